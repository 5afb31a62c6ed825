//! One pipeline of simple commands, which is what most scripts are. The statuses of its stages
//! say everything, so it needs no trap.

use std::ffi::{OsStr, OsString};

use super::failure::CUT_OFF;
use super::ok_exit::{OkExit, accepts};
use super::shell::CARRIERS;
use super::syntax::Command;

/// The code repeats each stage for the note, and Linux takes no argument of more than 128 KiB.
pub const LONGEST: usize = 8 << 10;

/// Takes a stage's status and those that it may have. As in `strict.bash`, the first failure counts.
const JUDGE: &str = r#"statuses=() failure=
judge() { [[ " $2 " != *" $1 "* ]] || set -- 0; statuses+=("$1"); failure=${failure:-${1#0}}; }"#;

/// The code for bash. It parses a line only when it gets there, so a success pays for one line.
pub fn code(script: &OsStr, stages: &[Command], ok_exit: &[OkExit]) -> OsString {
    let count = stages.len();
    let (mut judgements, mut texts) = (String::new(), String::new());
    for (number, stage) in (1..).zip(stages) {
        let cut_off = (number < count).then_some(CUT_OFF);
        let accepted = accepts(ok_exit, stage).into_iter().chain(cut_off);
        let accepted: String = accepted.map(|status| format!(" {status}")).collect();
        // The last status comes from `$?`, which is set even if bash gave up before the pipeline.
        let parameter = if number < count { number + 1 } else { 1 };
        judgements += &format!("judge \"${{{parameter}-0}}\" '0{accepted}'\n");
        texts += &format!(" '{}'", stage.to_string().replace('\'', r"'\''"));
    }
    let closing = format!(
        r#"

set -- $? "${{PIPESTATUS[@]}}"; [[ $* == *[1-9]* ]] || exit 0
{JUDGE}
{judgements}[[ $failure ]] || exit 0
(set -C; umask 077; printf '%s\0' 0 {count} "${{statuses[@]}}"{texts} >"$__rewrite_note") 2>&-
exit "$failure""#
    );
    let opening = format!("export -n __rewrite_note {CARRIERS}; ");
    [opening.as_ref(), script, closing.as_ref()].into_iter().collect()
}

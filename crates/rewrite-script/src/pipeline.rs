//! Runs a script that is one pipeline of simple commands, which is what most scripts are.
//!
//! Nothing can fail in such a script but its stages, and bash lists their statuses in `PIPESTATUS`.
//! So it needs no trap, only a few lines after it that look at that list. Bash parses a line only
//! when it gets there, so a success pays for the first of them alone.

use std::ffi::{OsStr, OsString};

use crate::failure::{CUT_OFF, NOTE_VARIABLE};
use crate::ok_exit::{self, OkExit};
use crate::shell::{CARRIER_VARIABLES, Code, Environment};
use crate::syntax::{Command, End, Syntax};

/// The longest script that runs this way, in bytes. The code repeats each stage for the note, and
/// Linux takes no argument of more than 128 KiB.
const LONGEST: usize = 8 << 10;

/// Defines `judge STATUS ACCEPTED`, which is called for each stage. It adds the status to
/// `statuses`, or 0 if it is accepted. As in strict.bash, `failure` keeps the first that is not.
const JUDGE: &str = r#"statuses=() failure=
judge() { [[ " $2 " != *" $1 "* ]] || set -- 0; statuses+=("$1"); failure=${failure:-${1#0}}; }"#;

/// The stages of the script, if it can run this way.
pub fn stages<'a>(
    script: &OsStr,
    syntax: &'a Syntax,
    environment: &Environment,
) -> Option<&'a [Command]> {
    let stages = syntax.simple_commands_joined_by(End::Pipe)?;
    // An inherited function or shell option could make a command less simple than it looks.
    if script.len() > LONGEST || environment.may_change_meaning_of(syntax) {
        return None;
    }
    Some(stages)
}

/// The script and its check, for any version of bash.
pub fn code(script: &OsStr, stages: &[Command], ok_exit: &[OkExit]) -> Code {
    // This stands on the script's first line, so that bash counts lines as the user does.
    let mut text = OsString::from(format!("export -n {NOTE_VARIABLE} {CARRIER_VARIABLES}; "));
    text.push(script);
    text.push(check(stages, ok_exit));
    Code::new(text)
}

/// The lines that follow the script. They exit with 0 if every stage succeeded. Otherwise they write
/// the note, and exit with the status of the first stage that failed.
fn check(stages: &[Command], ok_exit: &[OkExit]) -> String {
    let count = stages.len();
    let mut judgements = String::new();
    let mut quoted_stages = String::new();
    for (number, stage) in (1..).zip(stages) {
        let is_last = number == count;
        // The first line below puts `$?` into `$1`, and the stages' statuses after it. For the last
        // stage we take `$?`, which is set even if bash gave up before the pipeline.
        let parameter = if is_last { 1 } else { number + 1 };
        let mut accepted = ok_exit::codes_for_script_command(ok_exit, stage);
        if !is_last {
            accepted.push(CUT_OFF);
        }
        let accepted: String = accepted.iter().map(|status| format!(" {status}")).collect();
        judgements += &format!("judge \"${{{parameter}-0}}\" '0{accepted}'\n");
        quoted_stages += &format!(" '{}'", stage.to_string().replace('\'', r"'\''"));
    }
    // The first line break may be lost to a backslash at the end of the script.
    format!(
        r#"

set -- $? "${{PIPESTATUS[@]}}"; [[ $* == *[1-9]* ]] || exit 0
{JUDGE}
{judgements}[[ $failure ]] || exit 0
(set -C; umask 077; printf '%s\0' 0 {count} "${{statuses[@]}}"{quoted_stages} >"${NOTE_VARIABLE}") 2>&-
exit "$failure""#
    )
}

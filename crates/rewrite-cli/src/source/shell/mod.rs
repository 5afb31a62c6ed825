//! Running a script so that any failure in it shows.

mod find;
mod loops;

use std::ffi::{OsStr, OsString};
use std::path::Path;
use std::process::Command;

use crate::args::ok_exit::{ACCEPTED, OkExit, codes_for};
use crate::report::script::expect_note;
use crate::source::shell::find::{ARGUMENT, Kind, Shell, UNFIT_VERSIONS};
use crate::terminal::error::CliError;

/// It stands on the script's first line, so that the shell counts lines as the user does.
const OPENING: &str = r#"eval "$__rewrite_prelude"; "#;

/// The script's own children are to see nothing of how it was started.
const FORGET: &str = "unset __rewrite_prelude __rewrite_script __rewrite_start __rewrite_shell";

/// A script, and a shell that can run it.
#[derive(Debug)]
pub struct Script {
    shell: Shell,
    text: OsString,
    prelude: String,
}

impl Script {
    /// `flag` is the option that gave the script.
    pub fn new(flag: &str, script: &OsStr, ok_exit: &[OkExit]) -> Result<Self, CliError> {
        let shell = Shell::find(flag)?;
        let readable = script.to_string_lossy();
        let strictness = match shell.kind {
            Kind::Bash => strict_bash(&readable, ok_exit),
            Kind::Posix => strict_sh(flag, ok_exit)?,
        };
        let accepting = accept_by_name(&readable, ok_exit)?;
        // The DEBUG trap comes last, so that it sees the script alone.
        let start = if shell.kind == Kind::Bash { r#"trap "$__rewrite_DEBUG" DEBUG"# } else { "" };
        let prelude = format!("{FORGET} {ARGUMENT}\n{strictness}\n{accepting}\n{start}");
        Ok(Self { shell, text: script.to_owned(), prelude })
    }

    /// The script with no `$1` so far. A failure is noted under the name `file`.
    pub fn command(&self, file: &Path) -> Command {
        self.command_with(file, None)
    }

    /// The same, with `argument` as `$1`.
    pub fn command_with(&self, file: &Path, argument: Option<&Path>) -> Command {
        let mut command = self.shell.command(&as_one_command(&self.text), argument);
        command.env("__rewrite_prelude", &self.prelude);
        command.env("__rewrite_note", expect_note(file, &self.text));
        command
    }
}

fn strict_bash(script: &str, ok_exit: &[OkExit]) -> String {
    let ok: String = codes_for(ok_exit, None).iter().map(|code| format!("{code} ")).collect();
    let watch = loops::commands_to_watch(script).map_or("-1".into(), |count| count.to_string());
    let (strict, old) = (include_str!("strict.bash"), include_str!("old.bash"));
    format!(
        r#"case ${{BASH_VERSION-}} in {UNFIT_VERSIONS} | '')
    echo "rewrite: scripts need bash 3.2, or 4.1 and later; the bash on PATH is neither" >&2
    exit 125
esac
export -n __rewrite_note; __rewrite_ok=' 0 {ok}' __rewrite_watch={watch}
{strict}
if ((BASH_VERSINFO == 3)); then {old}
fi"#
    )
}

/// After an expansion fails, as in `$((08))`, bash drops the rest of the line and goes on with
/// the next, even under `set -e`. So the whole script becomes one command, unless it may change
/// how its later lines are parsed.
fn as_one_command(script: &OsStr) -> OsString {
    let changes_syntax = loops::has_word(&script.to_string_lossy(), &["shopt", "alias"]);
    let (open, close) = if changes_syntax { ("", "") } else { ("{ ", "\n\n}") };
    [open.as_ref(), OPENING.as_ref(), script, close.as_ref()].into_iter().collect()
}

fn strict_sh(flag: &str, ok_exit: &[OkExit]) -> Result<String, CliError> {
    // With pipefail, an accepted status would stop the script early, or hide another stage's failure.
    if let Some(OkExit { code, .. }) = ok_exit.iter().find(|ok| ok.program.is_none()) {
        let text = format!("--ok-exit {code} with {flag} needs bash, which is not on PATH");
        return Err(CliError::new(text).hint(format!("name the program: --ok-exit NAME={code}")));
    }
    Ok("unset __rewrite_note; set -e -o pipefail".into())
}

/// Sends each program of `--ok-exit NAME=CODE` through a function, which changes that status.
fn accept_by_name(script: &str, ok_exit: &[OkExit]) -> Result<String, CliError> {
    let named = || ok_exit.iter().filter_map(|ok| Some((ok.program.as_deref()?, ok.code)));
    let Some((name, code)) = named().next() else { return Ok(String::new()) };
    if ["$?", "${?", "PIPESTATUS"].iter().any(|status| script.contains(status)) {
        let text = format!(
            "--ok-exit {name}={code} changes the status of {name}, and the script looks at statuses"
        );
        let hint = format!("accept it in the script instead: {{ {name} ... || [ $? = {code} ]; }}");
        return Err(CliError::new(text).hint(hint));
    }
    let function = |(name, _)| {
        let codes = named().filter(|(other, _)| *other == name);
        let codes: String = codes.map(|(_, code)| format!("{code},")).collect();
        format!("{name}() {{ __rewrite_run ,{codes} {name} \"$@\"; }}\n")
    };
    let functions: String = named().map(function).collect();
    Ok(format!("__rewrite_accepted={ACCEPTED}\n{}{functions}", include_str!("accept.sh")))
}

//! Turns what the user has typed into names of programs and files. On Unix, a shell does that work.

use std::ffi::{OsStr, OsString};
use std::path::PathBuf;

/// The editor for a user who has chosen none.
pub const DEFAULT_EDITOR: &str = "vi";

/// The program and arguments that run `line`, such as the value of `$EDITOR`. Any arguments that the
/// caller adds are passed on to the end of that line.
pub fn command_line(line: &OsStr) -> (OsString, Vec<OsString>) {
    // Without the trap, the shell would end before an editor that takes Ctrl-C as a key, or is saving.
    let mut script = OsString::from("trap : HUP INT QUIT TERM; ");
    script.push(line);
    script.push(r#" "$@""#);
    // The word after the script is its `$0`.
    ("/bin/sh".into(), vec!["-c".into(), script, "rewrite".into()])
}

/// The files that the argument `file` stands for. The shell has expanded any wildcards already.
pub fn expand_wildcards(file: &OsStr) -> Vec<PathBuf> {
    vec![file.into()]
}

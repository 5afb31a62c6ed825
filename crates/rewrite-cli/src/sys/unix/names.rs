//! The names of programs and files.

use std::ffi::{OsStr, OsString};
use std::path::PathBuf;

pub const DEFAULT_EDITOR: &str = "vi";

/// The program and arguments that run `line` with whatever arguments follow.
pub fn command_line(line: &OsStr) -> (OsString, Vec<OsString>) {
    // Without the trap, the shell would end before an editor that takes Ctrl-C as a key, or is saving.
    let trap = "trap : HUP INT QUIT TERM; ";
    let script = [trap.as_ref(), line, r#" "$@""#.as_ref()].into_iter().collect();
    ("/bin/sh".into(), vec!["-c".into(), script, "rewrite".into()])
}

/// The shell has done that already.
pub fn expand_wildcards(file: &OsStr) -> Vec<PathBuf> {
    vec![file.into()]
}

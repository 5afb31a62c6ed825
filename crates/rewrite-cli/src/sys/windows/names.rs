//! The names of programs and files.

use std::ffi::{OsStr, OsString};

pub const DEFAULT_EDITOR: &str = "notepad";

/// Splits `line` at spaces outside double quotes. `cmd.exe` would also read the path that follows.
pub fn command_line(line: &OsStr) -> (OsString, Vec<OsString>) {
    let mut is_quoted = false;
    let line = line.to_string_lossy();
    let words = line.split(|character| {
        is_quoted ^= character == '"';
        character == ' ' && !is_quoted
    });
    let mut words =
        words.filter(|word| !word.is_empty()).map(|word| OsString::from(word.replace('"', "")));
    (words.next().unwrap_or_default(), words.collect())
}

//! Turns what the user has typed into the name of a program, without the help of a shell.

use std::ffi::{OsStr, OsString};

/// The editor for a user who has chosen none.
pub const DEFAULT_EDITOR: &str = "notepad";

/// The program and arguments that run `line`, such as the value of `EDITOR`.
///
/// We split it ourselves, at spaces outside double quotes. If `cmd.exe` ran it, that would also
/// interpret the file's path, which the caller adds.
pub fn command_line(line: &OsStr) -> (OsString, Vec<OsString>) {
    let line = line.to_string_lossy();
    let mut is_quoted = false;
    let is_separator = |character: char| {
        if character == '"' {
            is_quoted = !is_quoted;
        }
        character == ' ' && !is_quoted
    };
    let written_words = line.split(is_separator).filter(|word| !word.is_empty());
    let mut words = written_words.map(|word| OsString::from(word.replace('"', "")));
    let program = words.next().unwrap_or_default();
    (program, words.collect())
}

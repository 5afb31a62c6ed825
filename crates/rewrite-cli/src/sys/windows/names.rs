//! The names of programs and files.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

pub const DEFAULT_EDITOR: &str = "notepad";

pub fn is_program(path: &Path) -> bool {
    path.is_file()
}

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
    let name = words.next().unwrap_or_default();
    // `Command` looks only for an .exe, but `code` is a .cmd.
    let script = Path::new(&name).with_extension("cmd");
    let path = std::env::var_os("PATH").unwrap_or_default();
    let found = std::env::split_paths(&path)
        .map(|directory| directory.join(&script))
        .find(|script| script.is_file());
    (
        found
            .filter(|_| Path::new(&name).extension().is_none())
            .map_or(name, PathBuf::into_os_string),
        words.collect(),
    )
}

/// `None` if the system cannot have such a name.
pub fn os_string(bytes: &[u8]) -> Option<OsString> {
    std::str::from_utf8(bytes).ok().map(OsString::from)
}

/// No shell does it here. A pattern that matches nothing stays, and is reported as missing.
pub fn expand_wildcards(file: &OsStr) -> Vec<PathBuf> {
    let pattern =
        file.to_str().filter(|file| file.trim_start_matches(r"\\?\").contains(['*', '?']));
    // Brackets are ordinary in names, and a leading dot hides our own temporary files.
    let options = glob::MatchOptions {
        case_sensitive: false,
        require_literal_separator: true,
        require_literal_leading_dot: true,
    };
    let matches =
        pattern.and_then(|pattern| glob::glob_with(&pattern.replace('[', "[[]"), options).ok());
    // A directory that cannot be read is passed on, to be reported.
    let paths = matches
        .into_iter()
        .flatten()
        .map(|found| found.unwrap_or_else(|error| error.path().to_owned()));
    Some(paths.collect::<Vec<_>>())
        .filter(|paths| !paths.is_empty())
        .unwrap_or_else(|| vec![file.into()])
}

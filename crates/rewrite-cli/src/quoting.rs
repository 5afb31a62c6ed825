//! Words for the commands in our hints.
//!
//! People paste those commands, and a file's name can be anything. So each word must reach the
//! program unchanged, in whichever common shell it is pasted into.

use std::env;
use std::ffi::OsStr;
use std::path::Path;

use rewrite_core::printable;

/// A path as an argument, which no program takes for an option or for stdin.
pub fn quoted_path(path: impl AsRef<Path>) -> String {
    let path = path.as_ref();
    if path.as_os_str().as_encoded_bytes().starts_with(b"-") {
        quoted(Path::new(".").join(path))
    } else {
        quoted(path)
    }
}

/// Any word, such as an option that the user has typed. For a path, use [`quoted_path`].
pub fn quoted(word: impl AsRef<OsStr>) -> String {
    let word = word.as_ref();
    let shown = printable(word);
    let has_unprintable_bytes = *word != *shown;
    if env::consts::OS == "windows" {
        for_windows(&shown)
    } else if has_unprintable_bytes {
        spelled_out(word.as_encoded_bytes())
    } else if is_plain(&shown, "-_./:=+,@%") {
        shown
    } else {
        in_single_quotes(&shown)
    }
}

/// Whether `word` needs no quotes, given the `punctuation` that means nothing to the shell.
fn is_plain(word: &str, punctuation: &str) -> bool {
    // zsh expands `=name` to the path of that program, and fish expands `%self`.
    !word.is_empty()
        && !word.starts_with(['=', '%'])
        && word.chars().all(|letter| letter.is_alphanumeric() || punctuation.contains(letter))
}

fn in_single_quotes(word: &str) -> String {
    let mut quoted = String::from("'");
    let mut letters = word.chars().peekable();
    while let Some(letter) = letters.next() {
        match letter {
            '\'' => quoted.push_str(r"'\''"),
            // Inside quotes, fish alone would take this backslash for an escape.
            '\\' if matches!(letters.peek(), None | Some('\\' | '\'')) => quoted.push_str(r"'\\'"),
            _ => quoted.push(letter),
        }
    }
    quoted + "'"
}

/// Writes a word in octal escapes, because it has bytes that a terminal cannot show.
fn spelled_out(word: &[u8]) -> String {
    let mut escaped = String::new();
    for &byte in word {
        // printf would take a first dash for an option.
        let is_inner_dash = byte == b'-' && !escaped.is_empty();
        if byte.is_ascii_alphanumeric() || b"_./ ".contains(&byte) || is_inner_dash {
            escaped.push(char::from(byte));
        } else if byte == b'\n' {
            escaped.push_str(r"\n");
        } else {
            escaped.push_str(&format!(r"\{byte:03o}"));
        }
    }
    // dash and fish lack `$'...'`, so it is only for a last newline, which `$(...)` would drop.
    if word.ends_with(b"\n") {
        format!("$'{escaped}'")
    } else {
        format!("\"$(printf '{escaped}')\"")
    }
}

/// cmd.exe and PowerShell agree on double quotes, unless the word has something that one of them
/// expands there. Then we serve PowerShell.
fn for_windows(word: &str) -> String {
    // PowerShell takes the typographic quotes for quotes too.
    const SINGLE_QUOTES: [char; 5] = ['\'', '\u{2018}', '\u{2019}', '\u{201a}', '\u{201b}'];
    const NOT_IN_DOUBLE_QUOTES: [char; 7] =
        ['$', '`', '%', '"', '\u{201c}', '\u{201d}', '\u{201e}'];
    if is_plain(word, "-_.") {
        return word.into();
    }
    if !word.contains(NOT_IN_DOUBLE_QUOTES) {
        return format!("\"{word}\"");
    }
    let mut quoted = String::from("'");
    for letter in word.chars() {
        // Inside single quotes, a quote is written twice.
        if SINGLE_QUOTES.contains(&letter) {
            quoted.push(letter);
        }
        quoted.push(letter);
    }
    quoted + "'"
}

#[cfg(test)]
mod tests {
    use super::for_windows;

    #[test]
    fn words_for_windows() {
        assert_eq!(
            ["a.txt", r"d\a b", "a&b", "it's", "", "$it's", "%PATH%"].map(for_windows),
            ["a.txt", r#""d\a b""#, r#""a&b""#, r#""it's""#, r#""""#, "'$it''s'", "'%PATH%'"]
        );
    }
}

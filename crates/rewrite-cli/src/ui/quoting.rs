//! Words for the commands in our hints.

use std::ffi::OsStr;

use rewrite_core::printable;

/// A word as it must be typed in a shell, for hints that can be pasted.
pub fn quoted(word: impl AsRef<OsStr>) -> String {
    let word = word.as_ref();
    let shown = printable(word);
    if !shown.is_empty() && shown.chars().all(|c| c.is_alphanumeric() || "-_./:=+,@%".contains(c)) {
        shown
    } else if *word == *shown {
        format!("'{}'", shown.replace('\'', r"'\''"))
    } else {
        format!("$'{}'", word.as_encoded_bytes().escape_ascii())
    }
}

#[cfg(test)]
mod tests {
    use super::quoted;

    #[test]
    fn quoting() {
        assert_eq!(
            ["a/b.c", "a b", "it's", "", "a\n'"].map(quoted),
            ["a/b.c", "'a b'", r"'it'\''s'", "''", r"$'a\n\''"]
        );
    }
}

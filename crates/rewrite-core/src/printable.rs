//! Names and system errors as they appear in messages.
//!
//! A file's name can hold any bytes, and may have been chosen by someone else. Printed raw, it
//! could send commands to the terminal or pass for another name, so messages show it through
//! [`printable`].

use std::ffi::OsStr;
use std::fmt::Write;
use std::io;

/// A name or path as messages show it: on one line, and safe for a terminal.
///
/// Control characters, invisible ones such as a BOM, and bytes that are not UTF-8 are escaped.
///
/// ```
/// assert_eq!(rewrite_core::printable("café\n.txt"), r"café\n.txt");
/// ```
pub fn printable(name: impl AsRef<OsStr>) -> String {
    escaped(name.as_ref())
}

fn escaped(name: &OsStr) -> String {
    let mut shown = String::new();
    for chunk in name.as_encoded_bytes().utf8_chunks() {
        for character in chunk.valid().chars() {
            if needs_escape(character) {
                shown.extend(character.escape_default());
            } else {
                shown.push(character);
            }
        }
        // Writing to a `String` cannot fail.
        let _ = write!(shown, "{}", chunk.invalid().escape_ascii());
    }
    shown
}

fn needs_escape(character: char) -> bool {
    // The line and paragraph separators, and the controls for bidirectional text.
    let reorders_text = matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    // The zero-width space, the direction marks and the BOM. The zero-width joiners are left
    // alone, because they are part of ordinary words in some scripts.
    let is_invisible = matches!(character, '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{feff}');
    character.is_control() || reorders_text || is_invisible
}

/// The system's words for an error, without Rust's "(os error 2)" or a final full stop.
pub(crate) fn os_message(error: &io::Error) -> String {
    let text = error.to_string();
    let words = match text.split_once(" (os error ") {
        Some((words, _code)) => words,
        None => &text,
    };
    words.trim_end_matches('.').to_owned()
}

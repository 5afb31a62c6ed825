//! Names and system errors as they appear in messages.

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
            let reorders_text =
                matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
            // Not the joiners, which are part of ordinary words in some scripts.
            let is_invisible =
                matches!(character, '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{feff}');
            if character.is_control() || reorders_text || is_invisible {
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

/// The system's words for an error, without Rust's "(os error 2)".
pub(crate) fn plain(error: &io::Error) -> String {
    let text = error.to_string();
    text.split(" (os error ").next().unwrap_or(&text).trim_end_matches('.').to_owned()
}

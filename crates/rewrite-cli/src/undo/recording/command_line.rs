//! The command line of a run, as `--undo` shows it.
//!
//! It is there to be recognised, and not to be run again. So it is cut to one line before it is
//! stored, and the history holds no more of it than is ever shown.

use std::ffi::OsString;

use rewrite_core::printable;

use crate::plan::{Destination, Plan};
use crate::quoting::quoted;

const MOST_CHARACTERS: usize = 120;
const ELLIPSIS: &str = "...";

/// `words` is the whole command line, starting with the program's name.
pub fn shown(words: &[OsString], plan: &Plan) -> String {
    let arguments = words.get(1..).unwrap_or_default();
    let mut line = line_of(arguments, &[]);
    // A pattern such as `*.txt` would push the command itself out of the line.
    if let (true, Destination::Files(names)) = (is_too_long(&line), &plan.destination) {
        line = line_of(arguments, &names.typed);
    }
    if is_too_long(&line) {
        line = line.chars().take(MOST_CHARACTERS - ELLIPSIS.len()).collect();
        line += ELLIPSIS;
    }
    line
}

fn is_too_long(line: &str) -> bool {
    line.chars().count() > MOST_CHARACTERS
}

/// Joins the arguments until the line is too long. Of the `files` among them it shows only the first.
fn line_of(arguments: &[OsString], files: &[OsString]) -> String {
    let mut line = String::from("rewrite");
    let mut files_passed = 0;
    for argument in arguments {
        let is_file = files.get(files_passed) == Some(argument);
        if is_file {
            files_passed += 1;
        }
        if !is_file || files_passed == 1 {
            line += &format!(" {}", quoted(printable(argument)));
        } else if files_passed == 2 {
            line += &format!(" {ELLIPSIS}");
        }
        if is_too_long(&line) {
            break;
        }
    }
    line
}

//! Telling an editor from a tool by its words.
//!
//! Nothing shows whether a program will wait for a person, so we go by well-known names and flags.
//! In each function, `command` is the program followed by its arguments.

use std::ffi::OsString;
use std::io::{self, IsTerminal};
use std::path::Path;

/// A command of one of these names has a person at it, unless it is given a script.
const TERMINAL_EDITORS: &str = "editor emacs helix hx jed joe kak mcedit mg micro nano ne nvi nvim \
    pico sensible-editor vi vim vis";
/// So has one of these, but it may open a window and return at once.
const WINDOW_EDITORS: &str = "code codium emacsclient gedit gvim kate mate mvim notepad subl zed";
/// These take a script from any stdin but a terminal.
const LINE_EDITORS: &str = "ed ex";
/// A script sets EDITOR to one of these, as in `EDITOR='sed -i s/a/b/'`.
const STREAM_EDITORS: &str = "awk gawk gsed perl sed";
/// With one of these options, an editor runs a script and waits for nobody.
const SCRIPT_FLAGS: [&str; 4] = ["--batch", "-batch", "--script", "--headless"];

/// Whether a person will type in this command, given that there is a terminal.
pub fn is_an_editor(command: &[OsString]) -> bool {
    let has_an_editors_name = is_among(TERMINAL_EDITORS, command)
        || is_among(WINDOW_EDITORS, command)
        || (is_among(LINE_EDITORS, command) && io::stdin().is_terminal());
    has_an_editors_name && !command.iter().filter_map(|word| word.to_str()).any(gives_a_script)
}

/// Whether an editor may hand the file to a window and exit. One that we do not know may.
pub fn may_detach(command: &[OsString]) -> bool {
    let has_no_window = is_among(TERMINAL_EDITORS, command)
        || is_among(LINE_EDITORS, command)
        || is_among(STREAM_EDITORS, command);
    let is_told_to_wait = command.iter().any(|word| word == "--wait" || word == "-w");
    !has_no_window && !is_told_to_wait
}

/// Whether the program has one of `names`, whatever its directory and its extension are.
fn is_among(names: &str, command: &[OsString]) -> bool {
    let Some(name) = command.first().and_then(|program| Path::new(program).file_stem()) else {
        return false;
    };
    names.split(' ').any(|known| name == known)
}

fn gives_a_script(word: &str) -> bool {
    if SCRIPT_FLAGS.contains(&word) {
        return true;
    }
    // The `-s` of vi and ed comes in clusters too: `-es`, `-Nes`, `-sc`.
    let Some(letters) = word.strip_prefix('-') else { return false };
    letters.contains('s') && letters.bytes().all(|byte| byte.is_ascii_alphabetic())
}

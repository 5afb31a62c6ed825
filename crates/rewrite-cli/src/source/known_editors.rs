//! Telling an editor from a tool by its name.

use std::ffi::{OsStr, OsString};
use std::io::{self, IsTerminal};
use std::path::Path;

/// A COMMAND of one of these names has a person at it, unless it is given a script.
pub(super) const TERMINAL_EDITORS: &str = "editor emacs helix hx jed joe kak mcedit mg micro nano ne nvi nvim \
    pico sensible-editor vi vim vis";
pub(super) const WINDOW_EDITORS: &str =
    "code codium emacsclient gedit gvim kate mate mvim notepad subl zed";
/// These take a script from any stdin but a terminal.
pub(super) const LINE_EDITORS: &str = "ed ex";
/// A script sets EDITOR to one of these, as in `EDITOR='sed -i s/a/b/'`.
pub(super) const STREAM_EDITORS: &str = "awk gawk gsed perl sed";
pub(super) const SCRIPT_FLAGS: [&str; 4] = ["--batch", "-batch", "--script", "--headless"];

pub(super) fn is_among(names: &str, command: &[impl AsRef<OsStr>]) -> bool {
    let name = command.first().and_then(|program| Path::new(program).file_stem());
    names.split(' ').any(|editor| name == Some(editor.as_ref()))
}

pub(super) fn may_detach(command: &[impl AsRef<OsStr>]) -> bool {
    ![TERMINAL_EDITORS, LINE_EDITORS, STREAM_EDITORS].iter().any(|names| is_among(names, command))
        && !command.iter().any(|word| word.as_ref() == "--wait" || word.as_ref() == "-w")
}

pub(super) fn is_an_editor(command: &[OsString]) -> bool {
    (is_among(TERMINAL_EDITORS, command)
        || is_among(WINDOW_EDITORS, command)
        || (is_among(LINE_EDITORS, command) && io::stdin().is_terminal()))
        && !command.iter().filter_map(|word| word.to_str()).any(gives_a_script)
}

/// The `-s` of vi and ed comes in clusters too: `-es`, `-Nes`, `-sc`.
pub(super) fn gives_a_script(word: &str) -> bool {
    let is_cluster = |letters: &str| letters.bytes().all(|byte| byte.is_ascii_alphabetic());
    SCRIPT_FLAGS.contains(&word)
        || word.strip_prefix('-').is_some_and(|rest| is_cluster(rest) && rest.contains('s'))
}

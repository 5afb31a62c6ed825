//! Lays out a diff in the unified format, either byte for byte or for a person to read.

use std::ops::Range;
use std::path::Path;

use rewrite_core::{Change, printable};

use super::hunks::{self, Hunk};
use super::window::Window;
use crate::sys;

// The escape sequences for a terminal.
const BOLD: &str = "\x1b[1m";
const RED: &str = "\x1b[31m";
const GREEN: &str = "\x1b[32m";
const CYAN: &str = "\x1b[36m";
const RESET: &str = "\x1b[0m";

/// In a header, this name stands for a file that does not exist.
const NO_FILE: &[u8] = b"/dev/null";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Style {
    /// Every byte is as it is in the file, so that `patch` can apply the diff.
    Exact,
    /// Control characters are spelled out, because on a terminal they could hide a change.
    Visible,
    /// The same as `Visible`, with colours.
    Coloured,
}

impl Style {
    /// The style for a terminal: coloured, unless the user or the terminal objects.
    pub fn on_terminal() -> Self {
        let is_unwanted = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
        let is_dumb = std::env::var_os("TERM").is_some_and(|name| name == "dumb");
        if is_unwanted || is_dumb || !sys::enable_colours() {
            Self::Visible
        } else {
            Self::Coloured
        }
    }
}

pub struct Printer {
    output: Vec<u8>,
    style: Style,
}

impl Printer {
    pub fn new(style: Style) -> Self {
        Self { output: Vec::new(), style }
    }

    pub fn into_bytes(self) -> Vec<u8> {
        self.output
    }

    /// Prints one line in the place of a diff.
    pub fn summary(&mut self, summary: &str) {
        self.line(Some(BOLD), "", summary.as_bytes());
    }

    /// Prints the header for the file at `path`, and the hunks of `window`.
    pub fn patch(&mut self, path: &Path, change: Change, window: &Window) {
        let name = name_for_header(path);
        self.line(Some(BOLD), "--- ", if change == Change::Created { NO_FILE } else { &name });
        self.line(Some(BOLD), "+++ ", if change == Change::Removed { NO_FILE } else { &name });
        let old = split_lines(&window.old);
        let new = split_lines(&window.new);
        for hunk in hunks::between(&old, &new) {
            let old_range = range_for_header(&hunk.old, window.lines_before);
            let new_range = range_for_header(&hunk.new, window.lines_before);
            self.line(Some(CYAN), "", format!("@@ -{old_range} +{new_range} @@").as_bytes());
            self.hunk_body(hunk, &old, &new);
        }
    }

    fn hunk_body(&mut self, hunk: Hunk, old: &[&[u8]], new: &[&[u8]]) {
        let mut context_start = hunk.old.start;
        for edit in hunk.edits {
            self.content(None, " ", &old[context_start..edit.removed.start]);
            context_start = edit.removed.end;
            self.content(Some(RED), "-", &old[edit.removed]);
            self.content(Some(GREEN), "+", &new[edit.added]);
        }
        self.content(None, " ", &old[context_start..hunk.old.end]);
    }

    /// Prints `lines` of the file, each after `mark`.
    fn content(&mut self, colour: Option<&str>, mark: &str, lines: &[&[u8]]) {
        for line in lines {
            match line.strip_suffix(b"\n") {
                Some(text) => self.line(colour, mark, text),
                None => {
                    self.line(colour, mark, line);
                    self.line(None, "", br"\ No newline at end of file");
                }
            }
        }
    }

    /// Prints `mark`, `text` and a line break.
    fn line(&mut self, colour: Option<&str>, mark: &str, text: &[u8]) {
        let colour = if self.style == Style::Coloured { colour } else { None };
        if let Some(colour) = colour {
            self.output.extend(colour.as_bytes());
        }
        self.output.extend(mark.as_bytes());
        match self.style {
            Style::Exact => self.output.extend(text),
            Style::Visible | Style::Coloured => self.output.extend(visible(text).as_bytes()),
        }
        if colour.is_some() {
            self.output.extend(RESET.as_bytes());
        }
        self.output.push(b'\n');
    }
}

/// Each line keeps its line break. Only `\n` ends a line, as in `patch`.
fn split_lines(text: &[u8]) -> Vec<&[u8]> {
    text.split_inclusive(|byte| *byte == b'\n').collect()
}

/// `text` with its control characters and its invalid bytes spelled out. Tabs stay as they are.
fn visible(text: &[u8]) -> String {
    let mut shown = String::new();
    for chunk in text.utf8_chunks() {
        let between_tabs: Vec<String> = chunk.valid().split('\t').map(printable).collect();
        shown += &between_tabs.join("\t");
        shown += &chunk.invalid().escape_ascii().to_string();
    }
    shown
}

/// A range of the window's lines as `FIRST,COUNT`, where the file's first line is 1. The format leaves
/// out a count of 1, and gives an empty range the number of the line before it.
fn range_for_header(lines: &Range<usize>, lines_before_window: u64) -> String {
    let lines_before = lines_before_window + lines.start as u64;
    match lines.len() {
        0 => format!("{lines_before},0"),
        1 => format!("{}", lines_before + 1),
        count => format!("{},{count}", lines_before + 1),
    }
}

/// An unusual name is quoted as a C string, which is the form that `patch` reads.
fn name_for_header(path: &Path) -> Vec<u8> {
    let name = path.as_os_str().as_encoded_bytes();
    let needs_escape = |byte: u8| byte.is_ascii_control() || byte == b'"' || byte == b'\\';
    if !name.iter().any(|&byte| needs_escape(byte) || byte == b' ') {
        return name.to_vec();
    }
    let mut quoted = vec![b'"'];
    for &byte in name {
        if needs_escape(byte) {
            quoted.extend(format!("\\{byte:03o}").as_bytes());
        } else {
            quoted.push(byte);
        }
    }
    quoted.push(b'"');
    quoted
}

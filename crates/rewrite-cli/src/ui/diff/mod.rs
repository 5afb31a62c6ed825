//! A unified diff of a staged rewrite, in bounded time and memory.

mod hunks;
mod window;

use std::io;
use std::path::Path;

use rewrite_core::{BoxError, Change, Reader, Staged, printable};

use self::hunks::Hunk;
use self::window::Window;
use crate::error::cannot;
use crate::sys;

/// Unchanged lines shown on each side of a change.
const CONTEXT: usize = 3;

const BOLD: &str = "1";
const RED: &str = "31";
const GREEN: &str = "32";
const CYAN: &str = "36";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Style {
    /// Every byte is as it is in the file, so that `patch` can apply the diff.
    Exact,
    /// Control characters are spelled out, because on a terminal they could hide a change.
    Visible,
    Coloured,
}

impl Style {
    pub fn on_terminal() -> Self {
        let unwanted = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
        let is_dumb = std::env::var_os("TERM").is_some_and(|name| name == "dumb");
        if unwanted || is_dumb || !sys::enable_colours() { Self::Visible } else { Self::Coloured }
    }
}

pub fn render(staged: &Staged, change: Change, style: Style) -> Result<Vec<u8>, BoxError> {
    let mut printer = Printer { text: Vec::new(), style };
    let (old, new) = (staged.old_content()?, staged.new_content()?);
    printer
        .compare(staged.path(), change, old, new)
        .map_err(|error| cannot("read it for the diff", &error))?;
    Ok(printer.text)
}

struct Printer {
    text: Vec<u8>,
    style: Style,
}

impl Printer {
    fn compare(
        &mut self,
        path: &Path,
        change: Change,
        mut old: Reader,
        mut new: Reader,
    ) -> io::Result<()> {
        let (name, sizes) =
            (printable(path), format!("{} bytes before, {} after", old.size(), new.size()));
        let summary = match change {
            Change::ModeOnly => format!("File {name} differs only in its mode or owner"),
            Change::Created if new.size() == 0 => format!("File {name} is new and empty"),
            Change::Removed if old.size() == 0 => format!("File {name} is empty, and is removed"),
            _ => match Window::find(&mut old, &mut new)? {
                Ok(window) => {
                    self.patch(path, change, &window);
                    return Ok(());
                }
                Err(window::NoDiff::Binary) => format!("Binary file {name} differs: {sizes}"),
                Err(window::NoDiff::TooLarge) => {
                    format!("File {name} differs, and is too large to show: {sizes}")
                }
            },
        };
        self.line(Some(BOLD), "", summary.as_bytes());
        Ok(())
    }

    fn patch(&mut self, path: &Path, change: Change, window: &Window) {
        let name = header_name(path);
        self.line(Some(BOLD), "--- ", if change == Change::Created { b"/dev/null" } else { &name });
        self.line(Some(BOLD), "+++ ", if change == Change::Removed { b"/dev/null" } else { &name });
        let (old, new) = (lines(&window.old), lines(&window.new));
        for Hunk { old: old_range, new: new_range, changes } in hunks::between(&old, &new) {
            let span = |range: &std::ops::Range<usize>| {
                let before = window.lines_before + range.start as u64;
                if range.len() == 1 {
                    format!("{}", before + 1)
                } else {
                    format!("{},{}", before + u64::from(!range.is_empty()), range.len())
                }
            };
            self.line(
                Some(CYAN),
                "",
                format!("@@ -{} +{} @@", span(&old_range), span(&new_range)).as_bytes(),
            );
            let mut shown = old_range.start;
            for (removed, added) in changes {
                self.content(None, " ", &old[shown..removed.start]);
                shown = removed.end;
                self.content(Some(RED), "-", &old[removed]);
                self.content(Some(GREEN), "+", &new[added]);
            }
            self.content(None, " ", &old[shown..old_range.end]);
        }
    }

    fn content(&mut self, colour: Option<&str>, mark: &str, lines: &[&[u8]]) {
        for line in lines {
            self.line(colour, mark, line.strip_suffix(b"\n").unwrap_or(line));
            if !line.ends_with(b"\n") {
                self.line(None, "", br"\ No newline at end of file");
            }
        }
    }

    fn line(&mut self, colour: Option<&str>, mark: &str, bytes: &[u8]) {
        let colour = colour.filter(|_| self.style == Style::Coloured);
        self.text.extend(colour.map(|code| format!("\x1b[{code}m")).unwrap_or_default().bytes());
        self.text.extend(mark.bytes());
        match self.style {
            Style::Exact => self.text.extend(bytes),
            Style::Visible | Style::Coloured => self.text.extend(visible(bytes).bytes()),
        }
        self.text.extend(if colour.is_some() { &b"\x1b[0m\n"[..] } else { b"\n" });
    }
}

/// Only `\n` ends a line, as in `patch`.
fn lines(text: &[u8]) -> Vec<&[u8]> {
    text.split_inclusive(|byte| *byte == b'\n').collect()
}

fn visible(bytes: &[u8]) -> String {
    let chunks = bytes.utf8_chunks().map(|chunk| {
        let between_tabs: Vec<String> = chunk.valid().split('\t').map(printable).collect();
        format!("{}{}", between_tabs.join("\t"), chunk.invalid().escape_ascii())
    });
    chunks.collect()
}

/// An unusual name is quoted as a C string, which is the form that `patch` reads.
fn header_name(path: &Path) -> Vec<u8> {
    let name = path.as_os_str().as_encoded_bytes();
    let is_odd = |byte: &u8| byte.is_ascii_control() || b"\"\\".contains(byte);
    if !name.iter().any(|byte| is_odd(byte) || *byte == b' ') {
        return name.to_vec();
    }
    let escaped = name.iter().flat_map(|byte| {
        if is_odd(byte) { format!("\\{byte:03o}").into_bytes() } else { vec![*byte] }
    });
    [b'"'].into_iter().chain(escaped).chain([b'"']).collect()
}

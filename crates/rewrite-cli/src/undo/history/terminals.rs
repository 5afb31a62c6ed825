//! What the history knows of a terminal, besides its runs.
//!
//! A terminal that has recorded a run gets the file `terminal-TERMINAL`, which stays until the
//! terminal is closed. So `--undo` keeps to that terminal even after all its runs have gone.
//!
//! That file may hold one [`Span`] as a line of text, and so may a second one. Both serve only
//! guesses, so a file that cannot be read or written is no error.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};

use crate::sys::files;
use crate::sys::session::TerminalId;
use crate::undo::history::span::{Span, parse_terminal, terminal_text};
use crate::undo::history::{discard, open_or_create_file};

const PREFIX: &str = "terminal-";
const LOST_SUFFIX: &str = "-lost";
const LONGEST_LINE: usize = 256;

/// The files of one terminal.
#[derive(Debug)]
pub struct TerminalFiles {
    /// It holds the latest stretch of runs that changed nothing. They have no entries, but they
    /// link the runs of a loop in which only some files change.
    marker: PathBuf,
    /// It holds the latest run that the history has given up. If that was entered together with
    /// others, `--undo` can take back only a part of what was entered.
    lost: PathBuf,
}

impl TerminalFiles {
    pub(super) fn new(directory: &Path, terminal: TerminalId) -> Self {
        let name = format!("{PREFIX}{}", terminal_text(terminal));
        Self { marker: directory.join(&name), lost: directory.join(name + LOST_SUFFIX) }
    }

    pub fn has_recorded(&self) -> bool {
        self.marker.exists()
    }

    /// Notes that the terminal has recorded a run. Returns its latest idle stretch.
    pub fn mark(&self) -> Option<Span> {
        read_span(&open_or_create_file(&self.marker).ok()?)
    }

    /// Notes a run that changed nothing. Before the first recorded run there is nothing to link to.
    pub fn note_idle_run(&self, mut run: Span) {
        let Ok(marker) = File::options().read(true).write(true).open(&self.marker) else { return };
        if let Some(stretch) = read_span(&marker).filter(|stretch| run.follows(stretch)) {
            run.start = stretch.start;
        }
        write_span(&marker, &run);
    }

    pub fn lost_run(&self) -> Option<Span> {
        read_span(&File::open(&self.lost).ok()?)
    }

    pub(super) fn note_lost_run(&self, run: &Span) {
        if !self.has_recorded() {
            return;
        }
        if let Ok(file) = open_or_create_file(&self.lost) {
            write_span(&file, run);
        }
    }
}

/// Removes those of `files` that belong to a terminal which has been closed.
pub(super) fn sweep(files: &[PathBuf]) {
    for file in files {
        if terminal_of(file).is_some_and(TerminalId::is_closed) {
            discard(file);
        }
    }
}

fn terminal_of(file: &Path) -> Option<TerminalId> {
    let name = file.file_name()?.to_str()?;
    parse_terminal(name.strip_prefix(PREFIX)?.trim_end_matches(LOST_SUFFIX))
}

/// Only the first line counts. The end of a longer one from before may follow it.
fn read_span(file: &File) -> Option<Span> {
    Span::parse(&BufReader::with_capacity(LONGEST_LINE, file).lines().next()?.ok()?)
}

fn write_span(file: &File, span: &Span) {
    // Without it, `--undo` only guesses less well.
    let _ = files::write_start(file, format!("{}\n", span.text()).as_bytes());
}

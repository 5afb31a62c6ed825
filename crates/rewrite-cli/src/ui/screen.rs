//! Stderr, which our messages, the progress line and the user's commands all share.
//!
//! The [`Screen`] keeps them from running into one another. The progress line is erased before
//! a message is printed. While a single command writes to stderr itself, our messages wait for its
//! end. What parallel commands say is held back, and printed file by file.

use std::collections::HashMap;
use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use tempfile::SpooledTempFile;

use crate::error::CliError;
use crate::sys;
use crate::ui::NEVER_BLOCKS;

/// A run that is shorter than this shows no progress.
const FIRST_PROGRESS: Duration = Duration::from_secs(1);
const NEXT_PROGRESS: Duration = Duration::from_millis(100);
/// What one command says beyond this many bytes is held in a temporary file.
const HELD_IN_MEMORY: usize = 256 << 10;
/// After a signal we wait this many times for a stalled stderr, which takes about a second.
const WAITS_AFTER_A_SIGNAL: u32 = 20;

/// Where the stderr of the user's commands goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CommandOutput {
    /// One command runs at a time, and writes to our stderr itself.
    Direct,
    /// Commands run in parallel. What each says reaches us as events, and is held until it ends.
    Held,
}

#[derive(Debug)]
pub struct Screen(Mutex<Stderr>);

/// While one thread has this, no other prints.
#[derive(Debug)]
pub struct Stderr {
    /// When the progress line may next be drawn. `None` if there is to be none.
    progress_due: Option<Instant>,
    /// How many columns the progress line covers. It is 0 while that is not shown.
    progress_width: usize,
    /// What the command of each file has said so far.
    held: HashMap<PathBuf, SpooledTempFile>,
    /// Our messages that wait. It is `Some` for as long as a command has stderr to itself.
    postponed: Option<String>,
}

/// Prints a message at once. Use it where there is no [`Screen`], or while you hold that.
pub fn say(text: &str, hint: Option<&str>) {
    emit(message(text, hint).as_bytes());
}

/// As [`say`]. After a signal nothing is said, because the signal may be the error's cause.
pub fn say_error(error: &CliError) {
    if !sys::is_cancelled() {
        say(&error.text, error.hint.as_deref());
    }
}

fn message(text: &str, hint: Option<&str>) -> String {
    match hint {
        Some(hint) => format!("rewrite: {text}\n  hint: {hint}\n"),
        None => format!("rewrite: {text}\n"),
    }
}

/// Writes to stderr, and ignores a failure: that has nowhere else to go, and the exit status still
/// tells how the run ended.
fn emit(mut bytes: &[u8]) {
    // A reader that has stopped reading must not keep a signal from ending us.
    static WAITS: AtomicU32 = AtomicU32::new(0);
    while !bytes.is_empty() && WAITS.load(Ordering::Relaxed) < WAITS_AFTER_A_SIGNAL {
        match sys::write_stderr(&bytes[..bytes.len().min(NEVER_BLOCKS)]) {
            Ok(count @ 1..) => bytes = &bytes[count..],
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {
                if sys::is_cancelled() {
                    WAITS.fetch_add(1, Ordering::Relaxed);
                }
            }
            Ok(0) | Err(_) => return,
        }
    }
}

impl Screen {
    pub fn new(shows_progress: bool) -> Self {
        Self(Mutex::new(Stderr {
            progress_due: if shows_progress { Some(Instant::now() + FIRST_PROGRESS) } else { None },
            progress_width: 0,
            held: HashMap::new(),
            postponed: None,
        }))
    }

    fn lock(&self) -> MutexGuard<'_, Stderr> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Erases the progress line, and keeps other threads from printing until the result is dropped.
    pub fn take(&self) -> MutexGuard<'_, Stderr> {
        let mut stderr = self.lock();
        stderr.erase_progress();
        stderr
    }

    pub fn say(&self, text: &str, hint: Option<&str>) {
        self.take().say(text, hint);
    }

    /// Takes the progress line out of the way of other output.
    pub fn erase_progress(&self) {
        self.lock().erase_progress();
    }

    /// Draws the progress line, if that is due. `text` must be short, because a line that wraps
    /// cannot be erased.
    pub fn progress(&self, text: impl FnOnce() -> String) {
        let mut stderr = self.lock();
        if stderr.progress_due.is_none_or(|due| Instant::now() < due) {
            return;
        }
        // The space sets it off from whatever a command prints behind it.
        let line = format!("rewrite: {} ", text());
        let width = stderr.progress_width.max(line.len());
        stderr.progress_width = width;
        stderr.progress_due = Some(Instant::now() + NEXT_PROGRESS);
        emit(format!("\r{line:width$}").as_bytes());
    }

    /// Keeps what a file's command said until [`Stderr::release`].
    pub fn hold(&self, path: &Path, bytes: &[u8]) {
        let mut stderr = self.lock();
        let held = stderr
            .held
            .entry(path.to_owned())
            .or_insert_with(|| SpooledTempFile::new(HELD_IN_MEMORY));
        if held.write_all(bytes).is_err() {
            // It is better for the output to be interleaved than lost.
            stderr.release(path);
            emit(bytes);
        }
    }

    /// A command is about to write to stderr itself. Our messages wait for [`Self::command_ended`].
    pub fn lend(&self) {
        self.lock().postponed.get_or_insert_default();
    }

    /// Prints our postponed messages, and what the command said. If it failed, what it said stays
    /// held until our own message about the failure can follow it.
    pub fn command_ended(&self, path: &Path, succeeded: bool) {
        let mut stderr = self.lock();
        let postponed = stderr.postponed.take().unwrap_or_default();
        if !postponed.is_empty() {
            stderr.erase_progress();
            emit(postponed.as_bytes());
        }
        if succeeded {
            stderr.release(path);
        }
    }
}

impl Stderr {
    fn erase_progress(&mut self) {
        if self.progress_width > 0 {
            emit(format!("\r{}\r", " ".repeat(self.progress_width)).as_bytes());
            self.progress_width = 0;
        }
    }

    pub fn say(&mut self, text: &str, hint: Option<&str>) {
        match &mut self.postponed {
            Some(postponed) => postponed.push_str(&message(text, hint)),
            None => say(text, hint),
        }
    }

    /// Prints what a file's command said, and ends its last line if the command did not.
    pub fn release(&mut self, path: &Path) {
        let Some(mut held) = self.held.remove(path) else { return };
        self.erase_progress();
        // What cannot be read back is lost, as what cannot be printed is.
        if held.rewind().is_err() {
            return;
        }
        let mut buffer = [0; 8 << 10];
        let mut ends_its_line = true;
        while let Ok(count @ 1..) = held.read(&mut buffer) {
            emit(&buffer[..count]);
            ends_its_line = buffer[count - 1] == b'\n';
        }
        if !ends_its_line {
            emit(b"\n");
        }
    }
}

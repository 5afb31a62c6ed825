//! Stderr: messages, the progress line under them, and what parallel commands say.

use std::collections::HashMap;
use std::io::{self, Read, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use tempfile::SpooledTempFile;

use crate::sys;

const FIRST_PROGRESS: Duration = Duration::from_secs(1);
const NEXT_PROGRESS: Duration = Duration::from_millis(100);
const HELD_IN_MEMORY: usize = 256 << 10;
/// A pipe that is ready takes this much without blocking.
const NEVER_BLOCKS: usize = 512;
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

/// While someone has this, nothing else is printed.
#[derive(Debug)]
pub struct Stderr {
    /// `None` if there is to be no progress line.
    progress_due: Option<Instant>,
    progress_width: usize,
    held: HashMap<PathBuf, SpooledTempFile>,
    /// Messages that wait while a command has stderr to itself.
    postponed: Option<String>,
}

/// A message that cannot be printed has nowhere else to go. The exit status still tells.
fn emit(mut bytes: &[u8]) {
    // A reader that has stopped reading must not keep a signal from ending us.
    static WAITS: AtomicU32 = AtomicU32::new(0);
    while !bytes.is_empty() && WAITS.load(Ordering::Relaxed) < WAITS_AFTER_A_SIGNAL {
        match sys::write_stderr(&bytes[..bytes.len().min(NEVER_BLOCKS)]) {
            Ok(count @ 1..) => bytes = &bytes[count..],
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {
                WAITS.fetch_add(sys::is_cancelled().into(), Ordering::Relaxed);
            }
            Ok(0) | Err(_) => return,
        }
    }
}

fn message(text: &str, hint: Option<&str>) -> String {
    let hint = hint.map(|hint| format!("  hint: {hint}\n")).unwrap_or_default();
    format!("rewrite: {text}\n{hint}")
}

/// Prints at once. Use it before there is a [`Screen`], or while holding that.
pub fn say(text: &str, hint: Option<&str>) {
    emit(message(text, hint).as_bytes());
}

impl Screen {
    pub fn new(shows_progress: bool) -> Self {
        Self(Mutex::new(Stderr {
            progress_due: shows_progress.then(|| Instant::now() + FIRST_PROGRESS),
            progress_width: 0,
            held: HashMap::new(),
            postponed: None,
        }))
    }

    fn lock(&self) -> MutexGuard<'_, Stderr> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Takes the progress line away, to print in its place.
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

    /// `text` must be short, because a line that wraps cannot be taken away.
    pub fn progress(&self, text: impl FnOnce() -> String) {
        let mut stderr = self.lock();
        if stderr.progress_due.is_some_and(|due| due <= Instant::now()) {
            // The space sets it off from whatever a command prints behind it.
            let line = format!("rewrite: {} ", text());
            stderr.progress_width = stderr.progress_width.max(line.len());
            stderr.progress_due = Some(Instant::now() + NEXT_PROGRESS);
            emit(format!("\r{line:0$}", stderr.progress_width).as_bytes());
        }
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

    /// If it failed, what it said is held until our own message can follow.
    pub fn command_ended(&self, path: &Path, succeeded: bool) {
        let mut stderr = self.lock();
        if let Some(messages) = stderr.postponed.take().filter(|messages| !messages.is_empty()) {
            stderr.erase_progress();
            emit(messages.as_bytes());
        }
        if succeeded {
            stderr.release(path);
        }
    }
}

impl Stderr {
    fn erase_progress(&mut self) {
        if self.progress_width > 0 {
            emit(format!("\r{:1$}\r", "", std::mem::take(&mut self.progress_width)).as_bytes());
        }
    }

    pub fn say(&mut self, text: &str, hint: Option<&str>) {
        match &mut self.postponed {
            Some(postponed) => postponed.push_str(&message(text, hint)),
            None => say(text, hint),
        }
    }

    /// Prints what a file's command said, as whole lines.
    pub fn release(&mut self, path: &Path) {
        let Some(mut held) = self.held.remove(path) else { return };
        self.erase_progress();
        let (mut buffer, mut last) = ([0; 8 << 10], b'\n');
        // What cannot be read back is lost, as in `emit`.
        if held.rewind().is_ok() {
            while let Ok(count @ 1..) = held.read(&mut buffer) {
                emit(&buffer[..count]);
                last = buffer[count - 1];
            }
        }
        if last != b'\n' {
            emit(b"\n");
        }
    }
}

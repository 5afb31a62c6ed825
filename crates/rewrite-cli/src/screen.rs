//! Stderr: messages, the progress line under them, and what parallel commands say.

use std::collections::HashMap;
use std::io::{self, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use tempfile::SpooledTempFile;

const FIRST_PROGRESS: Duration = Duration::from_secs(1);
const NEXT_PROGRESS: Duration = Duration::from_millis(100);
const HELD_IN_MEMORY: usize = 256 << 10;

#[derive(Debug)]
pub struct Screen(Mutex<Stderr>);

/// While someone has this, nothing else is printed.
#[derive(Debug)]
pub struct Stderr {
    /// `None` if there is to be no progress line.
    progress_due: Option<Instant>,
    progress_width: usize,
    held: HashMap<PathBuf, SpooledTempFile>,
}

/// A message that cannot be printed has nowhere else to go. The exit status still tells.
fn emit(bytes: &[u8]) {
    let _ = io::stderr().write_all(bytes);
}

pub fn say(text: &str, hint: Option<&str>) {
    emit(
        format!(
            "rewrite: {text}\n{}",
            hint.map(|hint| format!("  hint: {hint}\n")).unwrap_or_default()
        )
        .as_bytes(),
    );
}

impl Screen {
    pub fn new(shows_progress: bool) -> Self {
        let progress_due = shows_progress.then(|| Instant::now() + FIRST_PROGRESS);
        Self(Mutex::new(Stderr { progress_due, progress_width: 0, held: HashMap::new() }))
    }

    fn lock(&self) -> MutexGuard<'_, Stderr> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Takes the progress line away, to print in its place.
    pub fn take(&self) -> MutexGuard<'_, Stderr> {
        let mut stderr = self.lock();
        if stderr.progress_width > 0 {
            emit(format!("\r{:1$}\r", "", std::mem::take(&mut stderr.progress_width)).as_bytes());
        }
        stderr
    }

    /// `text` must be short, because a line that wraps cannot be taken away.
    pub fn progress(&self, text: impl FnOnce() -> String) {
        let mut stderr = self.lock();
        if stderr.progress_due.is_some_and(|due| due <= Instant::now()) {
            let line = format!("rewrite: {}", text());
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
            // Better interleaved than lost.
            stderr.release(path);
            emit(bytes);
        }
    }

    pub fn holds(&self, path: &Path) -> bool {
        self.lock().held.contains_key(path)
    }
}

impl Stderr {
    pub fn release(&mut self, path: &Path) {
        if let Some(mut held) = self.held.remove(path) {
            // As in `emit`.
            let _ = held.rewind().and_then(|()| io::copy(&mut held, &mut io::stderr()));
        }
    }
}

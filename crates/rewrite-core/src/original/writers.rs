//! Programs that have the file open for writing, and take no lock.
//!
//! A lease tells for certain. Where we may not ask for one, we look through `/proc`, and finding
//! none among the processes that we can see is good enough.

use std::cell::OnceCell;
use std::fs::File;
use std::time::{Duration, Instant};

use crate::fs::capabilities::Capabilities;
use crate::original::Original;
use crate::printable::printable;
use crate::sys::{self, FileId, Opener};

/// A program that closes the file within this time was making one write, and is no logger.
const A_MOMENT: Duration = Duration::from_millis(200);

/// Calls `is_open` until it turns false, and returns whether it is still true after a moment.
pub(crate) fn stays_open(is_open: &mut dyn FnMut() -> bool) -> bool {
    let mut started = None;
    while is_open() {
        let waited = started.get_or_insert_with(Instant::now).elapsed();
        if waited >= A_MOMENT {
            return true;
        }
        std::thread::sleep(Duration::from_micros(100) + waited / 4);
    }
    false
}

/// Who writes to what, as of the first question that needs it. One look serves many files.
#[derive(Debug, Default)]
pub(crate) struct Writers(OnceCell<Vec<Opener>>);

impl Writers {
    /// Each descriptor that writes to that file.
    pub fn of(&self, file: FileId) -> impl Iterator<Item = Opener> {
        let all = self.0.get_or_init(|| sys::list_openers(true));
        all.iter().copied().filter(move |opener| opener.file == file)
    }

    /// Whether anyone has the file `id` open for writing. `handle` is our own, if we have one.
    pub fn has_any(&self, id: FileId, handle: Option<&File>, capabilities: Capabilities) -> bool {
        let by_lease = handle.filter(|_| capabilities.has_leases).and_then(sys::has_writer);
        by_lease.unwrap_or_else(|| self.of(id).next().is_some())
    }

    /// A writer of that file in words, and whether it appends. One that does not comes first.
    pub fn describe(&self, file: FileId) -> (String, Option<bool>) {
        // We may have inherited the descriptor of the shell that is the real writer.
        let described =
            self.of(file).map(|opener| (describe(opener), opener.process == std::process::id()));
        let worst = described
            .min_by_key(|((_, appends), is_us)| (*appends != Some(false), *is_us))
            .map(|(it, _)| it);
        worst.unwrap_or(("another program".into(), None))
    }
}

/// As in "logger (process 12)".
fn describe(opener: Opener) -> (String, Option<bool>) {
    let (name, appends) = sys::describe_opener(opener);
    let name = printable(&*String::from_utf8_lossy(&name));
    (format!("{name} (process {})", opener.process), appends)
}

/// A program on this machine that keeps the file open, if only to read it.
pub(crate) fn lasting_opener(file: FileId) -> Option<String> {
    let mut found = None;
    stays_open(&mut || {
        found = sys::list_openers(false).into_iter().find(|opener| opener.file == file);
        found.is_some()
    });
    found.map(|opener| describe(opener).0)
}

impl Original {
    /// Whether anyone has the old file open for writing right now.
    pub fn has_writer(&self, writers: &Writers) -> bool {
        let Some(old) = self.watched() else { return false };
        // If it cannot be opened, the commit says why.
        let handle = self.capabilities().has_leases.then(|| self.file().ok()).flatten();
        writers.has_any(old.id, handle.as_deref(), self.capabilities())
    }
}

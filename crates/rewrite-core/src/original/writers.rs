//! Finding the programs that have the file open for writing, and take no lock.
//!
//! After a rename, such a program goes on writing to the old file, where nobody will see it. A
//! lease tells for certain whether there is one: the kernel refuses a read lease on a file that
//! is open for writing. Where we may not ask for a lease, we look through the open files of all
//! processes, and finding none among those that we can see is good enough.

use std::cell::OnceCell;
use std::fs::File;
use std::time::{Duration, Instant};

use crate::fs::capabilities::Capabilities;
use crate::original::Original;
use crate::printable::printable;
use crate::sys::{self, FileId, Opener};

/// A program that closes the file within this time was making one write, and is no logger.
const A_MOMENT: Duration = Duration::from_millis(200);
const SHORTEST_PAUSE: Duration = Duration::from_micros(100);

/// Calls `is_open` until it turns false, and returns whether it is still true after a moment.
pub(crate) fn stays_open(is_open: &mut dyn FnMut() -> bool) -> bool {
    // The first call can be slow, so the moment starts only after it.
    let mut started = None;
    while is_open() {
        let waited = started.get_or_insert_with(Instant::now).elapsed();
        if waited >= A_MOMENT {
            return true;
        }
        std::thread::sleep(SHORTEST_PAUSE + waited / 4);
    }
    false
}

/// Every descriptor on this machine that is open for writing.
///
/// Listing them is slow. So it is done once, at the first question that needs it, and serves many
/// files. Make a new `Writers` for a fresh look.
#[derive(Debug, Default)]
pub(crate) struct Writers(OnceCell<Vec<Opener>>);

impl Writers {
    /// Each descriptor that writes to `file`.
    pub fn of(&self, file: FileId) -> impl Iterator<Item = Opener> {
        let all = self.0.get_or_init(|| sys::list_openers(true));
        all.iter().copied().filter(move |opener| opener.file == file)
    }

    /// Whether anyone has the file `id` open for writing. `handle` is our own descriptor of it, if
    /// we have one, through which a lease is tried first.
    pub fn has_any(&self, id: FileId, handle: Option<&File>, capabilities: Capabilities) -> bool {
        let by_lease = match handle {
            Some(handle) if capabilities.has_leases => sys::has_writer(handle),
            _ => None,
        };
        by_lease.unwrap_or_else(|| self.of(id).next().is_some())
    }

    /// Names one writer of `file` for a message, and says whether it appends, if that is known.
    ///
    /// Of several, it prefers one that is known not to append. One of which nothing is known comes
    /// last, since it has closed the file after it was listed. Among equals it prefers one that is
    /// not this process: we may have inherited the descriptor of the shell that is the real writer.
    pub fn describe(&self, file: FileId) -> (String, Option<bool>) {
        let chosen = self.of(file).map(Described::of).min_by_key(|writer| {
            let rank = match writer.appends {
                Some(false) => 0,
                Some(true) => 1,
                None => 2,
            };
            let is_us = writer.process == std::process::id();
            (rank, is_us)
        });
        match chosen {
            Some(writer) => (writer.text, writer.appends),
            None => ("another program".into(), None),
        }
    }
}

/// What the system tells about the holder of one descriptor.
struct Described {
    /// As in "logger (process 12)".
    text: String,
    process: u32,
    appends: Option<bool>,
}

impl Described {
    fn of(opener: Opener) -> Self {
        let (name, appends) = sys::describe_opener(opener);
        let name = printable(&*String::from_utf8_lossy(&name));
        let process = opener.process;
        Self { text: format!("{name} (process {process})"), process, appends }
    }
}

/// Names a program on this machine that keeps `file` open for more than a moment, if only to read it.
pub(crate) fn lasting_opener(file: FileId) -> Option<String> {
    let mut found = None;
    stays_open(&mut || {
        found = sys::list_openers(false).into_iter().find(|opener| opener.file == file);
        found.is_some()
    });
    found.map(|opener| Described::of(opener).text)
}

impl Original {
    /// Whether anyone has the [`watched`](Self::watched) file open for writing right now.
    pub fn has_writer(&self, writers: &Writers) -> bool {
        let Some(old) = self.watched() else { return false };
        let capabilities = self.capabilities();
        // A descriptor is needed only for a lease. If the file cannot be opened, the commit says why.
        let handle = if capabilities.has_leases { self.file().ok() } else { None };
        writers.has_any(old.id, handle.as_deref(), capabilities)
    }
}

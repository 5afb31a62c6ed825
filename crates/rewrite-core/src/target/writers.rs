//! Programs that have the file open, and take no lock.

use std::fs::File;
use std::time::{Duration, Instant};

use super::Target;
use crate::error::cause::Step;
use crate::error::printable::printable;
use crate::outcome::{WarningKind, Warnings};
use crate::sys::{self, FileId, Stat, Storage};

/// A program that closes the file within this time was making one write, and is no logger.
const A_MOMENT: Duration = Duration::from_millis(200);

/// Waits for `is_open` to turn false, and returns whether it is still true after a moment.
pub(crate) fn stays_open(is_open: &dyn Fn() -> bool) -> bool {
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

/// For a file that has just lost its name. The warning names the program if we can see it.
pub(crate) fn warn_of_writer(warnings: &mut Warnings, old: &Stat) {
    let writer = name_of_opener(old.id, true).unwrap_or_else(|| "another program".into());
    let text = format!(
        "{writer} still has it open for writing, and what it writes from now on goes to the old file"
    );
    warnings.add(WarningKind::OpenForWriting, &text);
}

/// A program on this machine that keeps the file open, if only to read it.
pub(crate) fn name_of_lasting_opener(id: FileId) -> Option<String> {
    stays_open(&|| sys::find_opener(id, false).is_some()).then(|| name_of_opener(id, false))?
}

/// As in "logger (process 12)".
fn name_of_opener(id: FileId, writers_only: bool) -> Option<String> {
    let (name, process) = sys::find_opener(id, writers_only)?;
    Some(format!("{} (process {process})", printable(&*String::from_utf8_lossy(&name))))
}

impl Target {
    /// Whether anyone has `file`, which is on the same filesystem, open for writing right now.
    pub fn has_writer(&self, file: &File) -> bool {
        matches!(self.place.directory.storage, Storage::Local | Storage::Fuse)
            && sys::has_writer(file)
    }

    /// Whether a program keeps the file open for writing, as a logger does.
    pub fn has_lasting_writer(&self) -> Step<bool> {
        let Some(old) = self.replaced().filter(|_| !self.last_writer_wins) else {
            return Ok(false);
        };
        let file = self.file()?;
        Ok(match self.place.directory.storage {
            Storage::Local | Storage::Fuse => stays_open(&|| sys::has_writer(&file)),
            // Only the writers on this machine can be found.
            Storage::Network | Storage::Smb => {
                stays_open(&|| sys::find_opener(old.id, true).is_some())
            }
        })
    }
}

//! Change a file in place, and stop thinking about it.
//!
//! ```
//! use std::io::{BufRead, Write};
//! use std::process::Command;
//!
//! fn main() -> Result<(), Box<dyn std::error::Error>> {
//! #   let directory = tempfile::tempdir()?;
//! #   std::env::set_current_dir(&directory)?;
//!     rewrite_core::write("ports.txt", "8080\n443\n")?; // fs::write, made safe
//!
//!     let outcome = rewrite_core::rewrite("ports.txt", |old, new| {
//!         for line in old.lines() {
//!             writeln!(new, "{}", line?.parse::<u16>()? + 1)?; // any error, with no type annotation
//!         }
//!         Ok(())
//!     })?;
//!     assert!(outcome.changed());
//!
//! #   #[cfg(unix)] {
//!     rewrite_core::filter("ports.txt", Command::new("sort").arg("-n"))?;
//! #   assert_eq!(std::fs::read_to_string("ports.txt")?, "444\n8081\n");
//! #   }
//!     Ok(())
//! }
//! ```
//!
//! # The promises
//!
//! 1. **Old or new.** After any error, kill or power cut, the file holds all of
//!    its old content or all of its new. [`KeepInode`] is the one exception.
//! 2. **Success is durable.** It survives a power cut.
//! 3. **Failure changes nothing**, and leaves no litter. For the rare failure
//!    after the change, [`Error::file_changed`] is true.
//! 4. **Only the content changes.** Mode, owner, group, ACL, label, extended
//!    attributes and symlinks stay. A loss is refused, or told in a [`Warning`].
//! 5. **No update is lost.** Rewrites of one file take turns. A change by another
//!    program meanwhile is detected, and wins.
//! 6. **No change, no write.** Equal content leaves the inode and mtime alone.
//! 7. **Bytes are bytes.** Nothing is decoded, and memory does not grow with the file.
//!
//! `docs/guarantees.md` in the repository says where each one ends.
//!
//! # The steps
//!
//! [`write()`], [`rewrite`] and [`filter`] each take these steps with the default [`Options`]:
//!
//! | Call | Gives | The file is |
//! |---|---|---|
//! | [`Options::open`] | a [`Draft`] to write to | locked, old |
//! | [`Draft::stage`] | a [`Staged`] rewrite to look at | locked, old |
//! | [`Staged::commit`] | an [`Outcome`] | new, on the disk |
//!
//! Dropping a step discards it. A [`Batch`] takes many files through them.
//!
//! The library prints nothing, installs no signal handler (see [`Cancel`]) and
//! changes no process-wide state. Opening a file that your own thread has a draft
//! of waits for ever, as locking a mutex twice does.
#![warn(missing_docs, clippy::exhaustive_enums, clippy::exhaustive_structs)]
#![warn(clippy::print_stdout, clippy::print_stderr)]

mod batch;
mod cancel;
mod command;
mod commit;
mod draft;
mod error;
mod event;
mod options;
mod outcome;
mod sibling;
mod sys;
mod target;
mod transfer;

use std::path::Path;
use std::process::Command;

pub use crate::batch::{Batch, Report};
pub use crate::cancel::Cancel;
pub use crate::command::working_copy::WorkingCopy;
pub use crate::draft::Draft;
pub use crate::draft::reader::Reader;
pub use crate::draft::staged::Staged;
pub use crate::error::cause::BoxError;
pub use crate::error::printable::printable;
pub use crate::error::{Error, ErrorKind, FileState, Result};
pub use crate::event::Event;
pub use crate::options::{KeepInode, Options};
pub use crate::outcome::{Change, Outcome, Warning, WarningKind};

/// Gives the file this content, creating it if need be: [`std::fs::write`], made safe.
///
/// # Errors
///
/// Those of [`Options::open`] and [`Staged::commit`].
///
/// ```
/// # let directory = tempfile::tempdir()?;
/// # std::env::set_current_dir(&directory)?;
/// rewrite_core::write("state.json", "{}\n")?;
/// assert_eq!(std::fs::read_to_string("state.json")?, "{}\n");
/// # Ok::<(), std::io::Error>(())
/// ```
pub fn write(path: impl AsRef<Path>, content: impl AsRef<[u8]>) -> Result<Outcome> {
    Options::new().write(path, content)
}

/// Calls `edit` with the old content and a draft of the new, and commits if it succeeds.
///
/// The file is locked from before the read until after the commit, so parallel
/// rewrites lose no update. If `edit` fails or panics, the file stays as it was.
///
/// What `edit` writes is the whole new content: if it writes nothing, the file
/// becomes empty. To leave the file alone, copy `old` to `new` or return an error.
/// `?` takes any error, `anyhow`'s too; for one of your own, return `Err("why".into())`.
///
/// # Errors
///
/// [`ErrorKind::NotFound`] for a missing file, [`ErrorKind::Callback`] with
/// your own error as the source, and those of [`write()`].
///
/// ```
/// use std::io::Write;
/// # let directory = tempfile::tempdir()?;
/// # std::env::set_current_dir(&directory)?;
/// # std::fs::write("counter", "41\n")?;
///
/// rewrite_core::rewrite("counter", |old, new| {
///     let count: u64 = std::io::read_to_string(old)?.trim().parse()?;
///     writeln!(new, "{}", count + 1)?;
///     Ok(())
/// })?;
/// assert_eq!(std::fs::read_to_string("counter")?, "42\n");
/// # Ok::<(), std::io::Error>(())
/// ```
pub fn rewrite(
    path: impl AsRef<Path>,
    edit: impl FnOnce(&mut Reader, &mut Draft) -> Result<(), BoxError>,
) -> Result<Outcome> {
    Options::new().rewrite(path, edit)
}

/// Runs `command` with the file as its stdin, and commits its output if it succeeds.
///
/// This sets the command's stdin and stdout, whatever they were. Its stderr is left to you.
///
/// # Errors
///
/// [`ErrorKind::NotFound`] for a missing file, [`ErrorKind::Empty`] if the command
/// prints nothing, and those of [`Draft::capture`] and [`write()`].
///
/// ```
/// # #[cfg(unix)] {
/// # let directory = tempfile::tempdir()?;
/// # std::env::set_current_dir(&directory)?;
/// # std::fs::write("names.txt", "bo\nal\nbo\n")?;
/// rewrite_core::filter("names.txt", std::process::Command::new("sort").arg("-u"))?;
/// assert_eq!(std::fs::read_to_string("names.txt")?, "al\nbo\n");
/// # }
/// # Ok::<(), std::io::Error>(())
/// ```
pub fn filter(path: impl AsRef<Path>, command: &mut Command) -> Result<Outcome> {
    Options::new().filter(path, command)
}

impl Options {
    /// [`write()`] with these options, and with its errors.
    pub fn write(&self, path: impl AsRef<Path>, content: impl AsRef<[u8]>) -> Result<Outcome> {
        self.open(path)?.stage_bytes(content.as_ref())?.commit()
    }

    /// [`rewrite`] with these options, and with its errors.
    pub fn rewrite(
        &self,
        path: impl AsRef<Path>,
        edit: impl FnOnce(&mut Reader, &mut Draft) -> Result<(), BoxError>,
    ) -> Result<Outcome> {
        self.for_reading().open(path)?.stage_with(edit)?.commit()
    }

    /// [`filter`] with these options, and with its errors.
    pub fn filter(&self, path: impl AsRef<Path>, command: &mut Command) -> Result<Outcome> {
        let mut draft = self.for_reading().open(path)?;
        draft.filter(command)?;
        draft.commit()
    }
}

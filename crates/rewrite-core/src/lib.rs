//! Change a file in place, and stop thinking about it.
//!
//! [`write()`] replaces a file's content, and [`update`] edits it. Both are atomic and durable,
//! keep the file's permissions, and take turns with other threads and processes.
//!
//! ```
//! fn main() -> std::io::Result<()> {
//! #   let directory = tempfile::tempdir()?;
//! #   std::env::set_current_dir(&directory)?;
//!     rewrite_core::write("hosts.txt", "alpha\n")?;
//!
//!     let outcome = rewrite_core::update("hosts.txt", |text| {
//!         if !text.contains("beta") {
//!             text.push_str("beta\n");
//!         }
//!         Ok(()) // Leaving the text alone leaves the file alone.
//!     })?;
//!     assert!(outcome.changed());
//!     Ok(())
//! }
//! ```
//!
//! | To | Call |
//! |---|---|
//! | stream a large or binary file through a closure | [`rewrite`] |
//! | return a value or your own error from the closure, or use `bail!` | [`try_rewrite`] |
//! | give a writer something with `Write` and `Seek`, or a [`File`](std::fs::File) | [`Options::open`] |
//! | pass the file through a command | [`filter`] |
//! | change many files, or all of them or none | [`Options::batch`] |
//!
//! Each function is also a method of [`Options`], which has backups, modes, owners and more.
//!
//! # Coming from another crate
//!
//! | You have | Use | What differs |
//! |---|---|---|
//! | `fs::write(path, data)` | [`write(path, data)`](write()) | Another program's change meanwhile is an error. For a cache, where the last writer should win, set [`overwrite`](Options::overwrite). |
//! | `NamedTempFile::new_in(dir)`, then `persist(path)` | [`Options::open(path)`](Options::open), then [`commit()`](Draft::commit) | It syncs, keeps the old permissions and follows a symlink. For tempfile's ways, set [`mode(0o600)`](Options::mode) and [`replace_symlink`](Options::replace_symlink). |
//! | `persist_noclobber(path)` | [`create_new(true)`](Options::create_new) | The error comes when you open the draft, if it can be known then. |
//! | atomic-write-file's `AtomicWriteFile::open(path)`, then `commit()` | [`Options::open(path)`](Options::open), then [`commit()`](Draft::commit) | It locks, keeps ACLs and follows a symlink. `as_file` is [`Draft::file`], and `discard` is a drop. |
//! | in-place's `InPlace::new(path).open()`, then `save()` | [`rewrite(path, closure)`](rewrite) | `discard` is [`Draft::keep_old`], and `Backup` is [`backup`](Options::backup) or [`backup_with`](Options::backup_with). |
//!
//! An [`Error`] converts to [`std::io::Error`], so `?` works in a function that returns `io::Result`.
//!
//! # The promises
//!
//! 1. **Old or new.** At every instant, and after any error, kill or power cut, the file holds
//!    all of its old content or all of its new. [`KeepInode`] is the one exception.
//! 2. **Success is durable.** It survives a power cut.
//! 3. **Failure changes nothing**, and leaves no temporary file. For the rare failure
//!    after the change, [`Error::file_changed`] is true.
//! 4. **Only the content changes.** Mode, owner, group, ACL, label, extended
//!    attributes and symlinks stay. A loss is refused, or told in a [`Warning`].
//! 5. **No update is lost.** Rewrites of one file take turns. Another program's change wins,
//!    or is kept in a copy that the error names. [`overwrite`](Options::overwrite) gives that up.
//! 6. **No change, no write.** Equal content leaves the inode and mtime alone.
//! 7. **Bytes are bytes.** Nothing is decoded, and memory does not grow with the file.
//!    Only [`update`] holds it all, as text.
//!
//! The new file is another inode. Other hard links keep the old content, and a program that has
//! the file open keeps the old one. You get a warning for the first, and on Linux for a writer.
//! The file's directory must be writable, and durability needs a disk that honours a sync.
//!
//! Linux, macOS and Windows have back ends of their own, and Android and iOS share the first two.
//! Every other Unix keeps the mode, owner and times, syncs and locks, but copies no extended
//! attribute or ACL. On FreeBSD a file with an ACL is refused; elsewhere it is not noticed.
//!
//! # Async code
//!
//! Every call blocks, for the disk and for the lock. With the feature `tokio`, the module of that
//! name has `write`, `update` and `run`, which do the work on the blocking pool.
//!
//! ```
//! # #[cfg(feature = "tokio")] #[tokio::main] async fn main() -> std::io::Result<()> {
//! # let directory = tempfile::tempdir()?;
//! # std::env::set_current_dir(&directory)?;
//! rewrite_core::tokio::write("state.json", "{}\n").await?;
//! # Ok(()) }
//! # #[cfg(not(feature = "tokio"))] fn main() {}
//! ```
//!
//! Never call [`Options::open`] on the runtime's own threads. If one task holds a draft across an
//! `await`, the tasks that wait for its lock block those threads, and it never runs again.
//! Open and commit inside `run`, or inside the `spawn_blocking` of another runtime.
//!
//! # Holding your own lock
//!
//! On a local Unix disk the lock is `flock` on the file itself, and it is not re-entrant. If your
//! program holds that `flock`, or another [`Draft`] of the file, a rewrite waits for it for ever.
//! Set [`lock(false)`](Options::lock) if your own lock already keeps writers apart, or
//! [`lock_timeout`](Options::lock_timeout) to turn the wait into an error. Take your lock on a
//! separate file, such as `state.lock`: a lock on the file itself stays behind with the old inode.
//!
//! # The steps
//!
//! | Call | Gives | The file is |
//! |---|---|---|
//! | [`Options::open`] | a [`Draft`] to write to | locked and old |
//! | [`Draft::stage`] | a [`Staged`] rewrite to look at | locked and old |
//! | [`Staged::commit`] | an [`Outcome`] | new, and on the disk |
//!
//! Dropping a step discards it. The library prints nothing, and leaves signals to you (see
//! [`Cancel`]) with one exception: during a write [through the inode](KeepInode), it holds back
//! `SIGINT`, `SIGTERM`, `SIGHUP` and `SIGQUIT` for the whole process, and sends them again after.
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
#[cfg(feature = "tokio")]
pub mod tokio;
mod transfer;

use std::io::Write;
use std::path::Path;
use std::process::Command;
use std::sync::Arc;

pub use crate::batch::{Batch, Report};
pub use crate::cancel::Cancel;
pub use crate::command::working_copy::WorkingCopy;
pub use crate::draft::Draft;
pub use crate::draft::reader::Reader;
pub use crate::draft::staged::Staged;
pub use crate::error::cause::BoxError;
use crate::error::cause::During;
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

/// Calls `edit` with the file's text, and commits what it leaves there if it succeeds.
///
/// The file is locked from before the read until after the commit, so parallel updates lose
/// nothing. Leaving the text alone leaves the file alone. The whole file is in memory; for a
/// large one, or one that is not text, use [`rewrite`].
///
/// # Errors
///
/// Those of [`rewrite`], and [`ErrorKind::Io`] if the content is not UTF-8.
///
/// ```
/// # let directory = tempfile::tempdir()?;
/// # std::env::set_current_dir(&directory)?;
/// # std::fs::write("counter", "41\n")?;
/// rewrite_core::update("counter", |text| {
///     *text = format!("{}\n", text.trim().parse::<u64>()? + 1);
///     Ok(())
/// })?;
/// assert_eq!(std::fs::read_to_string("counter")?, "42\n");
/// # Ok::<(), std::io::Error>(())
/// ```
pub fn update(
    path: impl AsRef<Path>,
    edit: impl FnOnce(&mut String) -> Result<(), BoxError>,
) -> Result<Outcome> {
    Options::new().update(path, edit)
}

/// Calls `edit` with the old content and a draft of the new, and commits if it succeeds.
///
/// The file is locked from before the read until after the commit, so parallel
/// rewrites lose no update. If `edit` fails or panics, the file stays as it was.
///
/// What `edit` writes is the whole new content: **if it writes nothing, the file
/// becomes empty.** To leave the file alone, call [`Draft::keep_old`], or use [`update`].
/// `?` takes any error. For `bail!`, an error type of your own or a value to return,
/// use [`try_rewrite`].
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

/// As [`rewrite`], with your own error type and a value back.
///
/// Here too, **a closure that returns `Ok` and has written nothing empties the file.** Call
/// [`Draft::keep_old`] before an early `return Ok(..)`. If the compiler cannot infer the error
/// type, name it in the closure's last line, as `anyhow::Ok(value)` does.
///
/// # Errors
///
/// The error of `edit`, as it is, or one of [`rewrite`]'s, converted.
///
/// ```
/// use std::io::Write;
/// # let directory = tempfile::tempdir()?;
/// # std::env::set_current_dir(&directory)?;
/// # std::fs::write("queue", "first\nsecond\n")?;
///
/// let (job, _outcome) = rewrite_core::try_rewrite("queue", |old, new| {
///     let jobs = std::io::read_to_string(old)?;
///     let Some((job, rest)) = jobs.split_once('\n') else { anyhow::bail!("the queue is empty") };
///     new.write_all(rest.as_bytes())?;
///     Ok(job.to_owned())
/// })?;
/// assert_eq!(job, "first");
/// # anyhow::Ok(())
/// ```
pub fn try_rewrite<T, E: From<Error>>(
    path: impl AsRef<Path>,
    edit: impl FnOnce(&mut Reader, &mut Draft) -> Result<T, E>,
) -> Result<(T, Outcome), E> {
    Options::new().try_rewrite(path, edit)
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

    /// [`update`] with these options, and with its errors. [`append`](Self::append) has no effect.
    pub fn update(
        &self,
        path: impl AsRef<Path>,
        edit: impl FnOnce(&mut String) -> Result<(), BoxError>,
    ) -> Result<Outcome> {
        let draft = self.clone().append(false).for_reading().open(path)?;
        let text = std::io::read_to_string(draft.old_content()?).during("read it as text");
        let mut text = text.map_err(|cause| draft.transaction.fail(cause))?;
        draft
            .stage_with(|_, new| {
                edit(&mut text).and_then(|()| Ok(new.write_all(text.as_bytes())?))
            })?
            .commit()
    }

    /// [`rewrite`] with these options, and with its errors.
    pub fn rewrite(
        &self,
        path: impl AsRef<Path>,
        edit: impl FnOnce(&mut Reader, &mut Draft) -> Result<(), BoxError>,
    ) -> Result<Outcome> {
        self.for_reading().open(path)?.stage_with(edit)?.commit()
    }

    /// [`try_rewrite`] with these options, and with its errors.
    pub fn try_rewrite<T, E: From<Error>>(
        &self,
        path: impl AsRef<Path>,
        edit: impl FnOnce(&mut Reader, &mut Draft) -> Result<T, E>,
    ) -> Result<(T, Outcome), E> {
        let mut draft = self.for_reading().open(path)?;
        let value = edit(&mut draft.old_content()?, &mut draft)?;
        Ok((value, draft.commit()?))
    }

    /// [`filter`] with these options, and with its errors.
    pub fn filter(&self, path: impl AsRef<Path>, command: &mut Command) -> Result<Outcome> {
        let mut draft = self.for_reading().open(path)?;
        draft.filter(command)?;
        draft.commit()
    }

    /// Locks the file and starts a [`Draft`] of its new content.
    ///
    /// It waits while another draft of the file exists, even one on this thread.
    ///
    /// # Errors
    ///
    /// Whatever can be known in advance: that the path is not a regular file, is
    /// write-protected, cannot be replaced or would lose its owner.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Draft> {
        Draft::open(path.as_ref(), &self.0, &Arc::default(), None)
    }

    /// Calls `work` with a [`Draft`] that belongs to no file, to hold content back
    /// until it is complete. Read it from the [`Staged`]: a commit puts it nowhere.
    /// Its path is `-`.
    ///
    /// # Errors
    ///
    /// If the temporary directory cannot be written, or `work` fails.
    ///
    /// ```
    /// use std::io::Write;
    ///
    /// let text = rewrite_core::Options::new().spool(|mut draft| {
    ///     draft.write_all(b"held back")?;
    ///     Ok(std::io::read_to_string(draft.stage()?.new_content()?)?)
    /// })?;
    /// assert_eq!(text, "held back");
    /// # Ok::<(), std::io::Error>(())
    /// ```
    pub fn spool<T>(&self, work: impl FnOnce(Draft) -> Result<T, BoxError>) -> Result<T> {
        let path = Path::new("-");
        work(Draft::spool(path, &self.0)?).map_err(|error| Error::from_callback(path, error))
    }

    /// A [`Batch`] that applies these options to each file.
    pub fn batch<'a>(&self) -> Batch<'a> {
        Batch::new(self.clone())
    }
}

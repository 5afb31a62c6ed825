//! The one-call functions.
//!
//! Each is the method of the same name on the default [`Options`]. The documentation of both is here,
//! since this is where most readers start.

use std::path::Path;
use std::process::Command;

use crate::content::reader::Reader;
use crate::draft::Draft;
use crate::error::cause::BoxError;
use crate::error::{Error, Result};
use crate::options::Options;
use crate::outcome::Outcome;
use crate::transaction::Transaction;

/// Gives the file this content atomically and durably, and creates it if need be.
///
/// It is [stricter](crate#coming-from-another-crate) than [`std::fs::write`].
///
/// # Errors
///
/// Those of [`Options::open`] and [`Staged::commit`](crate::Staged::commit).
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

/// Moves the finished file `source` to `path` atomically and durably, with all that [`write()`] does.
///
/// Use it for content that is a file before you know where it goes: a download that is named by its
/// hash, the output of a tool that wants a path, or an upload that async code has written.
///
/// - **A file that exists keeps its own permissions and attributes.** A new one gets the source's,
///   unless you set [`mode`](Options::mode) or [`create_mode`](Options::create_mode).
/// - **After a success the source is gone**, also if the content was equal. After an error, a dry
///   run or a crash, its content is still under its name, or is in the file.
/// - **The source is renamed, and no byte is copied**, if it is on the same mount and has no other
///   hard link. It is copied if it cannot be given the file's metadata, as another user's cannot, or
///   if that would open it to people who cannot reach the file. So it is for an
///   [append](Options::append) and a write [in place](crate::KeepInode). Apart from those two, the
///   file gets the source's modification time.
///
/// Finish writing first. A descriptor that you keep open would write into the installed file. Close
/// a database, so that it has no journal or log beside it: only the one file is moved.
///
/// A crash can leave the source with the file's permissions. In a [`Transaction`] it can also leave
/// the two as hard links to each other, so make your next source with `File::create_new` or a
/// fresh name, and do not write into a leftover.
///
/// # Errors
///
/// Those of [`Options::open`], [`Draft::stage_file`] and [`Staged::commit`](crate::Staged::commit).
///
/// ```
/// # let directory = tempfile::tempdir()?;
/// # std::env::set_current_dir(&directory)?;
/// std::fs::write("download.part", "content")?;
/// rewrite_core::install("download.part", "9a0364b9.bin")?;
/// assert_eq!(std::fs::read_to_string("9a0364b9.bin")?, "content");
/// assert!(!std::fs::exists("download.part")?);
/// # Ok::<(), std::io::Error>(())
/// ```
pub fn install(source: impl AsRef<Path>, path: impl AsRef<Path>) -> Result<Outcome> {
    Options::new().install(source, path)
}

/// Calls `edit` with the file's text, and commits what it leaves there if it succeeds.
///
/// The file is locked from before the read until after the commit, so parallel updates lose
/// nothing. Leaving the text alone leaves the file alone. The whole file is in memory; for a
/// large one, or one that is not text, use [`rewrite`].
///
/// A missing file is an error, unless you set [`create(true)`](Options::create). Its text is then
/// empty, and it is created even if `edit` changes nothing.
///
/// # Errors
///
/// Those of [`rewrite`], and [`ErrorKind::Io`](crate::ErrorKind::Io) if the content is not UTF-8.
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
/// [`ErrorKind::NotFound`](crate::ErrorKind::NotFound) for a missing file, [`ErrorKind::Callback`](crate::ErrorKind::Callback) with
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
/// [`ErrorKind::NotFound`](crate::ErrorKind::NotFound) for a missing file, [`ErrorKind::Empty`](crate::ErrorKind::Empty) if the command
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

/// Locks the files, for changing all of them or none. See [`Transaction`] for an example.
///
/// # Errors
///
/// Those of [`Options::transaction`].
pub fn transaction<P: AsRef<Path>>(paths: impl IntoIterator<Item = P>) -> Result<Transaction> {
    Options::new().transaction(paths)
}

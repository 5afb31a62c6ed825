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
//! | stream a large or binary file through a closure | [`rewrite`](rewrite()) |
//! | return a value or your own error from the closure, or use `bail!` | [`try_rewrite`] |
//! | give a writer something with `Write` and `Seek`, or a [`File`](std::fs::File) | [`Options::open`] |
//! | move a finished file into place | [`install`] |
//! | pass the file through a command | [`filter`] |
//! | write and remove several files, all of them or none | [`transaction`](transaction()) |
//! | change many files in parallel | [`Options::batch`] |
//!
//! Each function is also a method of [`Options`], which has backups, modes, owners and more.
//!
//! # Coming from another crate
//!
//! | You have | Use | What differs |
//! |---|---|---|
//! | `fs::write(path, data)` | [`write(path, data)`](write()) | See the next table. |
//! | `NamedTempFile::new_in(dir)`, then `persist(path)` | [`Options::open(path)`](Options::open), then [`commit()`](Draft::commit) | It syncs, keeps the old permissions and follows a symlink. For tempfile's ways, set [`mode(0o600)`](Options::mode) and [`replace_symlink`](Options::replace_symlink). |
//! | A finished `NamedTempFile`, and only then its destination | [`install(file.path(), path)`](install) | The same. A new file gets tempfile's mode, which is 600. |
//! | `persist_noclobber(path)` | [`create_new(true)`](Options::create_new) | The error comes when you open the draft, if it can be known then. |
//! | atomic-write-file's `AtomicWriteFile::open(path)`, then `commit()` | [`Options::open(path)`](Options::open), then [`commit()`](Draft::commit) | It locks, keeps ACLs and follows a symlink. `as_file` is [`Draft::file`], and `discard` is a drop. |
//! | in-place's `InPlace::new(path).open()`, then `save()` | [`rewrite(path, closure)`](rewrite()) | `discard` is [`Draft::keep_old`], and `Backup` is [`backup`](Options::backup) or [`backup_with`](Options::backup_with). |
//!
//! [`write()`] is stricter than `fs::write`:
//!
//! | Where `fs::write` succeeds | `write` | To succeed there too |
//! |---|---|---|
//! | In a directory that you cannot write, or on a file that is mounted | Fails | [`keep_inode(KeepInode::Auto)`](Options::keep_inode) |
//! | On another user's file that you can write | Fails, since a new file would be yours | The same, or [`force`](Options::force) |
//! | On a file that you can write but not read | Fails | [`overwrite`](Options::overwrite) |
//! | While another program changes the file | Fails, and that change wins | [`overwrite`](Options::overwrite) |
//! | Beside any `flock` on the file, even a reader's shared one | Waits | [`lock(false)`](Options::lock) |
//! | On a file with hard links, or that a program has open for writing | Warns, since they keep the old file. An open writer also costs a wait of 200 ms | [`keep_inode`](Options::keep_inode) |
//! | On `/dev/null`, a FIFO, a terminal or a file in `/proc` | Fails with [`ErrorKind::NotAFile`] | No option does. Call `fs::write` after that error |
//!
//! It also waits for the disk, unless you set [`sync(false)`](Options::sync). A kill can leave a
//! temporary file, named `.rewrite-XXXXXXXX`, beside yours.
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
//! name has `write`, `install`, `update` and `run`, which do the work on the blocking pool.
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
//! On a local Unix disk the lock is `flock` on the file itself, and it is not re-entrant. A rewrite
//! inside the closure of another of the same file fails with [`ErrorKind::Deadlock`]. If your program
//! holds that `flock`, a [`Draft`] or a [`Transaction`], another thread could still release it, so
//! a rewrite waits, perhaps for ever.
//! Set [`lock(false)`](Options::lock) if your own lock already keeps writers apart, or
//! [`lock_timeout`](Options::lock_timeout) to turn the wait into an error. Take your lock on a
//! separate file, such as `state.lock`: a lock on the file itself stays behind with the old inode.
//!
//! # `fork`
//!
//! A draft belongs to the process that opened it. A forked child that drops its copy leaves the
//! parent's lock and temporary files alone, and must not use it otherwise. If the parent dies first,
//! the lock lasts until the child has dropped the draft, called `exec` or exited.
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
//! [`Cancel`]) with one exception: during a write [in place](KeepInode), it holds back
//! `SIGINT`, `SIGTERM`, `SIGHUP` and `SIGQUIT` for the whole process, and sends them again after.
#![warn(missing_docs, clippy::exhaustive_enums, clippy::exhaustive_structs)]
#![warn(clippy::print_stdout, clippy::print_stderr)]

// Each module needs `sys`. Elsewhere they are left out, so that this error is the only one.
#[cfg(not(any(unix, windows)))]
compile_error!("rewrite-core runs only on Unix and Windows");

#[cfg(any(unix, windows))]
mod batch;
#[cfg(any(unix, windows))]
mod calls;
#[cfg(any(unix, windows))]
mod cancel;
#[cfg(any(unix, windows))]
mod command;
#[cfg(any(unix, windows))]
mod commit;
#[cfg(any(unix, windows))]
mod content;
#[cfg(any(unix, windows))]
mod draft;
#[cfg(any(unix, windows))]
mod error;
#[cfg(any(unix, windows))]
mod event;
#[cfg(any(unix, windows))]
mod fs;
#[cfg(any(unix, windows))]
mod group;
#[cfg(any(unix, windows))]
mod lock;
#[cfg(any(unix, windows))]
mod open;
#[cfg(any(unix, windows))]
mod options;
#[cfg(any(unix, windows))]
mod original;
#[cfg(any(unix, windows))]
mod outcome;
#[cfg(any(unix, windows))]
mod printable;
#[cfg(any(unix, windows))]
mod rewrite;
#[cfg(any(unix, windows))]
mod set;
#[cfg(any(unix, windows))]
mod settings;
#[cfg(any(unix, windows))]
mod staged;
#[cfg(any(unix, windows))]
mod sys;
#[cfg(all(feature = "tokio", any(unix, windows)))]
pub mod tokio;
#[cfg(any(unix, windows))]
mod transaction;

#[cfg(any(unix, windows))]
pub use crate::{
    batch::{Batch, Report},
    calls::{filter, install, rewrite, transaction, try_rewrite, update, write},
    cancel::Cancel,
    command::working_copy::WorkingCopy,
    content::reader::Reader,
    draft::Draft,
    error::cause::BoxError,
    error::{Error, ErrorKind, FileState, Result},
    event::Event,
    options::Options,
    outcome::{Change, Outcome, Warning, WarningKind},
    printable::printable,
    settings::KeepInode,
    staged::Staged,
    transaction::Transaction,
};

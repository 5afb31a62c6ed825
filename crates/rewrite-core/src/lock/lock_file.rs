//! The lock for FUSE and shares: an empty file, `.rewrite-HASH.lock`, beside the user's.
//!
//! These filesystems move an open file aside before they replace it, so the user's file cannot
//! carry the lock. Whoever creates this one holds the lock, and every server decides that
//! atomically. The holder releases it by removing the file.
//!
//! A run that is killed leaves the file behind. So the holder also takes `flock` on it, which
//! only shows that it is still alive. A waiter takes a lock file over if all of this is true:
//!
//! 1. It is older than [`ABANDONED_AFTER`].
//! 2. Nobody has its `flock`.
//! 3. It stays unchanged for a further [`ABANDONED_AFTER`], and then still nobody has its `flock`.
//!
//! Where there is no `flock`, as on sshfs, a holder that takes longer than that loses its lock.

use std::ffi::OsStr;
use std::ffi::OsString;
use std::fs::File;
use std::time::{Duration, Instant};
use std::{io, thread};

use filetime::FileTime;

use crate::cancel::Cancellation;
use crate::error::cause::{During, Step};
use crate::fs::directory::OpenDirectory;
use crate::fs::names::DerivedName;
use crate::lock::LOCKING;
use crate::sys::{self, Access, FileLocking, OwningProcess, Privacy, Stat, if_present};

/// A living holder is without its `flock` just after the creation and just before the removal.
/// A lock file that stays so for this long was left by a run that was killed.
pub(super) const ABANDONED_AFTER: Duration = Duration::from_secs(2);
/// On a share, each open disturbs the holder, and can collide with its removal of the file.
/// So waiters do not open a recent lock file at all, and an older one only this often.
const BETWEEN_OPENS: Duration = Duration::from_millis(200);
/// The pause between two looks at a lock file that may be abandoned.
const BETWEEN_STATS: Duration = Duration::from_millis(5);
/// The pause while we wait for something that should take no time.
const SHORT_PAUSE: Duration = Duration::from_millis(1);
/// Other users must be able to try its `flock`, which on NFS takes write access.
const MODE: u32 = 0o666;

/// A lock file that we hold. A drop removes it.
#[derive(Debug)]
pub(crate) struct LockFile {
    /// The open file, if we have its `flock`.
    flocked: Option<File>,
    directory: OpenDirectory,
    name: OsString,
    owner: OwningProcess,
}

/// Another run's lock file, whose `flock` nobody else had when we looked.
struct Unheld {
    /// The open file, if we have got its `flock` by trying it.
    flocked: Option<File>,
    stat: Stat,
}

impl LockFile {
    /// Returns `None` if it is busy. It does not wait for a living holder, but it takes a few
    /// seconds to make sure that a lock file is abandoned.
    pub fn try_acquire(
        directory: &OpenDirectory,
        hash: u64,
        cancellation: &Cancellation,
    ) -> Step<Option<Self>> {
        let name = DerivedName::Lock.name(hash);
        loop {
            match directory.create(&name, Privacy::UnderUmask(MODE)) {
                Ok(file) => {
                    // From here on, a failure removes the file again.
                    let mut created = Self::new(directory, name, None);
                    created.flocked = show_alive(file).during(LOCKING)?;
                    return Ok(Some(created));
                }
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
                // SMB answers so while another client still has the removed one open. That counts
                // as busy, provided that we can write the directory at all.
                Err(error) if is_going(&error) && directory.known.capabilities.bars_open_files => {
                    directory.check_writable().during(LOCKING)?;
                    return Ok(None);
                }
                Err(error) => return Err(error).during(LOCKING),
            }

            if is_recent(directory, &name) {
                return Ok(None);
            }
            let Some(Unheld { flocked, stat }) = open_if_unheld(directory, &name)? else {
                thread::sleep(BETWEEN_OPENS);
                return Ok(None);
            };
            // Its holder may be alive, and just about to take the `flock` or remove the file.
            drop(flocked);
            if stays_unchanged(directory, &name, &stat, cancellation)? {
                return Self::take_over(directory, name, &stat);
            }
            // It was removed or renewed meanwhile, so we start again.
        }
    }

    fn new(directory: &OpenDirectory, name: OsString, flocked: Option<File>) -> Self {
        Self { flocked, directory: directory.clone(), name, owner: OwningProcess::this_process() }
    }

    /// Makes the `abandoned` lock file ours. Returns `None` if another waiter was faster.
    fn take_over(
        directory: &OpenDirectory,
        name: OsString,
        abandoned: &Stat,
    ) -> Step<Option<Self>> {
        let Some(Unheld { flocked, stat }) = open_if_unheld(directory, &name)? else {
            return Ok(None);
        };
        if !is_unchanged(abandoned, &stat) {
            return Ok(None);
        }
        if let Some(file) = &flocked {
            // This renews its modification time, so that other waiters do not take it over too.
            file.set_len(0).during(LOCKING)?;
        }
        Ok(Some(Self::new(directory, name, flocked)))
    }

    /// Whether others can see that its holder is alive.
    pub fn is_flocked(&self) -> bool {
        self.flocked.is_some()
    }
}

impl Drop for LockFile {
    fn drop(&mut self) {
        // It is closed first, or the filesystem would move it aside and not remove it.
        self.flocked = None;
        if self.owner.is_this_process() {
            // One that stays costs the next run a wait, and is removed then.
            let _ = self.directory.remove(&self.name);
        }
    }
}

/// Takes the `flock` of the lock file that we have just created. Returns the file if that worked,
/// and otherwise closes it.
fn show_alive(file: File) -> io::Result<Option<File>> {
    // The umask may have narrowed the mode.
    sys::if_allowed(sys::set_mode(&file, MODE))?;
    let started = Instant::now();
    loop {
        match sys::try_lock_file(&file)? {
            FileLocking::Won => return Ok(Some(file)),
            // A waiter has it for a moment, to see whether we are alive.
            FileLocking::Busy if started.elapsed() < ABANDONED_AFTER => thread::sleep(SHORT_PAUSE),
            FileLocking::Busy | FileLocking::NeedsWriteAccess | FileLocking::Unsupported => {
                return Ok(None);
            }
        }
    }
}

/// Whether the lock file is too young to have been abandoned, or has just gone. Where the server's
/// clock differs from ours, this says no too often. That is harmless, as the other tests follow.
fn is_recent(directory: &OpenDirectory, name: &OsStr) -> bool {
    match directory.stat(name) {
        Ok(stat) => {
            let age = FileTime::now().seconds().abs_diff(stat.modified.seconds());
            age <= ABANDONED_AFTER.as_secs()
        }
        Err(error) => is_going(&error),
    }
}

/// Watches the lock file for [`ABANDONED_AFTER`], and returns whether it stayed as `before`.
fn stays_unchanged(
    directory: &OpenDirectory,
    name: &OsStr,
    before: &Stat,
    cancellation: &Cancellation,
) -> Step<bool> {
    let started = Instant::now();
    while directory.stat(name).is_ok_and(|now| is_unchanged(before, &now)) {
        if started.elapsed() >= ABANDONED_AFTER {
            return Ok(true);
        }
        cancellation.check()?;
        thread::sleep(BETWEEN_STATS);
    }
    Ok(false)
}

fn is_unchanged(before: &Stat, now: &Stat) -> bool {
    now.id == before.id && now.modified == before.modified
}

/// Whether the error says that the lock file has been removed, or is just being removed.
fn is_going(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::ResourceBusy)
        || sys::is_stale(error)
}

/// Tries the `flock` of another run's lock file. Returns `None` if that is held or the file is gone.
fn open_if_unheld(directory: &OpenDirectory, name: &OsStr) -> Step<Option<Unheld>> {
    match probe(directory, name) {
        Err(error) if is_going(&error) => Ok(None),
        other => other.during(LOCKING),
    }
}

/// The calls of [`open_if_unheld`], each of which can collide with the removal of the file.
fn probe(directory: &OpenDirectory, name: &OsStr) -> io::Result<Option<Unheld>> {
    let file = match open_in_time(directory, name) {
        Ok(file) => Some(file),
        // Its holder could not give us access to it, so only its age can tell.
        Err(error) if sys::is_denied(&error) => None,
        Err(error) => return Err(error),
    };
    let mut is_flocked = false;
    if let Some(file) = &file {
        match sys::try_lock_file(file)? {
            FileLocking::Won => is_flocked = true,
            FileLocking::Busy => return Ok(None),
            FileLocking::NeedsWriteAccess | FileLocking::Unsupported => {}
        }
    }
    let Some(stat) = if_present(directory.stat(name))? else { return Ok(None) };
    let flocked = if is_flocked { file } else { None };
    Ok(Some(Unheld { flocked, stat }))
}

/// Opens the lock file. Samba never answers an open that the file's removal overtakes. So on SMB
/// another thread makes the call, and is left behind if no answer comes.
fn open_in_time(directory: &OpenDirectory, name: &OsStr) -> io::Result<File> {
    if !directory.known.capabilities.bars_open_files {
        return directory.open_file(name, Access::ReadWrite);
    }
    let directory = directory.clone();
    let name = name.to_owned();
    let started = Instant::now();
    let call =
        thread::Builder::new().spawn(move || directory.open_file(&name, Access::ReadWrite))?;
    while !call.is_finished() && started.elapsed() < ABANDONED_AFTER {
        thread::sleep(SHORT_PAUSE);
    }
    if call.is_finished() {
        if let Ok(answer) = call.join() {
            return answer;
        }
    }
    // If the answer does come later, the end of the thread closes the file.
    Err(io::ErrorKind::ResourceBusy.into())
}

//! The lock for FUSE and shares: an empty file, `.rewrite-HASH.lock`, beside the user's.
//!
//! These filesystems move an open file aside before they replace it, so the user's file cannot
//! carry the lock. Whoever creates this one holds the lock, and every server decides that
//! atomically. The holder also takes `flock` on it, which only shows that it is still alive.

use std::ffi::OsString;
use std::fs::File;
use std::time::{Duration, Instant};
use std::{io, thread};

use filetime::FileTime;

use crate::cancel::Cancellation;
use crate::error::cause::{During, Step};
use crate::fs::directory::OpenDirectory;
use crate::fs::names::Known;
use crate::lock::LOCKING;
use crate::sys::{self, Access, FileLocking, Owner, Privacy, Stat, if_present};

/// A living holder is without its `flock` just after the creation and just before the removal.
/// A lock file that stays so for this long was left by a run that was killed.
pub(super) const ABANDONED_AFTER: Duration = Duration::from_secs(2);
/// On a share, each open disturbs the holder, and can collide with its removal of the file.
/// So waiters do not open a recent lock file at all, and an older one only this often.
const BETWEEN_OPENS: Duration = Duration::from_millis(200);
const RECHECK: Duration = Duration::from_millis(5);

#[derive(Debug)]
pub(crate) struct LockFile {
    /// `None` if the filesystem has no `flock`.
    flocked: Option<File>,
    directory: OpenDirectory,
    name: OsString,
    owner: Owner,
}

impl LockFile {
    /// `None` if it is busy.
    pub fn try_acquire(
        directory: &OpenDirectory,
        hash: u64,
        cancellation: &Cancellation,
    ) -> Step<Option<Self>> {
        let name = Known::Lock.name(hash);
        let held = |flocked| Self {
            flocked,
            directory: directory.clone(),
            name: name.clone(),
            owner: Owner::this_process(),
        };
        loop {
            match directory.create(&name, Privacy::UnderUmask(0o666)) {
                Ok(file) => return held(None).show_alive(file).map(Some).during(LOCKING),
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
                // SMB answers so while another client still has the removed one open.
                Err(error) if is_going(&error) && directory.known.capabilities.bars_open_files => {
                    return directory.check_writable().map(|()| None).during(LOCKING);
                }
                Err(error) => return Err(error).during(LOCKING),
            }
            if is_recent(directory, &name) {
                return Ok(None);
            }
            let Some((_, unheld)) = open_if_unheld(directory, &name)? else {
                thread::sleep(BETWEEN_OPENS);
                return Ok(None);
            };
            let is_same = |now: &Stat| (now.id, now.modified) == (unheld.id, unheld.modified);
            let started = Instant::now();
            while directory.stat(&name).is_ok_and(|now| is_same(&now)) {
                if started.elapsed() >= ABANDONED_AFTER {
                    let abandoned =
                        open_if_unheld(directory, &name)?.filter(|(_, now)| is_same(now));
                    let Some((file, _)) = abandoned else { return Ok(None) };
                    // This renews its modification time, so that other waiters do not take it over too.
                    file.as_ref().map(|file| file.set_len(0)).transpose().during(LOCKING)?;
                    return Ok(Some(held(file)));
                }
                cancellation.check()?;
                thread::sleep(RECHECK);
            }
        }
    }

    fn show_alive(mut self, file: File) -> io::Result<Self> {
        // Other users must be able to try its `flock`, which on NFS takes write access.
        sys::if_allowed(sys::set_mode(&file, 0o666))?;
        let started = Instant::now();
        loop {
            match sys::try_lock_file(&file)? {
                FileLocking::Won => self.flocked = Some(file),
                // A contender is just trying it.
                FileLocking::Busy if started.elapsed() < ABANDONED_AFTER => {
                    thread::sleep(RECHECK / 5);
                    continue;
                }
                _ => {}
            }
            return Ok(self);
        }
    }

    pub fn is_flocked(&self) -> bool {
        self.flocked.is_some()
    }
}

/// Whether it is too young to have been abandoned, or has just gone. Where the server's clock
/// differs from ours, this says no too often, which is harmless.
fn is_recent(directory: &OpenDirectory, name: &OsString) -> bool {
    let age = |lock: Stat| FileTime::now().seconds().abs_diff(lock.modified.seconds());
    directory
        .stat(name)
        .map_or_else(|error| is_going(&error), |lock| age(lock) <= ABANDONED_AFTER.as_secs())
}

fn is_going(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::ResourceBusy)
        || sys::is_stale(error)
}

/// `None` if it is held or gone. Otherwise the file, if we now have its `flock`, and its `stat`.
fn open_if_unheld(
    directory: &OpenDirectory,
    name: &OsString,
) -> Step<Option<(Option<File>, Stat)>> {
    let look = || {
        let file = match open_in_time(directory, name) {
            // Its holder could not open it up to us, so only its age can tell.
            Err(error) if sys::is_denied(&error) => None,
            file => Some(file?),
        };
        let flocked = match file.as_ref().map(sys::try_lock_file).transpose()? {
            Some(FileLocking::Busy) => return Ok(None),
            Some(FileLocking::Won) => file,
            _ => None,
        };
        Ok(if_present(directory.stat(name))?.map(|stat| (flocked, stat)))
    };
    match look() {
        Err(error) if is_going(&error) => Ok(None),
        other => other.during(LOCKING),
    }
}

/// Samba never answers an open that the file's removal overtakes. So on SMB another thread
/// makes the call, and is left behind if no answer comes.
fn open_in_time(directory: &OpenDirectory, name: &OsString) -> io::Result<File> {
    if !directory.known.capabilities.bars_open_files {
        return directory.open_file(name, Access::ReadWrite);
    }
    let (directory, name, started) = (directory.clone(), name.clone(), Instant::now());
    let call =
        thread::Builder::new().spawn(move || directory.open_file(&name, Access::ReadWrite))?;
    while !call.is_finished() && started.elapsed() < ABANDONED_AFTER {
        thread::sleep(RECHECK / 5);
    }
    // If nobody waits any longer, the end of the thread closes the file.
    let answer = call.is_finished().then(|| call.join().ok()).flatten();
    answer.unwrap_or(Err(io::ErrorKind::ResourceBusy.into()))
}

impl Drop for LockFile {
    fn drop(&mut self) {
        // It is closed first, or the filesystem would move it aside and not remove it.
        self.flocked = None;
        // One that stays costs the next run a wait, and is removed then.
        let _ = self.owner.is_this_process().then(|| self.directory.remove(&self.name));
    }
}

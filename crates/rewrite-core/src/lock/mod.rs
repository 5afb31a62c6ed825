//! Opening a file and winning its lock.
//!
//! | What is locked | How |
//! |---|---|
//! | A file on a local disk | `flock` on the file, as in every release |
//! | A missing file there, or the files of a set | A lock on the name: one byte of the directory |
//! | Any name on FUSE or a share, or where a directory cannot be locked | A [`LockFile`] |
//!
//! The first two exclude each other: whoever has won the file's lock then looks at the name's,
//! and a set that has won the name's then tries the file's. During its follow-up, a set
//! [keeps only the names](released).

mod acquire;
mod lock_file;
pub(crate) mod pinned;
pub(crate) mod released;
pub(crate) mod set;
pub(crate) mod wait;

use std::fs::File;
use std::sync::Arc;
use std::time::{Duration, Instant};

pub(crate) use self::acquire::{Acquired, Turn, acquire};
use crate::error::cause::{During, Step};
use crate::fs::directory::{OpenDirectory, Place};
use crate::fs::names::name_hash;
use crate::lock::lock_file::{ABANDONED_AFTER, LockFile};
use crate::lock::wait::Wait;
use crate::original::resolve::{Found, require_regular};
use crate::settings::Settings;
use crate::sys::{
    self, Access, FileId, FileLocking, NameLock, NameLocking, Owner, Stat, if_present,
};

pub(crate) const LOCKING: &str = "lock it";

/// It is released on drop.
#[derive(Debug, Default)]
pub(crate) enum Lock {
    #[default]
    None,
    File(Arc<File>, Owner),
    Name {
        _held: NameLock,
    },
    Sibling {
        _held: Box<LockFile>,
    },
}

impl Lock {
    fn of_file(file: Arc<File>) -> Self {
        Self::File(file, Owner::this_process())
    }

    /// Whether it also covers the file's other hard links.
    pub fn is_of_file(&self) -> bool {
        matches!(self, Self::File(..)) || !sys::HAS_FILE_LOCKS
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        // Closing unlocks too, but not while a `Reader` or a forked child has the file. A child
        // shares the lock, and must not release its parent's.
        if let Self::File(file, owner) = self {
            // If it fails, the close is left.
            let _ = owner.is_this_process().then(|| sys::unlock_file(file));
        }
    }
}

#[derive(Debug, Default)]
pub(crate) struct Opened {
    pub file: Option<(Arc<File>, Stat)>,
    pub lock: Lock,
    /// Whether other rewrites may fail to wait, because the filesystem lacks the lock.
    pub is_unguarded: bool,
}

#[derive(Debug)]
pub(crate) enum Attempt {
    Won(Opened),
    Busy,
    /// The name now leads elsewhere, so a lock on what we found guards nothing.
    Moved,
}

/// Whether the lock is taken before the file is opened, so that a waiter never has it open.
pub(crate) fn is_by_name(found: &Found) -> bool {
    let locks_in_kernel = found.directory.known.capabilities.locks_in_kernel;
    !(sys::HAS_FILE_LOCKS && locks_in_kernel && found.stat.is_some() && found.link.is_none())
}

/// Opens the file that was found, if there is one, and locks it if `with_lock`.
pub(crate) fn attempt(found: &mut Found, settings: &Settings, with_lock: bool) -> Step<Attempt> {
    let mut opened = Opened::default();
    let (by_name, capabilities) = (is_by_name(found), found.directory.known.capabilities);
    if with_lock && by_name && !lock_name(found, settings, &mut opened)? {
        return Ok(Attempt::Busy);
    }
    if matches!(opened.lock, Lock::Sibling { .. }) && found.stat.is_some() && found.link.is_none() {
        // The last holder has probably replaced it, and this lock is as good for the new file.
        match if_present(found.directory.stat(&found.name)).during("look it up")? {
            Some(now) if require_regular(&now).is_ok() => found.stat = Some(now),
            _ => return Ok(Attempt::Moved),
        }
    }
    if let Some(expected) = &found.stat {
        let Some((mut file, access)) = open(found, settings)? else { return Ok(Attempt::Moved) };
        if with_lock && matches!(opened.lock, Lock::None) {
            let is_won = match access {
                Access::Metadata => by_name || lock_name(found, settings, &mut opened)?,
                _ if capabilities.bars_open_files || found.link.is_some() => true,
                _ => lock_file(found, settings, &mut file, &mut opened)?,
            };
            if !is_won {
                return Ok(Attempt::Busy);
            }
        }
        let stat = sys::stat_file(&file).during("look it up")?;
        if stat.id != expected.id {
            return Ok(Attempt::Moved);
        }
        require_regular(&stat)?;
        // Another client's write in place may show in neither the size nor the times.
        if capabilities.has_server {
            sys::forget_cached(&file);
        }
        opened.file = Some((file, stat));
    }
    Ok(if found.is_current()? { Attempt::Won(opened) } else { Attempt::Moved })
}

/// As [`attempt`], for a caller that wants only the lock. A lock file then spares it the
/// opening of the user's file, which on a share would make other clients' work wait or fail.
pub(super) fn attempt_lock(found: &mut Found, settings: &Settings) -> Step<Attempt> {
    if !found.directory.known.capabilities.locks_in_kernel {
        let mut opened = Opened::default();
        if !lock_name(found, settings, &mut opened)? {
            return Ok(Attempt::Busy);
        }
        if !matches!(opened.lock, Lock::None) {
            return Ok(Attempt::Won(opened));
        }
    }
    attempt(found, settings, true)
}

/// Locks our own file at `place`, which the old file's lock does not guard once it has taken
/// that file's name. A lock file guards whatever has the name, and needs no successor.
pub(crate) fn lock_successor(place: &Place, settings: &Settings) -> Step<Option<Lock>> {
    if !place.directory.capabilities.locks_in_kernel {
        return Ok(None);
    }
    let mut found = Found::at(place.directory.open().during(LOCKING)?, place.name.clone());
    found.stat = place.stat().during("find the temporary file")?;
    match attempt(&mut found, settings, true) {
        Ok(Attempt::Won(opened)) => Ok(Some(opened.lock)),
        // Its new mode may keep us out, and then other rewrites too.
        Err(cause) if !cause.is(sys::is_denied) => Err(cause),
        _ => Ok(None),
    }
}

/// How long a busy lock is tried.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Patience {
    None,
    /// Until it is certain that its holder is alive, which for a lock file takes a few seconds.
    UntilSure,
    Unlimited,
}

/// Locks `hash` as if it were that of a name. `None` if it is busy.
pub(crate) fn lock_hash(
    directory: &OpenDirectory,
    hash: u64,
    patience: Patience,
    settings: &Settings,
) -> Step<Option<Lock>> {
    let started = Instant::now();
    loop {
        let mut opened = Opened::default();
        if lock_by_hash(directory, hash, None, settings, &mut opened)? {
            return Ok(Some(opened.lock));
        }
        let is_in_kernel = directory.known.capabilities.locks_in_kernel
            && matches!(directory.is_name_locked(None), Ok(Some(_)));
        let is_sure = is_in_kernel || started.elapsed() > ABANDONED_AFTER * 2;
        if patience == Patience::None || (patience == Patience::UntilSure && is_sure) {
            return Ok(None);
        }
        settings.cancellation.check()?;
        std::thread::sleep(
            Duration::from_micros(500) + (started.elapsed() / 8).min(Wait::LONGEST_PAUSE),
        );
    }
}

fn open(found: &Found, settings: &Settings) -> Step<Option<(Arc<File>, Access)>> {
    let open = |access| Ok((Arc::new(found.directory.open_file(&found.name, access)?), access));
    let needs_content = settings.needs_old_content();
    let access = match found.link {
        Some(_) => Access::ReadThroughLink,
        None if found.directory.known.capabilities.has_server => Access::Read,
        None => Access::ReadLocally,
    };
    if_present(match open(access) {
        Err(error) if sys::is_denied(&error) && !needs_content && found.link.is_none() => {
            open(Access::Metadata)
        }
        other => other,
    })
    .during("read it")
}

/// Returns `false` if it is busy.
fn lock_name(found: &Found, settings: &Settings, opened: &mut Opened) -> Step<bool> {
    lock_by_hash(&found.directory, name_hash(&found.name), found.entry(), settings, opened)
}

fn lock_by_hash(
    directory: &OpenDirectory,
    hash: u64,
    file: Option<FileId>,
    settings: &Settings,
    opened: &mut Opened,
) -> Step<bool> {
    let lock_in_memory = || directory.try_lock_name(hash, file).during(LOCKING);
    let capabilities = directory.known.capabilities;
    let mut locking =
        if capabilities.locks_in_kernel { lock_in_memory()? } else { NameLocking::Unsupported };
    if matches!(locking, NameLocking::Unsupported) && sys::HAS_FILE_LOCKS {
        match LockFile::try_acquire(directory, hash, &settings.cancellation) {
            Ok(None) => return Ok(false),
            Ok(Some(lock)) => {
                opened.is_unguarded |= !lock.is_flocked();
                opened.lock = Lock::Sibling { _held: Box::new(lock) };
                return Ok(true);
            }
            // No file can be made here. A write in place can still go ahead, without a lock file.
            Err(cause) if cause.is(sys::is_refusal) || cause.is(sys::is_full) => {}
            Err(cause) => return Err(cause),
        }
        if capabilities.bars_open_files {
            // This much still keeps the rewrites on one mount apart.
            locking = lock_in_memory()?;
        }
    }
    match locking {
        NameLocking::Won(lock) => opened.lock = Lock::Name { _held: lock },
        NameLocking::Busy => return Ok(false),
        NameLocking::Unsupported => opened.is_unguarded = true,
    }
    Ok(true)
}

/// Returns `false` if it is busy.
fn lock_file(
    found: &Found,
    settings: &Settings,
    file: &mut Arc<File>,
    opened: &mut Opened,
) -> Step<bool> {
    let mut locking = sys::try_lock_file(file).during(LOCKING)?;
    // It is opened for writing only on demand, because that wakes file watchers.
    if matches!(locking, FileLocking::NeedsWriteAccess) {
        match found.directory.open_file(&found.name, Access::ReadWrite) {
            Err(error) if sys::is_irreplaceable(&error) => {}
            writable => {
                *file = Arc::new(writable.during(LOCKING)?);
                locking = sys::try_lock_file(file).during(LOCKING)?;
            }
        }
    }
    match locking {
        FileLocking::Won => {
            (opened.lock, opened.is_unguarded) = (Lock::of_file(Arc::clone(file)), false);
            is_name_free(found, settings)
        }
        FileLocking::Busy => Ok(false),
        FileLocking::NeedsWriteAccess | FileLocking::Unsupported => {
            opened.is_unguarded = true;
            Ok(is_by_name(found) || lock_name(found, settings, opened)?)
        }
    }
}

/// Whether nobody holds the lock on the name, as a set or the file's creator may.
///
/// A creator that cannot rename exclusively links the file and then removes its temporary name.
/// We must wait for that removal, or it would look like a change by another program.
fn is_name_free(found: &Found, settings: &Settings) -> Step<bool> {
    match found.directory.is_name_locked(Some(name_hash(&found.name))).during(LOCKING)? {
        Some(is_locked) => Ok(!is_locked),
        None if found.stat.is_some_and(|stat| stat.links > 1) => {
            lock_name(found, settings, &mut Opened::default())
        }
        None => Ok(true),
    }
}

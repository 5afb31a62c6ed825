//! Opening a file and winning its lock.
//!
//! | What is locked | How |
//! |---|---|
//! | A file on a local disk | `flock` on the file, as in every release |
//! | A missing file there, or the files of a batch | A lock on the name: one byte of the directory |
//! | Any name on FUSE or a share, or where a directory cannot be locked | A [`LockFile`] |
//!
//! The first two exclude each other: whoever has won the file's lock then looks at the name's,
//! and a batch that has won the name's then tries the file's.

mod batch;
mod lock_file;
mod wait;

use std::fs::File;
use std::sync::Arc;

pub(crate) use self::batch::BatchLocks;
use self::lock_file::LockFile;
pub(super) use self::wait::Wait;
use super::hash::name_hash;
use super::resolve::{Found, require_regular};
use crate::error::cause::{During, Step};
use crate::options::Settings;
use crate::sys::{self, Access, FileLocking, NameLock, NameLocking, Stat, Storage, if_present};

const LOCKING: &str = "lock it";

/// It is released on drop.
#[derive(Debug, Default)]
pub(crate) enum Lock {
    #[default]
    None,
    File(Arc<File>),
    Name {
        _held: NameLock,
    },
    Sibling {
        _held: Box<LockFile>,
    },
}

impl Drop for Lock {
    fn drop(&mut self) {
        if let Self::File(file) = self {
            // Closing unlocks too, but not while a `Reader` or a forked child has the file.
            let _ = sys::unlock_file(file);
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
pub(super) fn is_by_name(found: &Found) -> bool {
    let is_local = found.directory.known.storage == Storage::Local;
    !(sys::HAS_FILE_LOCKS && is_local && found.stat.is_some() && found.link.is_none())
}

/// Opens the file that was found, if there is one, and locks it if `with_lock`.
pub(crate) fn attempt(found: &mut Found, settings: &Settings, with_lock: bool) -> Step<Attempt> {
    let mut opened = Opened::default();
    let by_name = is_by_name(found);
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
                _ if found.directory.known.storage == Storage::Smb || found.link.is_some() => true,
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
        // Another client's write through the inode may show in neither the size nor the times.
        if found.directory.known.storage != Storage::Local {
            sys::forget_cached(&file);
        }
        opened.file = Some((file, stat));
    }
    Ok(if found.is_current()? { Attempt::Won(opened) } else { Attempt::Moved })
}

/// As [`attempt`], for a caller that wants only the lock. A lock file then spares it the
/// opening of the user's file, which on a share would make other clients' work wait or fail.
fn attempt_lock(found: &mut Found, settings: &Settings) -> Step<Attempt> {
    if found.directory.known.storage != Storage::Local {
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

fn open(found: &Found, settings: &Settings) -> Step<Option<(Arc<File>, Access)>> {
    let open = |access| Ok((Arc::new(found.directory.open_file(&found.name, access)?), access));
    let needs_content = !settings.overwrite || settings.append || settings.backup.is_some();
    if_present(
        match open(if found.link.is_some() { Access::ReadThroughLink } else { Access::Read }) {
            Err(error) if sys::is_denied(&error) && !needs_content && found.link.is_none() => {
                open(Access::Metadata)
            }
            other => other,
        },
    )
    .during("read it")
}

/// Returns `false` if it is busy.
fn lock_name(found: &Found, settings: &Settings, opened: &mut Opened) -> Step<bool> {
    let hash = name_hash(&found.name);
    let lock_in_memory = || found.directory.try_lock_name(hash, found.entry()).during(LOCKING);
    let is_local = found.directory.known.storage == Storage::Local;
    let mut locking = if is_local { lock_in_memory()? } else { NameLocking::Unsupported };
    if matches!(locking, NameLocking::Unsupported) && sys::HAS_FILE_LOCKS {
        match LockFile::try_acquire(&found.directory, hash, settings) {
            Ok(None) => return Ok(false),
            Ok(Some(lock)) => {
                opened.is_unguarded |= !lock.is_flocked();
                opened.lock = Lock::Sibling { _held: Box::new(lock) };
                return Ok(true);
            }
            // No file can be made here. A write through the inode can still go ahead, without a lock file.
            Err(cause) if cause.is(sys::is_refusal) || cause.is(sys::is_full) => {}
            Err(cause) => return Err(cause),
        }
        if found.directory.known.storage == Storage::Smb {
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
            (opened.lock, opened.is_unguarded) = (Lock::File(Arc::clone(file)), false);
            is_name_free(found, settings)
        }
        FileLocking::Busy => Ok(false),
        FileLocking::NeedsWriteAccess | FileLocking::Unsupported => {
            opened.is_unguarded = true;
            Ok(is_by_name(found) || lock_name(found, settings, opened)?)
        }
    }
}

/// Whether nobody holds the lock on the name, as a batch or the file's creator may.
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

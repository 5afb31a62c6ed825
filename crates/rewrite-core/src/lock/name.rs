//! Locking a name in a directory, whether or not a file has it.
//!
//! The name lock in the kernel is preferred, because it leaves nothing on the disk and ends with
//! the process. Where that would not reach every other rewrite, a [`LockFile`] stands in for it.

use crate::cancel::Cancellation;
use crate::error::cause::{During, Step};
use crate::fs::directory::OpenDirectory;
use crate::fs::names::name_hash;
use crate::lock::LOCKING;
use crate::lock::held::{Held, Lock, Locking};
use crate::lock::lock_file::LockFile;
use crate::original::resolve::Found;
use crate::sys::{self, FileId, NameLocking};

/// Tries to lock the name that was found.
pub(super) fn try_lock(found: &Found, cancellation: &Cancellation) -> Step<Locking> {
    try_lock_hash(&found.directory, name_hash(&found.name), found.entry(), cancellation)
}

/// Tries to lock the name that has this `hash`. `entry` is what has the name now, if anything does.
pub(super) fn try_lock_hash(
    directory: &OpenDirectory,
    hash: u64,
    entry: Option<FileId>,
    cancellation: &Cancellation,
) -> Step<Locking> {
    let capabilities = directory.known.capabilities;
    if capabilities.locks_in_kernel {
        if let Some(locking) = try_in_kernel(directory, hash, entry)? {
            return Ok(locking);
        }
    }
    // Windows has the name lock alone.
    if !sys::HAS_FILE_LOCKS {
        return Ok(Locking::Granted(Held::UNSUPPORTED));
    }

    match LockFile::try_acquire(directory, hash, cancellation) {
        Ok(Some(lock_file)) => {
            // Without its `flock`, another run takes it for abandoned after a few seconds.
            let is_unguarded = !lock_file.is_flocked();
            let lock = Lock::Sibling { _held: Box::new(lock_file) };
            return Ok(Locking::Granted(Held { lock, is_unguarded }));
        }
        Ok(None) => return Ok(Locking::Busy),
        // No file can be made here. A write in place can still go ahead, without a lock file.
        Err(cause) if cause.is(sys::is_refusal) || cause.is(sys::is_full) => {}
        Err(cause) => return Err(cause),
    }

    // The last resort is usually the file lock, but on SMB that would bar the command from reading
    // the file. The kernel's name lock at least keeps the rewrites on one mount apart.
    if capabilities.bars_open_files {
        if let Some(locking) = try_in_kernel(directory, hash, entry)? {
            return Ok(locking);
        }
    }
    Ok(Locking::Granted(Held::UNSUPPORTED))
}

/// Returns `None` if the kernel cannot lock names in this directory.
fn try_in_kernel(
    directory: &OpenDirectory,
    hash: u64,
    entry: Option<FileId>,
) -> Step<Option<Locking>> {
    Ok(match directory.try_lock_name(hash, entry).during(LOCKING)? {
        NameLocking::Won(lock) => Some(Locking::Granted(Held::guarded(Lock::Name { _held: lock }))),
        NameLocking::Busy => Some(Locking::Busy),
        NameLocking::Unsupported => None,
    })
}

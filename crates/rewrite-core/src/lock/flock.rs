//! The file lock: `flock` on the user's file.
//!
//! Winning it is not enough, because a set or the file's creator holds the lock on the name
//! instead. So the winner looks at that too, and gives way if it is held.

use std::fs::File;
use std::sync::Arc;

use crate::cancel::Cancellation;
use crate::error::cause::{During, Step};
use crate::fs::names::name_hash;
use crate::lock::held::{Held, Lock, Locking};
use crate::lock::{LOCKING, name};
use crate::original::resolve::Found;
use crate::sys::{self, Access, FileLocking};

/// Tries to lock `file`, which was opened from `found`. If the filesystem locks only what is open
/// for writing, `file` is replaced by such a descriptor.
pub(super) fn try_lock(
    found: &Found,
    file: &mut Arc<File>,
    cancellation: &Cancellation,
) -> Step<Locking> {
    let mut locking = sys::try_lock_file(file).during(LOCKING)?;
    // It is opened for writing only on demand, because that wakes file watchers.
    if matches!(locking, FileLocking::NeedsWriteAccess) {
        match found.directory.open_file(&found.name, Access::ReadWrite) {
            Ok(writable) => {
                *file = Arc::new(writable);
                locking = sys::try_lock_file(file).during(LOCKING)?;
            }
            // We may not write it, so this lock is not to be had.
            Err(error) if sys::is_irreplaceable(&error) => {}
            Err(error) => return Err(error).during(LOCKING),
        }
    }
    match locking {
        FileLocking::Won => {
            let lock = Lock::of_file(Arc::clone(file));
            if is_name_held(found, cancellation)? {
                return Ok(Locking::Busy);
            }
            Ok(Locking::Granted(Held::guarded(lock)))
        }
        FileLocking::Busy => Ok(Locking::Busy),
        FileLocking::NeedsWriteAccess | FileLocking::Unsupported => {
            Ok(Locking::Granted(Held::UNSUPPORTED))
        }
    }
}

/// Whether someone holds the lock on the name, as a set or the file's creator may.
fn is_name_held(found: &Found, cancellation: &Cancellation) -> Step<bool> {
    let hash = name_hash(&found.name);
    if let Some(is_held) = found.directory.is_name_locked(Some(hash)).during(LOCKING)? {
        return Ok(is_held);
    }
    // The kernel cannot lock names here, so only trying the lock file can tell. That is worth it
    // for a file with a second link. A creator that cannot rename exclusively links the file and
    // then removes its temporary name, and we must wait for that removal, or it would look like a
    // change by another program.
    let may_be_half_created = found.stat.is_some_and(|stat| stat.links > 1);
    if !may_be_half_created {
        return Ok(false);
    }
    let locking = name::try_lock(found, cancellation)?;
    Ok(matches!(locking, Locking::Busy))
}

//! The lock on the file itself.

use std::fs::File;
use std::sync::Arc;

use crate::error::cause::{During, Step};
use crate::fs::names::name_hash;
use crate::lock::name::lock_name;
use crate::lock::{LOCKING, Lock, Opened, is_by_name};
use crate::original::resolve::Found;
use crate::settings::Settings;
use crate::sys::{self, Access, FileLocking};

/// Returns `false` if it is busy.
pub(super) fn lock_file(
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

//! The lock on a name.

use crate::error::cause::{During, Step};
use crate::fs::directory::OpenDirectory;
use crate::fs::names::name_hash;
use crate::lock::lock_file::LockFile;
use crate::lock::{LOCKING, Lock, Opened};
use crate::original::resolve::Found;
use crate::settings::Settings;
use crate::sys::{self, FileId, NameLocking};

/// Returns `false` if it is busy.
pub(super) fn lock_name(found: &Found, settings: &Settings, opened: &mut Opened) -> Step<bool> {
    lock_by_hash(&found.directory, name_hash(&found.name), found.entry(), settings, opened)
}

pub(super) fn lock_by_hash(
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

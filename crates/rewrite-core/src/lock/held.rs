//! What we hold after trying a lock, whichever kind it was, and how it is released.

use std::fs::File;
use std::sync::Arc;

use crate::lock::lock_file::LockFile;
use crate::sys::{self, NameLock, OwningProcess};

/// One lock of any kind. It is released on drop.
#[derive(Debug, Default)]
pub(crate) enum Lock {
    #[default]
    None,
    /// `flock` on the user's file, and the process that took it.
    File(Arc<File>, OwningProcess),
    /// A name lock in the kernel.
    Name { _held: NameLock },
    /// A lock file beside the user's file.
    Sibling { _held: Box<LockFile> },
}

impl Lock {
    /// Takes charge of the `flock` that we have just won on `file`.
    pub(super) fn of_file(file: Arc<File>) -> Self {
        Self::File(file, OwningProcess::this_process())
    }

    /// Whether it locks the file under all its hard links, and not just one name. On Windows a name
    /// lock does that too, because it goes by the id of the file that has the name.
    pub fn locks_all_links(&self) -> bool {
        matches!(self, Self::File(..)) || !sys::HAS_FILE_LOCKS
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        // The other kinds release themselves.
        let Self::File(file, owner) = self else { return };
        // A forked child shares the lock, and must not release its parent's.
        if owner.is_this_process() {
            // Closing unlocks too, but not while a `Reader` or a forked child has the file. If
            // this call fails, the last close still releases the lock.
            let _ = sys::unlock_file(file);
        }
    }
}

/// The result of trying a lock once.
#[derive(Debug)]
pub(super) enum Locking {
    /// Nobody is in our way. That is also so where the filesystem has no lock to give.
    Granted(Held),
    Busy,
}

/// A lock, and how far it can be relied on.
#[derive(Debug)]
pub(super) struct Held {
    pub lock: Lock,
    /// Whether other rewrites may fail to wait, because the filesystem lacks the proper lock.
    pub is_unguarded: bool,
}

impl Held {
    /// No lock has been tried.
    pub const NOTHING: Self = Self { lock: Lock::None, is_unguarded: false };
    /// The filesystem has no lock to give.
    pub const UNSUPPORTED: Self = Self { lock: Lock::None, is_unguarded: true };

    /// A lock that every other rewrite respects.
    pub fn guarded(lock: Lock) -> Self {
        Self { lock, is_unguarded: false }
    }

    pub fn has_lock(&self) -> bool {
        !matches!(self.lock, Lock::None)
    }
}

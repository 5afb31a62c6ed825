//! A lock that has been won.

use std::fs::File;
use std::sync::Arc;

use crate::lock::lock_file::LockFile;
use crate::sys::{self, NameLock, Owner};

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
    pub(super) fn of_file(file: Arc<File>) -> Self {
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

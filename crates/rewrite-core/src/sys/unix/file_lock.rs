//! Advisory locks on a file.

use std::fs::File;
use std::io;

use rustix::io::Errno;

use super::{is_any_of, os};
use crate::sys::{FileLocking, Storage, is_refusal};

#[cfg(any(target_os = "linux", target_os = "android", target_os = "macos", target_os = "ios"))]
mod flock {
    pub const TRY_LOCK: super::FileCall = fs2::FileExt::try_lock_exclusive;
    pub const UNLOCK: super::FileCall = fs2::FileExt::unlock;
}

/// `fs2` does not build on all of these.
#[cfg(not(any(
    target_os = "linux",
    target_os = "android",
    target_os = "macos",
    target_os = "ios",
    target_os = "solaris"
)))]
mod flock {
    use rustix::fs::{FlockOperation::*, flock};

    pub const TRY_LOCK: super::FileCall = |file| Ok(flock(file, NonBlockingLockExclusive)?);
    pub const UNLOCK: super::FileCall = |file| Ok(flock(file, Unlock)?);
}

/// Solaris has only locks that any close in the process would release.
#[cfg(target_os = "solaris")]
mod flock {
    pub const TRY_LOCK: super::FileCall = |_| Err(std::io::ErrorKind::Unsupported.into());
    pub const UNLOCK: super::FileCall = |_| Ok(());
}

type FileCall = fn(&File) -> io::Result<()>;

pub(super) fn has_no_locks(error: &io::Error) -> bool {
    is_refusal(error) || is_any_of(error, &[Errno::NOLCK])
}

pub(crate) fn try_lock_file(file: &File) -> io::Result<FileLocking> {
    match flock::TRY_LOCK(file) {
        Ok(()) => Ok(FileLocking::Won),
        Err(error) if is_any_of(&error, &[Errno::AGAIN, Errno::INTR]) => Ok(FileLocking::Busy),
        // That is how an SMB server says that another client has it.
        Err(error) if is_any_of(&error, &[Errno::ACCESS]) && os::storage(file) == Storage::Smb => {
            Ok(FileLocking::Busy)
        }
        Err(error) if is_any_of(&error, &[Errno::BADF]) => Ok(FileLocking::NeedsWriteAccess),
        Err(error) if has_no_locks(&error) => Ok(FileLocking::Unsupported),
        Err(error) => Err(error),
    }
}

pub(crate) fn unlock_file(file: &File) -> io::Result<()> {
    flock::UNLOCK(file)
}

/// Whether this process holds a lock on any file, or the system does not tell.
pub(crate) fn may_hold_locks() -> bool {
    let has_lock = |descriptor: std::fs::DirEntry| {
        std::fs::read(descriptor.path())
            .is_ok_and(|fdinfo| fdinfo.windows(5).any(|word| word == b"lock:"))
    };
    std::fs::read_dir("/proc/self/fdinfo").map_or(true, |all| all.flatten().any(has_lock))
}

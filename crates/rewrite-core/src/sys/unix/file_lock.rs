//! The lock on a file: an exclusive `flock(2)`, taken without waiting.
//!
//! It is advisory, so it keeps out other rewrites but not the command that reads the file. It
//! belongs to the open file and not to the process, so it keeps our own threads apart too, and it
//! ends when the last descriptor of that open file is closed.

use std::fs::File;
use std::io;

use rustix::io::Errno;

use super::{is_any_of, os};
use crate::sys::{FileLocking, Storage, is_refusal};

#[cfg(any(target_os = "linux", target_os = "android", target_os = "macos", target_os = "ios"))]
mod flock {
    use std::fs::File;
    use std::io;

    pub fn try_lock(file: &File) -> io::Result<()> {
        fs2::FileExt::try_lock_exclusive(file)
    }

    pub fn unlock(file: &File) -> io::Result<()> {
        fs2::FileExt::unlock(file)
    }
}

/// `fs2` does not build on every other Unix, so these make the call themselves.
#[cfg(not(any(
    target_os = "linux",
    target_os = "android",
    target_os = "macos",
    target_os = "ios",
    target_os = "solaris"
)))]
mod flock {
    use std::fs::File;
    use std::io;

    use rustix::fs::{FlockOperation, flock};

    pub fn try_lock(file: &File) -> io::Result<()> {
        Ok(flock(file, FlockOperation::NonBlockingLockExclusive)?)
    }

    pub fn unlock(file: &File) -> io::Result<()> {
        Ok(flock(file, FlockOperation::Unlock)?)
    }
}

/// Solaris has only locks that any close in the process would release, so it counts as having none.
#[cfg(target_os = "solaris")]
mod flock {
    use std::fs::File;
    use std::io;

    pub fn try_lock(_: &File) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub fn unlock(_: &File) -> io::Result<()> {
        Ok(())
    }
}

/// Whether a lock failed because none can be had here. NFS without its lock service says `ENOLCK`.
pub(super) fn has_no_locks(error: &io::Error) -> bool {
    is_refusal(error) || is_any_of(error, &[Errno::NOLCK])
}

pub(crate) fn try_lock_file(file: &File) -> io::Result<FileLocking> {
    let Err(error) = flock::try_lock(file) else { return Ok(FileLocking::Won) };
    match Errno::from_io_error(&error) {
        Some(Errno::AGAIN | Errno::INTR) => Ok(FileLocking::Busy),
        // That is how an SMB server says that another client has the lock.
        Some(Errno::ACCESS) if os::storage(file) == Storage::Smb => Ok(FileLocking::Busy),
        Some(Errno::BADF) => Ok(FileLocking::NeedsWriteAccess),
        _ if has_no_locks(&error) => Ok(FileLocking::Unsupported),
        _ => Err(error),
    }
}

/// Releases the lock. Closing the file is not enough while a forked child has its descriptor.
pub(crate) fn unlock_file(file: &File) -> io::Result<()> {
    flock::unlock(file)
}

/// Whether this process holds a lock on any file. It is also `true` where the system does not tell.
///
/// Linux lists the locks of each descriptor in `/proc/self/fdinfo`, on lines that start with
/// `lock:`.
pub(crate) fn may_hold_locks() -> bool {
    const LABEL: &[u8] = b"lock:";
    let Ok(descriptors) = std::fs::read_dir("/proc/self/fdinfo") else { return true };
    descriptors.flatten().any(|descriptor| {
        // One that cannot be read has been closed since it was listed.
        let details = std::fs::read(descriptor.path()).unwrap_or_default();
        details.windows(LABEL.len()).any(|word| word == LABEL)
    })
}

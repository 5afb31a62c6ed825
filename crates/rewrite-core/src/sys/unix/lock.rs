//! Advisory locks on a file, and on a name that has no file yet.

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;

use rustix::fs::{Mode, OFlags};
use rustix::io::Errno;

use super::{DirHandle, is_any_of, os};
use crate::sys::{FileId, FileLocking, NameLocking, is_refusal};

fn has_no_locks(error: &io::Error) -> bool {
    is_refusal(error) || is_any_of(error, &[Errno::NOLCK])
}

pub(crate) fn try_lock_file(file: &File) -> io::Result<FileLocking> {
    match fs2::FileExt::try_lock_exclusive(file) {
        Ok(()) => Ok(FileLocking::Won),
        Err(error) if is_any_of(&error, &[Errno::AGAIN, Errno::INTR]) => Ok(FileLocking::Busy),
        Err(error) if is_any_of(&error, &[Errno::BADF]) => Ok(FileLocking::NeedsWriteAccess),
        Err(error) if has_no_locks(&error) => Ok(FileLocking::Unsupported),
        Err(error) => Err(error),
    }
}

pub(crate) fn unlock_file(file: &File) -> io::Result<()> {
    fs2::FileExt::unlock(file)
}

/// A lock on one byte of the directory, chosen by the name. It leaves nothing on
/// the disk, ends with the process, and does not hold up other names.
#[derive(Debug)]
pub(crate) struct NameLock {
    directory: File,
    offset: libc::off_t,
}

impl NameLock {
    /// Returns the lock type that the kernel answered with.
    #[allow(clippy::unnecessary_cast, reason = "the constants' types differ between systems")]
    fn request(&self, command: libc::c_int, lock_type: libc::c_short) -> io::Result<libc::c_short> {
        // SAFETY: `flock` is plain data, for which all zeroes is valid.
        let mut range: libc::flock = unsafe { std::mem::zeroed() };
        range.l_type = lock_type;
        range.l_whence = libc::SEEK_SET as libc::c_short;
        range.l_start = self.offset;
        range.l_len = 1;
        // SAFETY: the descriptor is open, and both commands take a `flock`.
        match unsafe { libc::fcntl(self.directory.as_raw_fd(), command, &raw mut range) } {
            -1 => Err(io::Error::last_os_error()),
            _ => Ok(range.l_type),
        }
    }

    /// A directory can only be read-locked. So each contender takes a read lock
    /// and then looks for another's: of two at once, at least one sees the other.
    fn is_won(&self) -> io::Result<bool> {
        self.request(libc::F_OFD_SETLK, libc::F_RDLCK as _)?;
        Ok(self.request(libc::F_OFD_GETLK, libc::F_WRLCK as _)? == libc::F_UNLCK as libc::c_short)
    }
}

impl Drop for NameLock {
    fn drop(&mut self) {
        // Closing unlocks too, only later if a child is just being started.
        let _ = self.request(libc::F_OFD_SETLK, libc::F_UNLCK as _);
    }
}

impl DirHandle {
    /// Whether a lock on a file here would bar the command from reading it.
    pub fn locks_bar_readers(&self) -> bool {
        os::locks_bar_readers(&self.handle)
    }

    /// Only Windows has a use for the id of the file that has the name.
    pub fn try_lock_name(&self, name_hash: u64, _file: Option<FileId>) -> io::Result<NameLocking> {
        if !self.readable {
            return Ok(NameLocking::Unsupported);
        }
        let lock = NameLock {
            directory: self.open_at(".".as_ref(), OFlags::RDONLY, Mode::empty())?,
            offset: name_hash as libc::off_t & (libc::off_t::MAX >> 1),
        };
        match lock.is_won() {
            Ok(true) => Ok(NameLocking::Won(lock)),
            Ok(false) => Ok(NameLocking::Busy),
            Err(error) if has_no_locks(&error) => Ok(NameLocking::Unsupported),
            Err(error) => Err(error),
        }
    }
}

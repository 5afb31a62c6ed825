//! The lock on a name in a directory, which works whether or not a file has that name.
//!
//! It is an `fcntl` lock on one byte of the directory itself, chosen by the hash of the name. It
//! leaves nothing on the disk and ends with the process, and one descriptor holds any number of
//! them. It is an "open file description" lock (`F_OFD_SETLK`): it keeps our own threads apart too,
//! and closing another descriptor of the directory does not release it.
//!
//! A directory cannot be opened for writing, so it can take only read locks, and those do not
//! exclude each other. A contender therefore takes two steps:
//!
//! 1. It sets a read lock on the byte.
//! 2. It asks `F_OFD_GETLK` whether anyone else has one there. If so, it releases its own and has lost.
//!
//! Of two contenders at once, at least one sees the other. Both may, and then both try again.
//!
//! Wherever a function takes an optional hash, `None` stands for all the names in the directory.

use std::ffi::{c_int, c_short};
use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;

use rustix::fs::{Mode, OFlags};

use super::file_lock::has_no_locks;
use super::{DirHandle, os};
use crate::sys::{FileId, NameLocking, OwningProcess};

/// The bits of a hash that choose its byte. The rest are dropped, since an offset is signed.
/// Every release must choose the same byte, or two of them would not take turns.
const OFFSET_MASK: u64 = u64::MAX >> 2;

/// The `fcntl` commands for locks that belong to an open file, and not to a process.
#[derive(Clone, Copy)]
pub(super) struct RangeLockCommands {
    pub set: c_int,
    pub test: c_int,
}

/// The names that we hold in one directory. A drop releases them all.
#[derive(Debug)]
pub(crate) struct NameLock {
    /// A descriptor of its own, since the locks belong to it.
    directory: File,
    owner: OwningProcess,
}

/// With a 32-bit `off_t`, `fcntl` cannot reach the byte that a 64-bit build locks. `fcntl64` can.
#[cfg(all(
    any(target_os = "android", all(target_os = "linux", target_env = "gnu")),
    any(target_arch = "x86", target_arch = "arm", target_arch = "powerpc", target_arch = "mips")
))]
mod range {
    pub use libc::flock64 as Range;

    /// # Safety
    ///
    /// `command` must take a `flock64`, and `range` must point to one.
    pub unsafe fn call(descriptor: i32, command: i32, range: *mut Range) -> i32 {
        // SAFETY: the caller's promise is that of `fcntl`.
        unsafe { libc::syscall(libc::SYS_fcntl64, descriptor, command, range) }
    }
}

#[cfg(not(all(
    any(target_os = "android", all(target_os = "linux", target_env = "gnu")),
    any(target_arch = "x86", target_arch = "arm", target_arch = "powerpc", target_arch = "mips")
)))]
mod range {
    pub use libc::{fcntl as call, flock as Range};
}

/// Makes one `fcntl` call about the byte for `hash`. Returns the lock type that the kernel answered
/// with.
fn request(
    directory: &File,
    command: c_int,
    lock_type: c_short,
    hash: Option<u64>,
) -> io::Result<c_short> {
    // SAFETY: `flock` is plain data, for which all zeroes is valid and means the whole file.
    let mut range: range::Range = unsafe { std::mem::zeroed() };
    range.l_type = lock_type;
    if let Some(hash) = hash {
        range.l_start = (hash & OFFSET_MASK) as _;
        range.l_len = 1;
    }
    // SAFETY: the descriptor is open, and both commands take a `flock`.
    match unsafe { range::call(directory.as_raw_fd(), command, &raw mut range) } {
        -1 => Err(io::Error::last_os_error()),
        _ => Ok(range.l_type),
    }
}

fn commands() -> io::Result<RangeLockCommands> {
    os::RANGE_LOCKS.ok_or(io::ErrorKind::Unsupported.into())
}

/// Asks whether a write lock could be had. Any other descriptor's read lock would bar that.
#[allow(clippy::unnecessary_cast, reason = "the constants' types differ between systems")]
fn is_locked_by_another(directory: &File, hash: Option<u64>) -> io::Result<bool> {
    let in_the_way = request(directory, commands()?.test, libc::F_WRLCK as _, hash)?;
    Ok(in_the_way != libc::F_UNLCK as c_short)
}

impl NameLock {
    /// Opens the directory once more. The result holds no name yet.
    fn empty(directory: &DirHandle) -> io::Result<Self> {
        let directory = directory.open_at(".".as_ref(), OFlags::RDONLY, Mode::empty())?;
        Ok(Self { directory, owner: OwningProcess::this_process() })
    }

    /// Tries to lock one more name, and returns whether it was won.
    ///
    /// A lost attempt releases what it asked for. After a lost attempt at all names, therefore,
    /// the names that were held before are gone too.
    pub fn extend(&self, hash: Option<u64>) -> io::Result<bool> {
        self.set_read_lock(hash)?;
        if is_locked_by_another(&self.directory, hash)? {
            self.release(hash)?;
            return Ok(false);
        }
        Ok(true)
    }

    fn set_read_lock(&self, hash: Option<u64>) -> io::Result<()> {
        request(&self.directory, commands()?.set, libc::F_RDLCK as _, hash)?;
        Ok(())
    }

    fn release(&self, hash: Option<u64>) -> io::Result<()> {
        request(&self.directory, commands()?.set, libc::F_UNLCK as _, hash)?;
        Ok(())
    }
}

impl Drop for NameLock {
    fn drop(&mut self) {
        // Closing releases the locks too, but not while a forked child has the descriptor.
        if self.owner.is_this_process() {
            // If this fails, the close is all that is left to try.
            let _ = self.release(None);
        }
    }
}

impl DirHandle {
    /// Tries to lock the name with this hash. Only Windows needs the id of the file that has the
    /// name.
    pub fn try_lock_name(&self, hash: u64, _file: Option<FileId>) -> io::Result<NameLocking> {
        if !self.readable {
            return Ok(NameLocking::Unsupported);
        }
        let lock = NameLock::empty(self)?;
        match lock.extend(Some(hash)) {
            Ok(true) => Ok(NameLocking::Won(lock)),
            Ok(false) => Ok(NameLocking::Busy),
            Err(error) if has_no_locks(&error) => Ok(NameLocking::Unsupported),
            Err(error) => Err(error),
        }
    }

    /// Locks a name whether or not others hold it too. Returns `None` if it cannot be locked.
    pub fn share_name(&self, hash: u64) -> Option<NameLock> {
        let lock = NameLock::empty(self).ok()?;
        lock.set_read_lock(Some(hash)).ok()?;
        Some(lock)
    }

    /// Whether anyone holds that name, or without a hash any name. Our own locks count too.
    /// Returns `None` if names cannot be locked here.
    pub fn is_name_locked(&self, hash: Option<u64>) -> io::Result<Option<bool>> {
        if !self.readable {
            return Ok(None);
        }
        match is_locked_by_another(&self.handle, hash) {
            Ok(is_locked) => Ok(Some(is_locked)),
            Err(error) if has_no_locks(&error) => Ok(None),
            Err(error) => Err(error),
        }
    }
}

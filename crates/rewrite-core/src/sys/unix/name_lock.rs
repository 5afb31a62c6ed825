//! Advisory locks on names in a directory.

use std::ffi::{c_int, c_short};
use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;

use rustix::fs::{Mode, OFlags};

use super::file_lock::has_no_locks;
use super::{DirHandle, os};
use crate::sys::{FileId, NameLocking, Owner};

/// Locks on bytes of a directory, each byte chosen by the hash of a name. They leave
/// nothing on the disk and end with the process, and one descriptor holds any number.
#[derive(Debug)]
pub(crate) struct NameLock(File, Owner);

/// With a 32-bit `off_t`, `fcntl` cannot reach the byte that a 64-bit build locks.
#[cfg(all(
    any(target_os = "android", all(target_os = "linux", target_env = "gnu")),
    any(target_arch = "x86", target_arch = "arm", target_arch = "powerpc", target_arch = "mips")
))]
mod range {
    pub use libc::flock64 as Range;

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

/// Returns the lock type that the kernel answered with. Without a hash, it is about every name.
fn request(
    directory: &File,
    command: c_int,
    kind: c_short,
    hash: Option<u64>,
) -> io::Result<c_short> {
    // SAFETY: `flock` is plain data, for which all zeroes is valid and means the whole file.
    let mut range: range::Range = unsafe { std::mem::zeroed() };
    range.l_type = kind;
    if let Some(hash) = hash {
        range.l_start = (hash & (u64::MAX >> 2)) as _;
        range.l_len = 1;
    }
    // SAFETY: the descriptor is open, and both commands take a `flock`.
    match unsafe { range::call(directory.as_raw_fd(), command, &raw mut range) } {
        -1 => Err(io::Error::last_os_error()),
        _ => Ok(range.l_type),
    }
}

/// The commands that set and test a lock which belongs to an open file, and not to a process.
fn commands() -> io::Result<(c_int, c_int)> {
    os::RANGE_LOCKS.ok_or(io::ErrorKind::Unsupported.into())
}

#[allow(clippy::unnecessary_cast, reason = "the constants' types differ between systems")]
fn is_locked_by_another(directory: &File, hash: Option<u64>) -> io::Result<bool> {
    let (_, test) = commands()?;
    Ok(request(directory, test, libc::F_WRLCK as _, hash)? != libc::F_UNLCK as c_short)
}

impl NameLock {
    /// Adds one more name, or all names. If that is busy, it gives it up and returns `false`.
    ///
    /// A directory can only be read-locked. So each contender takes a read lock and then
    /// looks for another's: of two at once, at least one sees the other.
    pub fn extend(&self, hash: Option<u64>) -> io::Result<bool> {
        request(&self.0, commands()?.0, libc::F_RDLCK as _, hash)?;
        let is_busy = is_locked_by_another(&self.0, hash)?;
        if is_busy {
            request(&self.0, commands()?.0, libc::F_UNLCK as _, hash)?;
        }
        Ok(!is_busy)
    }
}

impl Drop for NameLock {
    fn drop(&mut self) {
        // Closing unlocks too, but not while a forked child has the descriptor.
        if self.1.is_this_process() {
            let _ = commands().and_then(|(set, _)| request(&self.0, set, libc::F_UNLCK as _, None));
        }
    }
}

impl DirHandle {
    /// Only Windows has a use for the id of the file that has the name.
    pub fn try_lock_name(&self, hash: u64, _file: Option<FileId>) -> io::Result<NameLocking> {
        if !self.readable {
            return Ok(NameLocking::Unsupported);
        }
        let lock = self.lock_nothing()?;
        match lock.extend(Some(hash)) {
            Ok(true) => Ok(NameLocking::Won(lock)),
            Ok(false) => Ok(NameLocking::Busy),
            Err(error) if has_no_locks(&error) => Ok(NameLocking::Unsupported),
            Err(error) => Err(error),
        }
    }

    fn lock_nothing(&self) -> io::Result<NameLock> {
        let directory = self.open_at(".".as_ref(), OFlags::RDONLY, Mode::empty())?;
        Ok(NameLock(directory, Owner::this_process()))
    }

    /// Locks a name together with whoever else has. `None` if names cannot be locked.
    pub fn share_name(&self, hash: u64) -> Option<NameLock> {
        let lock = self.lock_nothing().ok()?;
        request(&lock.0, commands().ok()?.0, libc::F_RDLCK as _, Some(hash)).ok().map(|_| lock)
    }

    /// Whether that name, or without a hash any name, is locked. `None` if names cannot be.
    pub fn is_name_locked(&self, hash: Option<u64>) -> io::Result<Option<bool>> {
        match self.readable.then(|| is_locked_by_another(&self.handle, hash)).transpose() {
            Err(error) if has_no_locks(&error) => Ok(None),
            other => other,
        }
    }
}

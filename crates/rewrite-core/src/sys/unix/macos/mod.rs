//! macOS: the full sync, flags, and what it lacks that Linux has.

mod acl;
mod attributes;
mod processes;

use std::ffi::{OsStr, c_int};
use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;

use rustix::fs::{self, OFlags};
use rustix::io::{Errno, retry_on_intr};

pub(super) use self::attributes::Attributes;
pub(super) use self::processes::{enlarge_pipe, exit_notice, list_processes};
use super::{DirHandle, is_unsupported};
use crate::sys::Privacy;

pub(super) const SEARCH_ONLY: OFlags = OFlags::from_bits_retain(libc::O_SEARCH as _);
pub(super) const NO_ATTRIBUTE: Errno = Errno::NOATTR;

unsafe extern "C" {
    fn fsync_volume_np(descriptor: c_int, flags: c_int) -> c_int;
}

/// For the result of a call that returns -1 on failure.
fn check(result: c_int) -> io::Result<c_int> {
    if result == -1 { Err(io::Error::last_os_error()) } else { Ok(result) }
}

impl DirHandle {
    /// macOS has no such thing.
    pub fn create_unnamed(&self, _: Privacy) -> io::Result<Option<File>> {
        Ok(None)
    }

    pub fn name_unnamed(&self, _: &File, _: &OsStr) -> io::Result<bool> {
        Ok(false)
    }

    pub fn sync(&self) -> io::Result<()> {
        const FULL_SYNC: c_int = 0x1;
        const WAIT: c_int = 0x2;
        if self.readable {
            return sync_file(&self.handle);
        }
        // SAFETY: the descriptor is open, and the call touches none of our memory.
        match check(unsafe { fsync_volume_np(self.handle.as_raw_fd(), FULL_SYNC | WAIT) })? {
            0 => Ok(()),
            code => Err(io::Error::from_raw_os_error(code)),
        }
    }
}

/// A plain `fsync` leaves the data in the drive's cache, so it is only for
/// shares that do not know the full one. A full sync that fails stays failed.
pub(crate) fn sync_file(file: &File) -> io::Result<()> {
    match retry_on_intr(|| fs::fcntl_fullfsync(file)).map_err(io::Error::from) {
        Err(error) if is_unsupported(&error) => Ok(retry_on_intr(|| fs::fsync(file))?),
        other => other,
    }
}

fn flags(file: &File) -> io::Result<u32> {
    Ok(fs::fstat(file)?.st_flags)
}

/// Finder calls it "Locked".
pub(super) fn is_immutable(file: &File) -> io::Result<bool> {
    let locks = libc::UF_IMMUTABLE | libc::UF_APPEND | libc::SF_IMMUTABLE | libc::SF_APPEND;
    Ok(flags(file)? & locks != 0)
}

/// Only directories can be mounted on.
pub(super) fn is_mount_point(_: &File) -> bool {
    false
}

/// On SMB, `flock` is mandatory for every other descriptor.
pub(super) fn locks_bar_readers(directory: &File) -> bool {
    fs::fstatfs(directory).is_ok_and(|filesystem| {
        filesystem.f_fstypename.map(|letter| letter as u8).starts_with(b"smbfs\0")
    })
}

/// Zero means that the caller must copy the bytes: macOS clones only whole files.
pub(crate) fn copy_in_kernel(
    _from: &File,
    _to: &File,
    _offset: u64,
    _len: usize,
) -> io::Result<usize> {
    Ok(0)
}

/// macOS cannot start a write-back without waiting for it.
pub(crate) fn start_write_back(_: &File, _offset: u64, _len: u64) -> io::Result<()> {
    Ok(())
}

/// Makes sure of the blocks past the end, where the filesystem can, without changing the length.
pub(crate) fn reserve(file: &File, offset: u64, len: u64) -> io::Result<()> {
    let growth = offset.saturating_add(len).saturating_sub(file.metadata()?.len());
    if growth == 0 {
        return Ok(());
    }
    let mut request = libc::fstore_t {
        fst_flags: libc::F_ALLOCATEALL,
        fst_posmode: libc::F_PEOFPOSMODE,
        fst_offset: 0,
        fst_length: growth.try_into().unwrap_or(libc::off_t::MAX),
        fst_bytesalloc: 0,
    };
    // SAFETY: the descriptor is open, and this command takes an `fstore_t`.
    match check(unsafe { libc::fcntl(file.as_raw_fd(), libc::F_PREALLOCATE, &raw mut request) }) {
        Err(error) if is_unsupported(&error) => Ok(()),
        other => other.map(drop),
    }
}

/// A mapping does not keep a lock here, so each lock needs its descriptor.
#[derive(Debug)]
pub(crate) struct Pin;

impl Pin {
    pub fn new(_: &File) -> Option<Self> {
        None
    }
}

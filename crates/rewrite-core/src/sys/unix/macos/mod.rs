//! macOS and iOS: the full sync, flags, and the kinds of filesystem.

mod acl;
mod attributes;
#[path = "../fallback.rs"]
mod fallback;
#[cfg_attr(not(target_os = "macos"), path = "../no_processes.rs")]
mod processes;
#[path = "../xattr.rs"]
mod xattr;

use std::ffi::{OsStr, c_int};
use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;

use rustix::fs::{self, OFlags};
use rustix::io::{Errno, retry_on_intr};

pub(super) use self::attributes::Attributes;
pub(crate) use self::fallback::*;
pub(super) use self::processes::{exit_notice, list_processes};
use super::{DirHandle, is_unsupported};
use crate::sys::Storage;

pub(super) const SEARCH_ONLY: OFlags = OFlags::from_bits_retain(libc::O_SEARCH as _);
pub(super) const RANGE_LOCKS: Option<(c_int, c_int)> = Some((libc::F_OFD_SETLK, libc::F_OFD_GETLK));
const NO_ATTRIBUTE: Errno = Errno::NOATTR;

unsafe extern "C" {
    fn fsync_volume_np(descriptor: c_int, flags: c_int) -> c_int;
}

/// For the result of a call that returns -1 on failure.
fn check(result: c_int) -> io::Result<c_int> {
    if result == -1 { Err(io::Error::last_os_error()) } else { Ok(result) }
}

impl DirHandle {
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
pub(super) fn is_immutable(stat: &fs::Stat) -> bool {
    stat.st_flags & (libc::UF_IMMUTABLE | libc::UF_APPEND | libc::SF_IMMUTABLE | libc::SF_APPEND)
        != 0
}

pub(super) fn rename_exclusive(
    directory: &File,
    from: &OsStr,
    into: &File,
    to: &OsStr,
) -> io::Result<()> {
    Ok(fs::renameat_with(directory, from, into, to, fs::RenameFlags::NOREPLACE)?)
}

pub(super) fn storage(file: &File) -> Storage {
    let Ok(filesystem) = fs::fstatfs(file) else { return Storage::Local };
    if filesystem.f_fstypename.map(|letter| letter as u8).starts_with(b"smbfs\0") {
        Storage::Smb
    } else if filesystem.f_flags & libc::MNT_LOCAL as u32 == 0 {
        Storage::Network
    } else {
        Storage::Local
    }
}

/// Whether the kernel alone decides about ownership there.
pub(super) fn has_no_server(file: &File) -> bool {
    storage(file) == Storage::Local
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

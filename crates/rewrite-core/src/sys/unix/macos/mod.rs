//! The `os` module of macOS and iOS.
//!
//! Two things set them apart. A plain `fsync` does not reach the disk, so every sync is a full one.
//! And an ACL overrules the mode, so a private file must turn down the ACL of its directory as it
//! is created. For what they lack of Linux, `fallback.rs` answers.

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
use super::name_lock::RangeLockCommands;
use super::{DirHandle, is_unsupported};
use crate::sys::{Identity, Storage};

pub(super) const SEARCH_ONLY: OFlags = OFlags::from_bits_retain(libc::O_SEARCH as _);
pub(super) const RANGE_LOCKS: Option<RangeLockCommands> =
    Some(RangeLockCommands { set: libc::F_OFD_SETLK, test: libc::F_OFD_GETLK });
const NO_ATTRIBUTE: Errno = Errno::NOATTR;

unsafe extern "C" {
    fn fsync_volume_np(descriptor: c_int, flags: c_int) -> c_int;
}

/// Turns the -1 with which a call fails into its error.
fn check(result: c_int) -> io::Result<c_int> {
    if result == -1 { Err(io::Error::last_os_error()) } else { Ok(result) }
}

impl DirHandle {
    /// Makes the names durable. For a directory that we may not list, that takes a sync of the
    /// whole volume.
    pub fn sync(&self) -> io::Result<()> {
        const FULL_SYNC: c_int = 0x1;
        const WAIT: c_int = 0x2;
        if self.readable {
            return sync_file(&self.handle);
        }
        // SAFETY: the descriptor is open, and the call touches none of our memory.
        let result = unsafe { fsync_volume_np(self.handle.as_raw_fd(), FULL_SYNC | WAIT) };
        // An error is taken both as -1 with `errno`, and as the result itself.
        match check(result)? {
            0 => Ok(()),
            code => Err(io::Error::from_raw_os_error(code)),
        }
    }
}

/// Syncs with `F_FULLFSYNC`. A plain `fsync` leaves the data in the drive's cache, so it is only
/// for shares that do not know the full one, and never a second try after that has failed.
pub(crate) fn sync_file(file: &File) -> io::Result<()> {
    match retry_on_intr(|| fs::fcntl_fullfsync(file)).map_err(io::Error::from) {
        Err(error) if is_unsupported(&error) => Ok(retry_on_intr(|| fs::fsync(file))?),
        other => other,
    }
}

/// The file's flags, as `chflags` sets them.
fn flags(file: &File) -> io::Result<u32> {
    Ok(fs::fstat(file)?.st_flags)
}

/// Whether the file is immutable or append-only. Finder calls the first "Locked".
pub(super) fn is_immutable(stat: &fs::Stat) -> bool {
    const BY_USER: u32 = libc::UF_IMMUTABLE | libc::UF_APPEND;
    const BY_ROOT: u32 = libc::SF_IMMUTABLE | libc::SF_APPEND;
    stat.st_flags & (BY_USER | BY_ROOT) != 0
}

/// Renames with `RENAME_EXCL`, and so fails with `EEXIST` if the name `to` is taken.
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
    let type_name = filesystem.f_fstypename.map(|letter| letter as u8);
    if type_name.starts_with(b"smbfs\0") {
        Storage::Smb
    } else if filesystem.f_flags & libc::MNT_LOCAL as u32 == 0 {
        Storage::Network
    } else {
        Storage::Local
    }
}

/// Only the inode numbers of APFS and HFS+ count. A birth time can be set here, and copies keep it.
pub(crate) fn identity(file: &File) -> io::Result<Identity> {
    let type_name = fs::fstatfs(file)?.f_fstypename.map(|letter| letter as u8);
    if !type_name.starts_with(b"apfs\0") && !type_name.starts_with(b"hfs\0") {
        return Ok(Identity::default());
    }
    Ok(Identity { born: None, inode: Some(fs::fstat(file)?.st_ino) })
}

/// Whether it is up to the kernel alone who may set a file's owner there.
pub(super) fn has_no_server(file: &File) -> bool {
    storage(file) == Storage::Local
}

/// Reserves the part of a range that lies past the end of the file, with `F_PREALLOCATE`, where
/// the filesystem can. The length does not change.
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
        Ok(_) => Ok(()),
        Err(error) if is_unsupported(&error) => Ok(()),
        Err(error) => Err(error),
    }
}

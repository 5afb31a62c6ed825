//! The `os` module of every other Unix, with only what POSIX offers.
//!
//! It keeps a file's mode, owner and times, and it syncs and locks. It copies no ACL or extended
//! attribute, and does not see other processes. `--cfg rewrite_posix` selects it on Linux too,
//! which is how it is tested, and why Linux appears in the conditions here.

mod attributes;
#[path = "../fallback.rs"]
mod fallback;
#[path = "../no_processes.rs"]
mod processes;

use std::ffi::OsStr;
use std::fs::File;
use std::io;

use rustix::fs::OFlags;

pub(super) use self::attributes::Attributes;
pub(crate) use self::fallback::*;
pub(super) use self::processes::{exit_notice, list_processes};
use super::DirHandle;
use super::name_lock::RangeLockCommands;
use crate::sys::{Identity, Storage};

/// Opens a directory that we may enter but not list.
#[cfg(any(
    target_os = "freebsd",
    target_os = "netbsd",
    target_os = "illumos",
    target_os = "linux"
))]
pub(super) const SEARCH_ONLY: OFlags = OFlags::from_bits_retain(SEARCH_FLAG as _);
#[cfg(any(target_os = "freebsd", target_os = "netbsd", target_os = "illumos"))]
const SEARCH_FLAG: std::ffi::c_int = libc::O_SEARCH;
#[cfg(target_os = "linux")]
const SEARCH_FLAG: std::ffi::c_int = libc::O_PATH;
/// The other systems have no such flag, so a directory that cannot be listed cannot be used.
#[cfg(not(any(
    target_os = "freebsd",
    target_os = "netbsd",
    target_os = "illumos",
    target_os = "linux"
)))]
pub(super) const SEARCH_ONLY: OFlags = OFlags::RDONLY;

/// POSIX's range locks belong to the process, and any close releases them. Lock files serve
/// instead.
pub(super) const RANGE_LOCKS: Option<RangeLockCommands> = None;

impl DirHandle {
    /// A directory that we may not list cannot be synced.
    pub fn sync(&self) -> io::Result<()> {
        if self.readable { self.handle.sync_all() } else { Err(io::ErrorKind::Unsupported.into()) }
    }
}

pub(crate) fn sync_file(file: &File) -> io::Result<()> {
    file.sync_all()
}

/// Nothing is reserved: `posix_fallocate` would change the length, which readers and a crash would
/// see.
pub(crate) fn reserve(_: &File, _offset: u64, _len: u64) -> io::Result<()> {
    Ok(())
}

/// POSIX has no such rename. The caller links and unlinks instead.
pub(super) fn rename_exclusive(
    _: &File,
    _from: &OsStr,
    _into: &File,
    _to: &OsStr,
) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

/// POSIX does not tell. The rename gives the answer, only later.
pub(super) fn is_immutable(_: &rustix::fs::Stat) -> bool {
    false
}

/// POSIX does not tell a share from a disk.
pub(super) fn storage(_: &File) -> Storage {
    Storage::Local
}

/// Any filesystem may have a server, so ownership is tried on an empty file first.
pub(super) fn has_no_server(_: &File) -> bool {
    false
}

/// POSIX has no birth time, and does not say whether an inode number outlasts a mount.
pub(crate) fn identity(_: &File) -> io::Result<Identity> {
    Ok(Identity::default())
}

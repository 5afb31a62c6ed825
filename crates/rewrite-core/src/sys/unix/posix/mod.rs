//! Every other Unix: only what POSIX offers. It keeps the mode, owner and times, syncs and locks.

mod attributes;
#[path = "../fallback.rs"]
mod fallback;
#[path = "../no_processes.rs"]
mod processes;

use std::ffi::{OsStr, c_int};
use std::fs::File;
use std::io;

use rustix::fs::OFlags;

pub(super) use self::attributes::Attributes;
pub(crate) use self::fallback::*;
pub(super) use self::processes::{exit_notice, list_processes};
use super::DirHandle;
use crate::sys::Storage;

#[cfg(any(
    target_os = "freebsd",
    target_os = "netbsd",
    target_os = "illumos",
    target_os = "linux"
))]
pub(super) const SEARCH_ONLY: OFlags = OFlags::from_bits_retain(SEARCH_FLAG as _);
#[cfg(any(target_os = "freebsd", target_os = "netbsd", target_os = "illumos"))]
const SEARCH_FLAG: c_int = libc::O_SEARCH;
#[cfg(target_os = "linux")]
const SEARCH_FLAG: c_int = libc::O_PATH;
/// There is no such flag, so a directory that cannot be listed cannot be used.
#[cfg(not(any(
    target_os = "freebsd",
    target_os = "netbsd",
    target_os = "illumos",
    target_os = "linux"
)))]
pub(super) const SEARCH_ONLY: OFlags = OFlags::RDONLY;

/// POSIX's range locks belong to the process, and any close releases them. Lock files serve instead.
pub(super) const RANGE_LOCKS: Option<(c_int, c_int)> = None;

impl DirHandle {
    pub fn sync(&self) -> io::Result<()> {
        if self.readable { self.handle.sync_all() } else { Err(io::ErrorKind::Unsupported.into()) }
    }
}

pub(crate) fn sync_file(file: &File) -> io::Result<()> {
    file.sync_all()
}

/// `posix_fallocate` would change the length, which readers and a crash would see.
pub(crate) fn reserve(_: &File, _offset: u64, _len: u64) -> io::Result<()> {
    Ok(())
}

/// The caller links and unlinks instead.
pub(super) fn rename_exclusive(
    _: &File,
    _from: &OsStr,
    _into: &File,
    _to: &OsStr,
) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

/// The rename gives the answer, only later.
pub(super) fn is_immutable(_: &rustix::fs::Stat) -> bool {
    false
}

/// POSIX does not tell a share from a disk.
pub(super) fn storage(_: &File) -> Storage {
    Storage::Local
}

/// There may be one, so ownership is tried on an empty file first.
pub(super) fn has_no_server(_: &File) -> bool {
    false
}

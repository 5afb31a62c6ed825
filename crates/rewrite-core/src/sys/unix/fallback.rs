//! The plain answers, for the systems that lack a call with which Linux does better.
//!
//! `macos/` and `posix/` both include this file. Each answer sends the caller down a path that
//! works everywhere, and the function of the same name in `linux/` says what it is for.

use std::ffi::OsStr;
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use rustix::fs::{AtFlags, OFlags};

use crate::sys::unix::DirHandle;
pub(in crate::sys::unix) use crate::sys::unix::file::plain_stat as stat;
use crate::sys::unix::pipe::Pipe;
use crate::sys::unix::privilege::Capability;
use crate::sys::{Loss, Opener, Privacy};

/// There is no `O_PATH`, so a file that we may not read is opened for writing. One that can be
/// neither read nor written cannot be opened at all.
pub const METADATA_ONLY: OFlags = OFlags::WRONLY;
pub const AS_EFFECTIVE_USER: AtFlags = AtFlags::EACCESS;

impl DirHandle {
    /// There is no `O_TMPFILE`, so a temporary file has a name from the start.
    pub fn create_unnamed(&self, _: Privacy) -> io::Result<Option<File>> {
        Ok(None)
    }

    pub fn name_unnamed(&self, _: &File, _: &OsStr) -> io::Result<bool> {
        Ok(false)
    }
}

/// Zero means that the caller must copy the bytes.
pub fn copy_in_kernel(_from: &File, _to: &File, _offset: u64, _len: usize) -> io::Result<usize> {
    Ok(0)
}

/// A write-back cannot be started without waiting for it.
pub fn start_write_back(_: &File, _offset: u64, _len: u64) -> io::Result<()> {
    Ok(())
}

/// Opening the file has made the filesystem check its cache, and no more can be asked.
pub fn forget_cached(_: &File) {}

/// Only a lease would tell, and there are none.
pub fn has_writer(_: &File) -> Option<bool> {
    None
}

/// Other processes' descriptors are not listed.
pub fn list_openers(_writers_only: bool) -> Vec<Opener> {
    Vec::new()
}

pub fn describe_opener(_: Opener) -> (Vec<u8>, Option<bool>) {
    (Vec::new(), None)
}

/// There are no project quotas.
pub fn copy_project(_old: &File, _new: &File, _: &DirHandle) -> io::Result<Option<Loss>> {
    Ok(None)
}

/// Nothing but a mount keeps a file from moving between two directories.
pub fn is_same_domain(_: &File, _: &File) -> bool {
    true
}

/// The size of a pipe can be neither set nor asked.
pub(in crate::sys::unix) fn pipe(_size: Option<usize>) -> io::Result<Pipe> {
    #[cfg(not(any(target_vendor = "apple", target_os = "aix", target_os = "haiku")))]
    let (read_end, write_end) = rustix::pipe::pipe_with(rustix::pipe::PipeFlags::CLOEXEC)?;
    // These systems have no `pipe2`, so the flag is set afterwards.
    #[cfg(any(target_vendor = "apple", target_os = "aix", target_os = "haiku"))]
    let (read_end, write_end) = {
        let ends = rustix::pipe::pipe()?;
        for end in [&ends.0, &ends.1] {
            rustix::io::fcntl_setfd(end, rustix::io::FdFlags::CLOEXEC)?;
        }
        ends
    };
    Ok(Pipe { read_end, write_end, capacity: None })
}

/// Root has every capability, and nobody else has any.
pub(in crate::sys::unix) fn has_capability(_: Capability) -> bool {
    rustix::process::geteuid().is_root()
}

/// There is no such protection, which is what level 0 means.
pub fn protected_regular() -> u8 {
    0
}

/// The C library has to resolve the path.
pub(in crate::sys::unix) fn real_path_in_one_step(_: &Path) -> Option<PathBuf> {
    None
}

//! The plain answers, for each system that lacks the call with which Linux does better.

use std::ffi::OsStr;
use std::fs::File;
use std::io;
use std::os::fd::OwnedFd;

use rustix::fs::{AtFlags, OFlags};

use crate::sys::unix::DirHandle;
pub(in crate::sys::unix) use crate::sys::unix::file::plain_stat as stat;
use crate::sys::unix::privilege::Capability;
use crate::sys::{Loss, Opener, Privacy};

/// A file that can be neither read nor written cannot be opened at all.
pub const METADATA_ONLY: OFlags = OFlags::WRONLY;
pub const AS_EFFECTIVE_USER: AtFlags = AtFlags::EACCESS;

impl DirHandle {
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

/// There are no leases, which would tell.
pub fn has_writer(_: &File) -> Option<bool> {
    None
}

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

/// The read end and the write end. The size of a pipe can be neither set nor asked.
pub fn pipe(_size: Option<usize>) -> io::Result<(OwnedFd, OwnedFd, Option<u64>)> {
    #[cfg(not(any(target_vendor = "apple", target_os = "aix", target_os = "haiku")))]
    let (read_end, write_end) = rustix::pipe::pipe_with(rustix::pipe::PipeFlags::CLOEXEC)?;
    #[cfg(any(target_vendor = "apple", target_os = "aix", target_os = "haiku"))]
    let (read_end, write_end) = {
        let ends = rustix::pipe::pipe()?;
        for end in [&ends.0, &ends.1] {
            rustix::io::fcntl_setfd(end, rustix::io::FdFlags::CLOEXEC)?;
        }
        ends
    };
    Ok((read_end, write_end, None))
}

pub(in crate::sys::unix) fn has(_: Capability) -> bool {
    rustix::process::geteuid().is_root()
}

pub fn protected_regular() -> u8 {
    0
}

//! The platform seam: the same few types and functions on each system.
//!
//! This is the only module with `cfg(os)` or `unsafe`. It reports what the
//! system says; what to do about it is decided above.
#![allow(unsafe_code)]

use std::io;
use std::process::ExitStatus;

use filetime::FileTime;

#[cfg(any(target_os = "linux", target_os = "macos"))]
mod unix;
#[cfg(any(target_os = "linux", target_os = "macos"))]
pub(crate) use unix::*;

#[cfg(windows)]
mod windows;
#[cfg(windows)]
pub(crate) use windows::*;

#[cfg(not(any(target_os = "linux", target_os = "macos", windows)))]
compile_error!("rewrite-core knows how to keep permissions only on Linux, macOS and Windows");

/// Tells files apart for as long as they exist.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct FileId {
    pub device: u64,
    pub inode: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    File,
    Directory,
    Symlink,
    /// What it is, in words: "a FIFO".
    #[cfg_attr(windows, allow(dead_code, reason = "Windows keeps devices out of directories"))]
    Special(&'static str),
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Stat {
    pub id: FileId,
    pub kind: Kind,
    pub len: u64,
    pub links: u64,
    /// Permission bits; on Windows, file attributes.
    pub mode: u32,
    pub owner: u32,
    pub group: u32,
    pub accessed: FileTime,
    pub modified: FileTime,
    pub changed: FileTime,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Access {
    Read,
    ReadWrite,
}

/// Who may open a file that we create.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Privacy {
    OnlyUs,
    /// Whoever could if the shell's `>` had created it.
    AsRedirection,
}

/// Whether we may change a file's content.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(windows, allow(dead_code, reason = "Windows has no immutable files"))]
pub(crate) enum Protection {
    Writable,
    /// By permissions, which we could lift if the file is `ours`.
    WriteProtected {
        ours: bool,
    },
    ReadOnlyFilesystem,
    Immutable,
}

/// Why no other file can be renamed over this one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[cfg_attr(windows, allow(dead_code, reason = "Windows has no file mounts"))]
pub(crate) enum Obstacle {
    #[error("it is a mount point, as a file mounted into a container is")]
    Mounted,
    #[error("its directory is not writable")]
    DirectoryNotWritable,
    #[error("it is another user's file in a sticky directory")]
    StickyDirectory,
    #[cfg(windows)]
    #[error("its ACL does not let us delete it")]
    Undeletable,
}

/// A piece of metadata that a file did not get.
#[derive(Debug)]
pub(crate) struct Loss {
    /// As in "cannot keep …".
    pub what: String,
    /// Whether it has a say in who can use the file.
    pub guards_access: bool,
}

impl Loss {
    fn of_access(what: impl Into<String>) -> Self {
        Self { what: what.into(), guards_access: true }
    }

    fn of_attribute(what: impl Into<String>) -> Self {
        Self { what: what.into(), guards_access: false }
    }
}

#[derive(Debug)]
#[cfg_attr(windows, allow(dead_code, reason = "Windows locks names alone"))]
pub(crate) enum FileLocking {
    Won,
    Busy,
    /// NFS locks only what is open for writing.
    NeedsWriteAccess,
    Unsupported,
}

#[derive(Debug)]
pub(crate) enum NameLocking {
    Won(NameLock),
    Busy,
    Unsupported,
}

/// What a running command did next.
#[derive(Debug)]
pub(crate) enum Activity {
    /// This many bytes are in the caller's buffer.
    Stdout(usize),
    Stderr(usize),
    Idle,
    /// It has exited, but a child of its own still holds its stdout.
    Lingering(ExitStatus),
    Finished(ExitStatus),
}

/// Whether the system declined a request, as opposed to failing at it.
/// Only this may lead to a fallback: EIO, ENOSPC and EDQUOT never count.
pub(crate) fn is_refusal(error: &io::Error) -> bool {
    is_denied(error) || is_unsupported(error)
}

pub(crate) fn is_denied(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::PermissionDenied | io::ErrorKind::ReadOnlyFilesystem)
}

/// Turns "no such file" into `None`.
pub(crate) fn if_present<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        other => other.map(Some),
    }
}

/// Turns a refusal into `false`.
pub(crate) fn if_allowed(result: io::Result<()>) -> io::Result<bool> {
    match result {
        Err(error) if is_refusal(&error) => Ok(false),
        other => other.map(|()| true),
    }
}

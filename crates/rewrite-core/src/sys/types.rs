//! The types that every back end shares.

use std::process::ExitStatus;

use filetime::FileTime;

use super::{NameLock, forks};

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
    /// How many bytes it takes on the disk. A file with holes takes less than its length.
    pub allocated: u64,
    pub links: u64,
    /// Permission bits; on Windows, file attributes.
    pub mode: u32,
    pub owner: u32,
    pub group: u32,
    pub accessed: FileTime,
    pub modified: FileTime,
    pub changed: FileTime,
    /// Whether it is marked immutable or append-only, which binds root too.
    pub is_immutable: bool,
    pub is_mount_point: bool,
    /// Whether its content is in the cloud, as with OneDrive, and the first read fetches it.
    pub is_placeholder: bool,
}

/// The kinds of filesystem that need different locks and different care at a rename.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(dead_code, reason = "not every system can tell every kind")]
pub(crate) enum Storage {
    /// An open file can be replaced in one step.
    Local,
    /// The same, and no flag has to be set before a file's first byte: ext4, XFS and tmpfs.
    PlainLocal,
    /// FUSE. Like the next two, it moves an open file aside before it replaces it.
    Fuse,
    /// NFS and its like.
    Network,
    /// SMB, where a lock on a file also keeps the command from reading it.
    Smb,
}

/// The mode and ownership that the caller asked for, in place of the old file's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Overrides {
    pub mode: Option<u32>,
    pub user: Option<u32>,
    pub group: Option<u32>,
}

impl Overrides {
    pub fn has_owner(&self) -> bool {
        self.user.is_some() || self.group.is_some()
    }

    pub fn differs_from(&self, stat: &Stat) -> bool {
        self.mode.is_some_and(|mode| mode != stat.mode)
            || self.changes_owner(stat.owner, stat.group)
    }

    pub fn changes_owner(&self, user: u32, group: u32) -> bool {
        (self.user.unwrap_or(user), self.group.unwrap_or(group)) != (user, group)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Access {
    Read,
    /// For our own reads alone. It may stay non-blocking, which a local file ignores.
    ReadLocally,
    ReadWrite,
    /// For reading the file behind a symlink.
    ReadThroughLink,
    /// For reading the permissions of a file whose content we may not read.
    Metadata,
}

/// Who may open a file that we create.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Privacy {
    OnlyUs,
    /// Whoever this mode lets in, after the umask or the directory's default ACL has narrowed it.
    UnderUmask(u32),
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
    pub fn of_access(what: impl Into<String>) -> Self {
        Self { what: what.into(), guards_access: true }
    }

    pub fn of_attribute(what: impl Into<String>) -> Self {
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

/// Whether a command that has finished gave us all that it meant to print.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(windows, allow(dead_code, reason = "a write to a pipe always waits there"))]
pub(crate) enum Completeness {
    Whole,
    CannotTell,
    CutOff,
}

/// One descriptor of one process.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Opener {
    pub file: FileId,
    pub process: u32,
    #[allow(dead_code, reason = "only Linux lists descriptors")]
    pub descriptor: u32,
}

/// The process that made a lock or a temporary file, as opposed to a child that it has forked.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Owner(u32);

impl Owner {
    pub fn this_process() -> Self {
        Self(forks())
    }

    pub fn is_this_process(self) -> bool {
        self.0 == forks()
    }
}

/// Where the command's stdout goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stdout {
    /// Into a pipe that is watched, because it carries the new content.
    Captured,
    /// Wherever the `Command` says.
    AsGiven,
}

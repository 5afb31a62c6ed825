//! The types in which every back end is asked and answers.
//!
//! They are plain data, and mean the same on every system. They come in this order: what a look-up
//! finds, how a file is opened, what keeps it from being changed, locks, and running commands.

use std::process::ExitStatus;

use filetime::FileTime;

use super::{NameLock, fork_count};

/// Tells files apart for as long as they exist. A removed file's id can be given to a new one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct FileId {
    pub device: u64,
    pub inode: u64,
}

/// What tells a file from a copy of it, even after a reboot and at another mount point.
///
/// Each part is `None` where the filesystem lacks it, or does not keep it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Identity {
    /// When the file was created. Files from one tick of the clock share it.
    pub born: Option<FileTime>,
    /// Its inode number. A later file can get that of a removed one.
    pub inode: Option<u64>,
}

impl Identity {
    /// Whether the two are surely of different files. A part that either lacks shows nothing.
    pub fn contradicts(&self, other: &Self) -> bool {
        fn differ<T: PartialEq>(one: Option<T>, other: Option<T>) -> bool {
            one.is_some() && other.is_some() && one != other
        }
        differ(self.born, other.born) || differ(self.inode, other.inode)
    }
}

/// The type of a directory entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    File,
    Directory,
    Symlink,
    /// Anything else, in words for a message: "a FIFO".
    #[cfg_attr(windows, allow(dead_code, reason = "Windows keeps devices out of directories"))]
    Special(&'static str),
}

/// What one look-up tells about a file.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stat {
    pub id: FileId,
    pub kind: Kind,
    pub len: u64,
    /// How many bytes it takes on the disk. A file with holes takes less than its length.
    pub allocated: u64,
    pub links: u64,
    /// The permission bits, with setuid, setgid and sticky. On Windows, the file attributes.
    pub mode: u32,
    /// The user id. On Windows, this and the group are always 0.
    pub owner: u32,
    pub group: u32,
    pub accessed: FileTime,
    pub modified: FileTime,
    /// When the content or the metadata last changed. A program cannot set this back on Unix.
    pub changed: FileTime,
    /// Whether it is marked immutable or append-only, which binds root too.
    pub is_immutable: bool,
    /// Only Linux tells. Elsewhere it is `false`, and the rename gives the answer.
    pub is_mount_point: bool,
    /// Whether its content is in the cloud, as with OneDrive, and the first read fetches it.
    pub is_placeholder: bool,
}

/// The kinds of filesystem that need different locks and different care at a rename.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(dead_code, reason = "not every system can tell every kind")]
pub(crate) enum Storage {
    /// A local filesystem, or one that we cannot tell from it. A rename replaces an open file in
    /// one step.
    Local,
    /// A local filesystem on which no flag has to be set before a file's first byte: ext4, XFS
    /// and tmpfs.
    PlainLocal,
    /// An overlay, as the root of a container is.
    Overlay,
    /// FAT and exFAT, which store no inode numbers.
    Fat,
    /// FUSE, which moves an open file aside before it replaces it.
    Fuse,
    /// NFS and its like, which also move an open file aside.
    Network,
    /// SMB, which cannot replace an open file in one step either, and where a lock on a file
    /// keeps the command from reading it.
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
    /// Whether a user or a group was asked for.
    pub fn has_owner(&self) -> bool {
        self.user.is_some() || self.group.is_some()
    }

    /// Whether applying these would change the file that `stat` describes.
    pub fn differs_from(&self, stat: &Stat) -> bool {
        self.mode.is_some_and(|mode| mode != stat.mode)
            || self.changes_owner(stat.owner, stat.group)
    }

    /// Whether applying these would change the ownership of a file that has `user` and `group`.
    pub fn changes_owner(&self, user: u32, group: u32) -> bool {
        self.user.is_some_and(|wanted| wanted != user)
            || self.group.is_some_and(|wanted| wanted != group)
    }
}

/// What a file is opened for. Only `ReadThroughLink` follows a symlink.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Access {
    Read,
    /// As `Read`, for our own reads of a local file. That ignores `O_NONBLOCK`, so the flag stays
    /// set, which saves a system call.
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
    /// Our own user, whatever the directory would hand down.
    OnlyUs,
    /// Whoever this mode lets in, after the umask or the directory's default ACL has narrowed it.
    UnderUmask(u32),
}

/// Whether we may change a file's content.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(windows, allow(dead_code, reason = "Windows has no immutable files"))]
pub(crate) enum Protection {
    Writable,
    /// Its permissions forbid it. If the file is `ours`, we could lift them.
    WriteProtected {
        ours: bool,
    },
    ReadOnlyFilesystem,
    Immutable,
}

/// Why no other file can be renamed over this one. Each completes "cannot be replaced, because …".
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
    /// It completes "cannot keep …".
    pub what: String,
    /// Whether it has a say in who can use the file.
    pub guards_access: bool,
}

impl Loss {
    /// The loss of something that decides who can use the file, such as its owner or ACL.
    pub fn of_access(what: impl Into<String>) -> Self {
        Self { what: what.into(), guards_access: true }
    }

    /// The loss of something that has no say in that.
    pub fn of_attribute(what: impl Into<String>) -> Self {
        Self { what: what.into(), guards_access: false }
    }

    /// Whether any of the losses has a say in who can use the file.
    pub fn any_affects_access(losses: &[Self]) -> bool {
        losses.iter().any(|loss| loss.guards_access)
    }
}

/// The result of one attempt to lock a file, without waiting.
#[derive(Debug)]
#[cfg_attr(windows, allow(dead_code, reason = "Windows locks names alone"))]
pub(crate) enum FileLocking {
    Won,
    Busy,
    /// NFS locks only what is open for writing.
    NeedsWriteAccess,
    Unsupported,
}

/// The result of one attempt to lock a name in a directory, without waiting.
#[derive(Debug)]
pub(crate) enum NameLocking {
    Won(NameLock),
    Busy,
    Unsupported,
}

/// One open descriptor of one process, and the file that it refers to.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Opener {
    pub file: FileId,
    pub process: u32,
    #[allow(dead_code, reason = "only Linux lists descriptors")]
    pub descriptor: u32,
}

/// The process that made a lock or a temporary file.
///
/// A forked child has a copy of every value, and drops it too. It must not release what its parent
/// still uses, so each such `Drop` first asks whether this process is the owner.
#[derive(Clone, Copy, Debug)]
pub(crate) struct OwningProcess {
    fork_count: u32,
}

impl OwningProcess {
    pub fn this_process() -> Self {
        Self { fork_count: fork_count() }
    }

    pub fn is_this_process(self) -> bool {
        self.fork_count == fork_count()
    }
}

/// What a running command did next.
#[derive(Debug)]
pub(crate) enum Activity {
    /// This many bytes of its stdout are in the caller's buffer. Zero does not mean the end.
    Stdout(usize),
    /// The same for its stderr.
    Stderr(usize),
    /// There is nothing to report yet.
    Idle,
    /// It has exited, but a child of its own still holds its stdout.
    Lingering(ExitStatus),
    /// It has exited, and all of its stdout has been read.
    Finished(ExitStatus),
}

/// Whether a command that has finished gave us all that it meant to print.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(windows, allow(dead_code, reason = "a write to a pipe always waits there"))]
pub(crate) enum Completeness {
    Whole,
    /// It may have dropped the end at a full pipe, but we did not see that.
    CannotTell,
    /// Its output ends just where it met a full pipe without waiting.
    CutOff,
}

/// Where the command's stdout goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stdout {
    /// Into a pipe that is watched, because it carries the new content.
    Captured,
    /// Wherever the `Command` says.
    AsGiven,
}

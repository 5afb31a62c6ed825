//! The public error: a cause, a path, and what the file holds now.

pub(crate) mod cause;
pub(crate) mod printable;

use std::path::{Path, PathBuf};
use std::process::ExitStatus;
use std::{fmt, io};

use crate::error::cause::{BoxError, Cause};
use crate::error::printable::printable;

/// The result of a rewrite.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a rewrite failed, and what the file holds now.
///
/// It displays as one line with the path, the cause and the state of the file.
/// Its [`source`](std::error::Error::source) is the system's [`io::Error`] or
/// your closure's own error. It converts to an `io::Error` of the nearest kind,
/// from which [`io::Error::downcast`] gets it back.
///
/// ```
/// use rewrite_core::{ErrorKind, FileState};
/// # let directory = tempfile::tempdir()?;
/// # std::env::set_current_dir(&directory)?;
/// # std::fs::write("list.txt", "a\n")?;
///
/// let error = rewrite_core::rewrite("list.txt", |_, _| Err("not today".into())).unwrap_err();
/// assert_eq!(error.kind(), ErrorKind::Callback);
/// assert_eq!(error.file_state(), FileState::Old);
/// assert_eq!(error.to_string(), "list.txt: not today; the file is unchanged");
/// # Ok::<(), std::io::Error>(())
/// ```
pub struct Error(Box<Inner>);

struct Inner {
    path: PathBuf,
    cause: Cause,
    end_state: EndState,
}

/// What an error leaves behind.
#[derive(Debug)]
pub(crate) enum EndState {
    Unchanged,
    NotCreated,
    /// Not changed by us, but not as it was either.
    ChangedByOthers,
    /// Not changed by us, and there is no file to speak of.
    Untouched,
    /// The old file returned as a copy, which lacks what is named.
    PutBackAsCopy(String),
    NewButNotDurable,
    NewWithRecoveryCopy(PathBuf),
    /// A batch could not take the change back. The old content may be in the file named.
    NotPutBack(Option<PathBuf>),
    Mixed(PathBuf),
}

/// What the file holds after an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum FileState {
    /// This rewrite did not change or create it. Another program may have.
    Old,
    /// All of the new content, which a power cut may still undo.
    New,
    /// Possibly some of each. The old content is at [`Error::recovery_copy`].
    /// Only [`KeepInode`](crate::KeepInode) can end this way, in this rewrite or,
    /// with [`ErrorKind::Unrecovered`], in an earlier one.
    Mixed,
}

/// The kinds of [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The file is missing and is not to be created.
    NotFound,
    /// It is a directory, FIFO, socket or device.
    NotAFile,
    /// It is a symlink that must not be followed.
    Symlink,
    /// Its permissions forbid us to write it. See [`Options::force`](crate::Options::force).
    WriteProtected,
    /// Not even force can write it: it is immutable, for one, or on a read-only filesystem.
    ReadOnly,
    /// No file can be renamed over it. See [`KeepInode`](crate::KeepInode).
    CannotReplace,
    /// Neither its directory nor the temporary directory can be written.
    NowhereToStage,
    /// Its owner, group, mode, ACL or label would be lost.
    MetadataLoss,
    /// It would become empty. See [`Options::allow_empty`](crate::Options::allow_empty).
    Empty,
    /// Something else changed it meanwhile, and that change was kept.
    Conflict,
    /// The wait for its lock ran out.
    LockTimeout,
    /// An earlier rewrite was cut short. See [`Error::recovery_copy`].
    Unrecovered,
    /// The command does not exist.
    CommandNotFound,
    /// The command exists but could not be started.
    CommandNotRunnable,
    /// The command failed. See [`Error::exit_status`].
    CommandFailed,
    /// The command ran out of time.
    TimedOut,
    /// [`Staged::check`](crate::Staged::check) rejected the new content.
    CheckFailed,
    /// A [`Cancel`](crate::Cancel) was tripped.
    Cancelled,
    /// Another file of an all-or-nothing [`Batch`](crate::Batch) failed.
    Abandoned,
    /// Your closure returned an error, which is the source.
    Callback,
    /// The options or the path make no sense.
    InvalidInput,
    /// A read, write or other call failed, and its error is the source. Or the
    /// draft was used again after its command failed.
    Io,
}

impl Error {
    pub(crate) fn new(path: &Path, cause: Cause, end_state: EndState) -> Self {
        Self(Box::new(Inner { path: path.to_owned(), cause, end_state }))
    }

    /// For a failure before the file was opened.
    pub(crate) fn early(path: &Path, cause: Cause) -> Self {
        let end_state = match cause {
            Cause::Missing(_) | Cause::NotAFile(_) | Cause::Unrecovered(_) => EndState::Untouched,
            _ if path.exists() => EndState::Unchanged,
            _ => EndState::Untouched,
        };
        Self::new(path, cause, end_state)
    }

    /// For the error of a closure that has used up the draft.
    pub(crate) fn from_callback(path: &Path, error: BoxError) -> Self {
        Self::unwrap_own(path, error)
            .unwrap_or_else(|theirs| Self::early(path, Cause::Callback(theirs)))
    }

    /// Our own error for this file passes through a closure as it is, also inside an `io::Error`.
    pub(crate) fn unwrap_own(path: &Path, error: BoxError) -> Result<Self, BoxError> {
        let ours = match error.downcast::<io::Error>() {
            Ok(wrapper) => wrapper.downcast::<Self>()?,
            Err(other) => *other.downcast::<Self>()?,
        };
        if ours.path() == path { Ok(ours) } else { Err(ours.into()) }
    }

    /// What went wrong.
    pub fn kind(&self) -> ErrorKind {
        match &self.0.cause {
            Cause::Io { .. } | Cause::Spoiled => ErrorKind::Io,
            Cause::Missing(_) => ErrorKind::NotFound,
            Cause::NotAFile(_) => ErrorKind::NotAFile,
            Cause::Symlink | Cause::PlantedSymlink => ErrorKind::Symlink,
            Cause::WriteProtected => ErrorKind::WriteProtected,
            Cause::ReadOnly(_) | Cause::NotOursToUnprotect => ErrorKind::ReadOnly,
            Cause::Obstacle(_) | Cause::Irreplaceable(_) => ErrorKind::CannotReplace,
            Cause::NowhereToStage { .. } => ErrorKind::NowhereToStage,
            Cause::MetadataLoss(_) | Cause::MetadataLossInPlace(_) => ErrorKind::MetadataLoss,
            Cause::Empty(_) => ErrorKind::Empty,
            Cause::Conflict(_) => ErrorKind::Conflict,
            Cause::LockTimeout(_) => ErrorKind::LockTimeout,
            Cause::Unrecovered(_) => ErrorKind::Unrecovered,
            Cause::Spawn { source, .. } if source.kind() == io::ErrorKind::NotFound => {
                ErrorKind::CommandNotFound
            }
            Cause::Spawn { .. } => ErrorKind::CommandNotRunnable,
            Cause::CommandFailed { .. } => ErrorKind::CommandFailed,
            Cause::TimedOut { .. } => ErrorKind::TimedOut,
            Cause::CheckFailed(_) => ErrorKind::CheckFailed,
            Cause::Cancelled => ErrorKind::Cancelled,
            Cause::Abandoned => ErrorKind::Abandoned,
            Cause::Callback(_) => ErrorKind::Callback,
            Cause::Invalid(_) => ErrorKind::InvalidInput,
        }
    }

    /// The path as you gave it.
    pub fn path(&self) -> &Path {
        &self.0.path
    }

    /// What the file holds now.
    pub fn file_state(&self) -> FileState {
        use EndState as A;
        match self.0.end_state {
            _ if self.kind() == ErrorKind::Unrecovered => FileState::Mixed,
            A::Unchanged | A::NotCreated | A::ChangedByOthers | A::Untouched => FileState::Old,
            A::PutBackAsCopy(_) => FileState::Old,
            A::NewButNotDurable | A::NewWithRecoveryCopy(_) | A::NotPutBack(_) => FileState::New,
            A::Mixed(_) => FileState::Mixed,
        }
    }

    /// Whether this rewrite changed the file before it failed. That is rare.
    pub fn file_changed(&self) -> bool {
        self.file_state() != FileState::Old && self.kind() != ErrorKind::Unrecovered
    }

    /// A plain copy of the old content that was left on the disk for you.
    ///
    /// To restore it, copy its bytes into the file. Then delete it.
    pub fn recovery_copy(&self) -> Option<&Path> {
        use EndState as A;
        match (&self.0.cause, &self.0.end_state) {
            (_, A::Mixed(copy) | A::NewWithRecoveryCopy(copy) | A::NotPutBack(Some(copy)))
            | (Cause::Unrecovered(copy), _) => Some(copy),
            _ => None,
        }
    }

    /// How the command or the check ended, if that is the cause.
    pub fn exit_status(&self) -> Option<ExitStatus> {
        match self.0.cause {
            Cause::CommandFailed { status, .. } | Cause::CheckFailed(status) => Some(status),
            _ => None,
        }
    }

    /// The system's error code, if it reported the cause.
    pub fn raw_os_error(&self) -> Option<i32> {
        self.0.cause.os_error()?.raw_os_error()
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Inner { path, cause, end_state } = &*self.0;
        let name = if path.as_os_str().is_empty() { "''".into() } else { printable(path) };
        write!(f, "{name}: {cause}; ")?;
        match end_state {
            EndState::PutBackAsCopy(lost) => {
                write!(f, "the old content is back, in a copy that could not keep {lost}")
            }
            _ if self.kind() == ErrorKind::Conflict && !self.file_changed() => {
                f.write_str("that change was kept, and this one was not made")
            }
            EndState::Unchanged => f.write_str("the file is unchanged"),
            EndState::NotCreated => f.write_str("the file was not created"),
            EndState::ChangedByOthers => {
                f.write_str("nothing was written, but something else changed the file")
            }
            EndState::Untouched => f.write_str("nothing was written"),
            EndState::NewButNotDurable => {
                f.write_str("the file holds the new content, but a power cut may undo that")
            }
            EndState::NewWithRecoveryCopy(copy) => {
                write!(
                    f,
                    "the file holds the new content, and {} may still hold the old",
                    printable(copy)
                )
            }
            EndState::NotPutBack(None) => f.write_str("the change could not be taken back"),
            EndState::NotPutBack(Some(copy)) => {
                write!(
                    f,
                    "the change could not be taken back; the old content is in {}",
                    printable(copy)
                )
            }
            EndState::Mixed(copy) => {
                write!(
                    f,
                    "the file may hold a mixture of old and new; the old content is whole in {}",
                    printable(copy)
                )
            }
        }
    }
}

/// For people too, because `unwrap` and a `main` that fails print it.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Error");
        fields.field("kind", &self.kind()).field("message", &self.to_string());
        if let Some(source) = std::error::Error::source(self) {
            fields.field("source", &source);
        }
        fields.finish()
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.0.cause.source()
    }
}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        use io::ErrorKind as Io;
        let kind = match (error.0.cause.os_error(), error.kind()) {
            // Callers retry on `Interrupted`, which must not repeat a rewrite.
            (Some(source), _) if source.kind() != Io::Interrupted => source.kind(),
            (_, ErrorKind::NotAFile | ErrorKind::InvalidInput) => Io::InvalidInput,
            (_, ErrorKind::Symlink | ErrorKind::WriteProtected | ErrorKind::ReadOnly) => {
                Io::PermissionDenied
            }
            (_, ErrorKind::CannotReplace | ErrorKind::MetadataLoss) => Io::PermissionDenied,
            (_, ErrorKind::Empty | ErrorKind::CheckFailed) => Io::InvalidData,
            (_, ErrorKind::LockTimeout | ErrorKind::TimedOut) => Io::TimedOut,
            _ => Io::Other,
        };
        Self::new(kind, error)
    }
}

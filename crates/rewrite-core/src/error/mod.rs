//! The public error: a cause, a path, and what the file holds now.

pub(crate) mod cause;
mod kind;
mod state;

use std::path::{Path, PathBuf};
use std::process::ExitStatus;
use std::{fmt, io};

pub use self::kind::ErrorKind;
pub(crate) use self::state::EndState;
pub use self::state::FileState;
use crate::error::cause::{BoxError, Cause};
use crate::outcome::{Warning, WarningKind, Warnings};
use crate::printable::printable;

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
    warnings: Vec<Warning>,
}

impl Error {
    pub(crate) fn new(path: &Path, cause: Cause, end_state: EndState) -> Self {
        Self(Box::new(Inner { path: path.to_owned(), cause, end_state, warnings: Vec::new() }))
    }

    /// Takes over those of `warnings` that still hold after a failure.
    pub(crate) fn with_warnings(mut self, warnings: &Warnings) -> Self {
        for warning in &warnings.0 {
            let holds = matches!(warning.kind(), WarningKind::Interrupted | WarningKind::Leftover);
            if holds && !self.0.warnings.contains(warning) {
                self.0.warnings.push(warning.clone());
            }
        }
        self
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
            Cause::Io { .. } | Cause::Poisoned => ErrorKind::Io,
            Cause::Missing(_) => ErrorKind::NotFound,
            Cause::NotAFile(_) => ErrorKind::NotAFile,
            Cause::Symlink | Cause::PlantedSymlink => ErrorKind::Symlink,
            Cause::WriteProtected => ErrorKind::WriteProtected,
            Cause::ReadOnly(_) | Cause::NotOursToUnprotect => ErrorKind::ReadOnly,
            Cause::Obstacle(_) | Cause::Irreplaceable(_) => ErrorKind::CannotReplace,
            Cause::NowhereToStage { .. } => ErrorKind::NowhereToStage,
            Cause::MetadataLoss(_) | Cause::MetadataLossInPlace(_) => ErrorKind::MetadataLoss,
            Cause::Empty(_) => ErrorKind::Empty,
            Cause::Conflict(_) | Cause::LateWrite => ErrorKind::Conflict,
            Cause::Exists => ErrorKind::AlreadyExists,
            Cause::PlantedFile => ErrorKind::UntrustedFile,
            Cause::CutOff(_) => ErrorKind::OutputCutOff,
            Cause::ThenFailed(_) => ErrorKind::ThenFailed,
            Cause::LockTimeout(_) | Cause::LockTimeoutMaybeOurs(_) => ErrorKind::LockTimeout,
            Cause::Deadlock => ErrorKind::Deadlock,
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
        match self.0.cause {
            Cause::Unrecovered(_) => FileState::Mixed,
            _ => self.0.end_state.file_state(),
        }
    }

    /// Whether this rewrite changed the file before it failed. That is rare.
    pub fn file_changed(&self) -> bool {
        self.file_state() != FileState::Old && self.kind() != ErrorKind::Unrecovered
    }

    /// A plain copy of the old content that was left on the disk for you.
    ///
    /// What to do with it depends on [`file_state`](Self::file_state):
    ///
    /// - [`Mixed`](FileState::Mixed): copy its bytes into the file, and then delete it.
    /// - [`New`](FileState::New): the file is whole, and restoring the copy would discard the new
    ///   content. After a [`Conflict`](ErrorKind::Conflict) each may hold a change that the other
    ///   lacks, so merge them.
    /// - [`Unknown`](FileState::Unknown): look at the file first, and restore it if it is missing.
    pub fn recovery_copy(&self) -> Option<&Path> {
        match &self.0.cause {
            Cause::Unrecovered(copy) => Some(copy),
            _ => self.0.end_state.old_copy(),
        }
    }

    /// What was found of an earlier, [interrupted](crate::WarningKind::Interrupted) run before
    /// this one failed, and what this one has [left behind](crate::WarningKind::Leftover). Show these to your user.
    pub fn warnings(&self) -> &[Warning] {
        &self.0.warnings
    }

    /// How the command or the check ended, if that is the cause.
    pub fn exit_status(&self) -> Option<ExitStatus> {
        match self.0.cause {
            Cause::CommandFailed { status, .. }
            | Cause::CheckFailed(status)
            | Cause::ThenFailed(status) => Some(status),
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
        let Inner { path, cause, end_state, .. } = &*self.0;
        let name = if path.as_os_str().is_empty() { "''".into() } else { printable(path) };
        match (cause, end_state) {
            (Cause::Conflict(_), state)
                if !self.file_changed() && !matches!(state, EndState::PutBackAsCopy(_)) =>
            {
                write!(f, "{name}: {cause}; that change was kept, and this one was not made")
            }
            (_, EndState::SetUnchanged) => write!(f, "{cause}; {end_state}"),
            _ => write!(f, "{name}: {cause}; {end_state}"),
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
            (_, ErrorKind::CannotReplace | ErrorKind::MetadataLoss | ErrorKind::UntrustedFile) => {
                Io::PermissionDenied
            }
            (_, ErrorKind::AlreadyExists) => Io::AlreadyExists,
            (_, ErrorKind::Deadlock) => Io::Deadlock,
            (_, ErrorKind::Empty | ErrorKind::CheckFailed) => Io::InvalidData,
            (_, ErrorKind::LockTimeout | ErrorKind::TimedOut) => Io::TimedOut,
            _ => Io::Other,
        };
        Self::new(kind, error)
    }
}

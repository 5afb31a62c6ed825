//! The public [`Error`]: a path, why its rewrite failed, and what the file holds now.
//!
//! The reason is a [`Cause`] and the state is an [`EndState`]. Both are private and detailed, and
//! together they make the message: "PATH: CAUSE; STATE". A caller matches on their coarser public
//! forms, [`ErrorKind`] and [`FileState`].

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

/// It is boxed so that a `Result` stays small.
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

    /// Adds the warnings that still hold after a failure: those about an interrupted run and about
    /// leftovers. The others describe a change that was not made.
    pub(crate) fn with_warnings(mut self, warnings: &Warnings) -> Self {
        for warning in &warnings.0 {
            let holds = matches!(warning.kind(), WarningKind::Interrupted | WarningKind::Leftover);
            if holds && !self.0.warnings.contains(warning) {
                self.0.warnings.push(warning.clone());
            }
        }
        self
    }

    /// Makes the error for a failure that came before the file was opened, and so changed nothing.
    /// The message calls the file unchanged only if there is one, and it is not known to be
    /// damaged.
    pub(crate) fn before_open(path: &Path, cause: Cause) -> Self {
        let is_missing_or_damaged =
            matches!(cause, Cause::Missing(_) | Cause::NotAFile(_) | Cause::Unrecovered(_));
        if is_missing_or_damaged || !path.exists() {
            return Self::new(path, cause, EndState::Untouched);
        }
        Self::new(path, cause, EndState::Unchanged)
    }

    /// Makes the error for a closure that failed after it took the draft, which is no longer there
    /// to say what the file holds.
    pub(crate) fn from_callback(path: &Path, error: BoxError) -> Self {
        match Self::downcast_own(path, error) {
            Ok(ours) => ours,
            Err(theirs) => Self::before_open(path, Cause::Callback(theirs)),
        }
    }

    /// Recognises our own error for `path` in what a closure returned, even inside an `io::Error`.
    /// That error already says what the file holds, so it must not be wrapped again.
    /// Any other error is handed back.
    pub(crate) fn downcast_own(path: &Path, error: BoxError) -> Result<Self, BoxError> {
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
            Cause::Source { source, .. } if source.kind() == io::ErrorKind::NotFound => {
                ErrorKind::NotFound
            }
            Cause::Source { .. } => ErrorKind::Io,
            Cause::NotAFile(_) | Cause::SourceNotAFile(_) => ErrorKind::NotAFile,
            Cause::Symlink | Cause::PlantedSymlink => ErrorKind::Symlink,
            Cause::WriteProtected => ErrorKind::WriteProtected,
            Cause::ReadOnly(_) | Cause::NotOursToUnprotect => ErrorKind::ReadOnly,
            Cause::Obstacle(_) | Cause::Irreplaceable(_) => ErrorKind::CannotReplace,
            Cause::NowhereToStage { .. } => ErrorKind::NowhereToStage,
            Cause::MetadataLoss(_) | Cause::MetadataLossInPlace(_) => ErrorKind::MetadataLoss,
            Cause::Empty(_) => ErrorKind::Empty,
            Cause::Conflict(_) | Cause::LateWrite | Cause::SourceChanged(_) => ErrorKind::Conflict,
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
    /// this one failed, and what this one has [left behind](crate::WarningKind::Leftover). Show
    /// these to your user.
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

        // After a conflict, "the file is unchanged" would be false. But a rollback that lost
        // metadata must still say so.
        let other_change_won = matches!(cause, Cause::Conflict(_))
            && !self.file_changed()
            && !matches!(end_state, EndState::PutBackAsCopy(_));
        if other_change_won {
            write!(f, "{name}: {cause}; that change was kept, and this one was not made")
        } else if matches!(end_state, EndState::SetUnchanged) {
            // The failure belongs to the whole set, so no file is named.
            write!(f, "{cause}; {end_state}")
        } else {
            write!(f, "{name}: {cause}; {end_state}")
        }
    }
}

/// This form includes the message, because `unwrap` and a `main` that fails show it to people.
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
        Self::new(nearest_io_kind(&error), error)
    }
}

fn nearest_io_kind(error: &Error) -> io::ErrorKind {
    if let Some(source) = error.0.cause.os_error() {
        // `Interrupted` is never passed on: callers retry on it, which would repeat the rewrite.
        if source.kind() != io::ErrorKind::Interrupted {
            return source.kind();
        }
    }
    match error.kind() {
        ErrorKind::NotAFile | ErrorKind::InvalidInput => io::ErrorKind::InvalidInput,
        ErrorKind::Symlink
        | ErrorKind::WriteProtected
        | ErrorKind::ReadOnly
        | ErrorKind::CannotReplace
        | ErrorKind::MetadataLoss
        | ErrorKind::UntrustedFile => io::ErrorKind::PermissionDenied,
        ErrorKind::AlreadyExists => io::ErrorKind::AlreadyExists,
        ErrorKind::Deadlock => io::ErrorKind::Deadlock,
        ErrorKind::Empty | ErrorKind::CheckFailed => io::ErrorKind::InvalidData,
        ErrorKind::LockTimeout | ErrorKind::TimedOut => io::ErrorKind::TimedOut,
        _ => io::ErrorKind::Other,
    }
}

//! Every reason for which a rewrite can fail, in words.

use std::borrow::Cow;
use std::path::PathBuf;
use std::process::ExitStatus;
use std::time::Duration;
use std::{fmt, io};

use crate::error::{EndState, FileState, Result};
use crate::printable::{plain, printable};
use crate::sys::{self, Obstacle};

/// The error that your closure may return: `?` turns any error into it.
pub type BoxError = Box<dyn std::error::Error + Send + Sync + 'static>;

/// The result of one step, before it is known what the file holds.
pub(crate) type Step<T> = Result<T, Cause>;

#[derive(Debug, thiserror::Error)]
// A plain tag makes each `?` shorter than a niche does.
#[repr(u8)]
pub(crate) enum Cause {
    #[error("cannot {action}: {}", plain(source))]
    Io { action: &'static str, source: io::Error },
    #[error("no such file")]
    Missing(#[source] io::Error),
    #[error("is {0}, not a regular file")]
    NotAFile(&'static str),
    #[error("is a symlink, and symlinks are not to be followed")]
    Symlink,
    #[error("leads through another user's symlink in a directory that anyone can write")]
    PlantedSymlink,
    #[error(
        "belongs to another user and lies in a shared sticky directory, so it may have been put there to receive what is written"
    )]
    PlantedFile,
    #[error("already exists")]
    Exists,
    #[error("is write-protected")]
    WriteProtected,
    #[error(
        "is write-protected and another user's, so it cannot be written in place even by force"
    )]
    NotOursToUnprotect,
    #[error("{0}")]
    ReadOnly(&'static str),
    #[error("cannot be replaced, because {0}")]
    Obstacle(Obstacle),
    #[error("cannot be replaced: {}", plain(.0))]
    Irreplaceable(#[source] io::Error),
    #[error("nowhere to stage the new content: cannot write in {tried}: {}", plain(source))]
    NowhereToStage { tried: String, source: io::Error },
    #[error("a new file cannot keep {0}")]
    MetadataLoss(String),
    #[error("writing in place cannot keep {0}")]
    MetadataLossInPlace(String),
    #[error("{}", .0.as_ref().map_or("the new content is empty".into(), |command| format!("{command} printed nothing")))]
    Empty(Option<String>),
    #[error("something else {0} it meanwhile")]
    Conflict(Conflict),
    #[error("something else wrote to it just as it was replaced")]
    LateWrite,
    #[error("another process still holds its lock after {0:?}")]
    LockTimeout(Duration),
    #[error(
        "its lock is still held after {0:?}, by another process or by a draft or lock in this one"
    )]
    LockTimeoutMaybeOurs(Duration),
    #[error("this thread is itself rewriting it, and would wait for its own lock for ever")]
    Deadlock,
    #[error("an earlier rewrite was cut short while writing into it, so it may be damaged; the content from before is whole in {}", printable(.0))]
    Unrecovered(PathBuf),
    #[error("{}", cannot_start(command, source))]
    Spawn { command: String, source: io::Error },
    #[error("{command} {}", ending(*status))]
    CommandFailed { command: String, status: ExitStatus },
    #[error("{command} did not finish within {limit:?}")]
    TimedOut { command: String, limit: Duration },
    #[error("the check {}", ending(*.0))]
    CheckFailed(ExitStatus),
    #[error("the follow-up command {}", ending(*.0))]
    ThenFailed(ExitStatus),
    #[error("{0} may have dropped the end of its output, because it did not wait for a full pipe")]
    CutOff(String),
    #[error("interrupted")]
    Cancelled,
    #[error("another file of the batch failed")]
    Abandoned,
    #[error("the new content is incomplete after an earlier error")]
    Poisoned,
    #[error("{0}")]
    Callback(#[source] BoxError),
    #[error("{0}")]
    Invalid(Cow<'static, str>),
}

/// What another program has done to the file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Conflict {
    #[error("changed")]
    Changed,
    #[error("replaced")]
    Replaced,
    #[error("kept replacing")]
    KeptReplacing,
    #[error("removed")]
    Removed,
    #[error("created")]
    Created,
    #[error("moved or redirected")]
    Redirected,
    #[error("began to rewrite")]
    Locked,
}

/// A step of the commit that failed. The driver makes the [`Error`](crate::Error) of it.
#[derive(Debug)]
pub(crate) struct Failure {
    pub cause: Cause,
    /// `None` if the step has left the file as it found it.
    pub end_state: Option<EndState>,
}

impl Failure {
    pub fn has_changed_the_file(&self) -> bool {
        self.end_state.as_ref().is_some_and(|state| state.file_state() != FileState::Old)
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.cause.fmt(f)?;
        self.end_state.as_ref().map_or(Ok(()), |state| write!(f, "; {state}"))
    }
}

impl From<Cause> for Failure {
    fn from(cause: Cause) -> Self {
        Self { cause, end_state: None }
    }
}

fn cannot_start(command: &str, error: &io::Error) -> String {
    match error.kind() {
        io::ErrorKind::NotFound if command.starts_with('\'') => {
            format!("command {command} not found")
        }
        io::ErrorKind::NotFound => format!("{command} was not found"),
        _ => format!("cannot run {command}: {}", plain(error)),
    }
}

fn ending(status: ExitStatus) -> String {
    match (status.code(), sys::signal_of(status)) {
        (Some(code), _) => format!("exited with status {code}"),
        (None, Some(signal)) => format!("was killed by signal {signal}"),
        (None, None) => format!("failed ({status})"),
    }
}

impl Cause {
    pub fn io(action: &'static str, source: io::Error) -> Self {
        Self::Io { action, source }
    }

    pub fn leaving(self, end_state: EndState) -> Failure {
        Failure { cause: self, end_state: Some(end_state) }
    }

    /// Whether the system's error passes `test`.
    pub fn is(&self, test: fn(&io::Error) -> bool) -> bool {
        matches!(self, Self::Io { source, .. } if test(source))
    }

    pub fn os_error(&self) -> Option<&io::Error> {
        std::error::Error::source(self)?.downcast_ref()
    }
}

/// Names the step in which an I/O error happened.
pub(crate) trait During<T> {
    /// `action` completes "cannot …".
    fn during(self, action: &'static str) -> Step<T>;
}

impl<T> During<T> for io::Result<T> {
    fn during(self, action: &'static str) -> Step<T> {
        self.map_err(|source| Cause::io(action, source))
    }
}

/// For an error that must be reported in more than one place.
pub(crate) fn copy_of(error: &io::Error) -> io::Error {
    error.raw_os_error().map_or_else(
        || io::Error::new(error.kind(), error.to_string()),
        io::Error::from_raw_os_error,
    )
}

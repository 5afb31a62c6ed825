//! Every reason for which a rewrite can fail, with its message.
//!
//! The code that fails knows why, but seldom which path the caller gave or what the file holds by
//! then. So it returns a [`Cause`], or a [`Failure`] if it may have changed the file, and its
//! caller makes the public [`Error`](crate::Error) of that.
//!
//! A message follows the file's name, as in "f.txt: is write-protected", so "it" means the file.
//! A new cause also needs its kind, in `Error::kind`.

use std::borrow::Cow;
use std::path::PathBuf;
use std::process::ExitStatus;
use std::time::Duration;
use std::{fmt, io};

use crate::error::{EndState, FileState, Result};
use crate::printable::{os_message, printable};
use crate::sys::{self, Obstacle};

/// The error that your closure may return: `?` turns any error into it.
pub type BoxError = Box<dyn std::error::Error + Send + Sync + 'static>;

/// The result of one step, before it is known what the file holds.
pub(crate) type Step<T> = Result<T, Cause>;

/// Why a step failed.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Cause {
    /// A system call failed. [`During::during`] makes this.
    #[error("cannot {action}: {}", os_message(source))]
    Io { action: &'static str, source: io::Error },
    #[error("no such file")]
    Missing(#[source] io::Error),
    /// It holds what the path is instead, as in "a directory".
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
    /// Not even force can change the file. It holds the whole message.
    #[error("{0}")]
    ReadOnly(&'static str),
    /// We know in advance that the rename cannot work.
    #[error("cannot be replaced, because {0}")]
    Obstacle(Obstacle),
    /// The rename was tried, and its error says that it can never work.
    #[error("cannot be replaced: {}", os_message(.0))]
    Irreplaceable(#[source] io::Error),
    #[error("nowhere to stage the new content: cannot write in {tried}: {}", os_message(source))]
    NowhereToStage { tried: String, source: io::Error },
    #[error("a new file cannot keep {0}")]
    MetadataLoss(String),
    #[error("writing in place cannot keep {0}")]
    MetadataLossInPlace(String),
    /// It holds the name of the command, if one made the content.
    #[error("{}", describe_empty(.0.as_deref()))]
    Empty(Option<String>),
    #[error("something else {0} it meanwhile")]
    Conflict(Conflict),
    /// The file that was to be installed cannot be used. It holds that one's path.
    #[error("cannot {action} its source {}: {}", printable(path), os_message(source))]
    Source { action: &'static str, path: PathBuf, source: io::Error },
    #[error("its source {} is not a regular file", printable(.0))]
    SourceNotAFile(PathBuf),
    #[error("something else changed its source {} meanwhile", printable(.0))]
    SourceChanged(PathBuf),
    /// Another program wrote to the old file after our last comparison.
    #[error("something else wrote to it just as it was replaced")]
    LateWrite,
    #[error("another process still holds its lock after {0:?}")]
    LockTimeout(Duration),
    /// As `LockTimeout`, where this process may be the holder.
    #[error(
        "its lock is still held after {0:?}, by another process or by a draft or lock in this one"
    )]
    LockTimeoutMaybeOurs(Duration),
    #[error("this thread is itself rewriting it, and would wait for its own lock for ever")]
    Deadlock,
    /// It holds the path of the recovery copy.
    #[error("an earlier rewrite was cut short while writing into it, so it may be damaged; the content from before is whole in {}", printable(.0))]
    Unrecovered(PathBuf),
    #[error("{}", describe_spawn_error(command, source))]
    Spawn { command: String, source: io::Error },
    #[error("{command} {}", describe_exit(*status))]
    CommandFailed { command: String, status: ExitStatus },
    #[error("{command} did not finish within {limit:?}")]
    TimedOut { command: String, limit: Duration },
    #[error("the check {}", describe_exit(*.0))]
    CheckFailed(ExitStatus),
    #[error("the follow-up command {}", describe_exit(*.0))]
    ThenFailed(ExitStatus),
    /// It holds the name of the command.
    #[error("{0} may have dropped the end of its output, because it did not wait for a full pipe")]
    CutOff(String),
    #[error("interrupted")]
    Cancelled,
    #[error("another file of the batch failed")]
    Abandoned,
    /// The caller went on after an error, and what is saved must never be partial.
    #[error("the new content is incomplete after an earlier error")]
    Poisoned,
    /// The caller's closure returned this error.
    #[error("{0}")]
    Callback(#[source] BoxError),
    /// The options, the path or the order of calls make no sense. It holds the whole message.
    #[error("{0}")]
    Invalid(Cow<'static, str>),
}

/// What another program has done to the file. Each completes "something else … it meanwhile".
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

/// Why a step failed, and what it has left in the file.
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
        if let Some(state) = &self.end_state {
            write!(f, "; {state}")?;
        }
        Ok(())
    }
}

impl From<Cause> for Failure {
    fn from(cause: Cause) -> Self {
        Self { cause, end_state: None }
    }
}

fn describe_empty(command: Option<&str>) -> String {
    match command {
        Some(command) => format!("{command} printed nothing"),
        None => "the new content is empty".into(),
    }
}

/// `command` is either a program's name in quotes, or a phrase such as "the check".
fn describe_spawn_error(command: &str, error: &io::Error) -> String {
    match error.kind() {
        io::ErrorKind::NotFound if command.starts_with('\'') => {
            format!("command {command} not found")
        }
        io::ErrorKind::NotFound => format!("{command} was not found"),
        _ => format!("cannot run {command}: {}", os_message(error)),
    }
}

fn describe_exit(status: ExitStatus) -> String {
    if let Some(code) = status.code() {
        return format!("exited with status {code}");
    }
    match sys::signal_of(status) {
        Some(signal) => format!("was killed by signal {signal}"),
        None => format!("failed ({status})"),
    }
}

impl Cause {
    /// `action` completes "cannot …".
    pub fn io(action: &'static str, source: io::Error) -> Self {
        Self::Io { action, source }
    }

    /// Adds what the failed step has left in the file.
    pub fn leaving(self, end_state: EndState) -> Failure {
        Failure { cause: self, end_state: Some(end_state) }
    }

    /// Whether this is [`Cause::Io`] with an error that passes `test`, such as [`sys::is_denied`].
    pub fn is(&self, test: fn(&io::Error) -> bool) -> bool {
        matches!(self, Self::Io { source, .. } if test(source))
    }

    /// The I/O error behind this cause, which may also be one that the caller's closure returned.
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

/// Stands in for `clone`, which `io::Error` lacks. It keeps the code, or else the kind and the
/// text.
pub(crate) fn clone_io_error(error: &io::Error) -> io::Error {
    match error.raw_os_error() {
        Some(code) => io::Error::from_raw_os_error(code),
        None => io::Error::new(error.kind(), error.to_string()),
    }
}

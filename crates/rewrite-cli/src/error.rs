//! Failures that are the command line's own, and not the core's.
//!
//! A [`CliError`] ends the whole run before any file has changed. A [`FileError`] ends the rewrite
//! of one file while it is staged. The core then takes it over, adds what the file holds, and
//! returns it as that file's result.

use std::path::Path;
use std::{fmt, io};

use rewrite_core::{BoxError, Error, printable};
use rewrite_script::ScriptError;

/// A reason not to start, and what the user can do about it.
#[derive(Debug)]
pub struct CliError {
    pub text: String,
    pub hint: Option<String>,
}

impl CliError {
    pub fn new(text: impl Into<String>) -> Self {
        Self { text: text.into(), hint: None }
    }

    /// An error that also assures the user that no file was changed.
    pub fn before_any_change(text: &str) -> Self {
        Self::new(format!("{text}; no file was changed"))
    }

    /// As [`before_any_change`](Self::before_any_change), for an error about one path.
    pub fn about(path: &Path, text: &str) -> Self {
        Self::before_any_change(&format!("{}: {text}", printable(path)))
    }

    pub fn hint(self, hint: impl Into<String>) -> Self {
        Self { hint: Some(hint.into()), ..self }
    }
}

impl From<ScriptError> for CliError {
    fn from(error: ScriptError) -> Self {
        Self::new(error.text).hint(error.hint)
    }
}

/// Why one file did not get as far as its commit.
#[derive(Debug)]
pub enum FileError {
    Core(Error),
    Stop(Stop),
    /// Any other failure, such as that of a read or a write. Only its text matters to us.
    Other(BoxError),
}

/// Our own decision not to save a file. It determines the exit status and the hint.
#[derive(Debug)]
pub enum Stop {
    /// The user said no at `--confirm`.
    Declined,
    /// The user said quit at an earlier file.
    Quit,
    /// `--envsubst` did not get its template within `--timeout`.
    TimedOut,
    Refused(Refusal),
}

/// What is wrong with a file's new content, and what the user can do about it.
#[derive(Debug)]
pub struct Refusal {
    pub text: String,
    pub hint: &'static str,
}

impl From<Error> for FileError {
    fn from(error: Error) -> Self {
        Self::Core(error)
    }
}

impl From<Stop> for FileError {
    fn from(stop: Stop) -> Self {
        Self::Stop(stop)
    }
}

impl From<Refusal> for FileError {
    fn from(refusal: Refusal) -> Self {
        Self::Stop(Stop::Refused(refusal))
    }
}

impl From<String> for FileError {
    fn from(text: String) -> Self {
        Self::Other(text.into())
    }
}

/// The form in which a closure hands its error to the core. The core recognises its own errors and
/// passes them on as they are. Any other becomes the source of one of the kind `Callback`.
impl From<FileError> for BoxError {
    fn from(error: FileError) -> Self {
        match error {
            FileError::Core(error) => error.into(),
            FileError::Stop(stop) => stop.into(),
            FileError::Other(error) => error,
        }
    }
}

impl Stop {
    /// The decision behind a file's error, if it was ours.
    pub fn of(error: &Error) -> Option<&Self> {
        source_of(error)
    }
}

impl fmt::Display for Stop {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Declined => "declined",
            Self::Quit => "not asked, because you quit",
            Self::TimedOut => "--envsubst ran out of time",
            Self::Refused(refusal) => &refusal.text,
        })
    }
}

impl std::error::Error for Stop {}

/// The cause of the core's error, if that has the type `T`.
///
/// This is the program's only downcast. The core takes a closure's error as a trait object, and
/// shows a cause only through `source`, so there is no other way to get its type back.
pub fn source_of<T: std::error::Error + 'static>(error: &Error) -> Option<&T> {
    std::error::Error::source(error)?.downcast_ref()
}

/// Joins two hints, so that they are printed as two lines.
pub fn both(first: &str, second: &str) -> String {
    format!("{first}\n  hint: {second}")
}

/// "cannot {action}: {the system's words}", without Rust's "(os error 2)".
pub fn cannot(action: &str, error: &io::Error) -> String {
    let words = error.to_string();
    let words = words.split(" (os error ").next().unwrap_or(&words);
    format!("cannot {action}: {}", words.trim_end_matches('.'))
}

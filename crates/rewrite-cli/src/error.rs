//! Failures that are the command line's own, and not the core's.

use std::{fmt, io};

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

    pub fn hint(self, hint: impl Into<String>) -> Self {
        Self { hint: Some(hint.into()), ..self }
    }
}

impl From<ScriptError> for CliError {
    fn from(error: ScriptError) -> Self {
        Self::new(error.text).hint(error.hint)
    }
}

/// A reason not to save one file. It travels through the core as the source of its error.
#[derive(Debug)]
pub struct Refusal {
    pub text: String,
    pub hint: &'static str,
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl std::error::Error for Refusal {}

/// An end of one file's rewrite that has a status or a place in the count of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    /// The user said no at `--confirm`.
    Declined,
    /// The user said quit at an earlier file.
    Quit,
    /// `--envsubst` did not get its template within `--timeout`.
    TimedOut,
}

impl Stop {
    pub fn of(error: &rewrite_core::Error) -> Option<Self> {
        std::error::Error::source(error)?.downcast_ref().copied()
    }
}

impl fmt::Display for Stop {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Declined => "declined",
            Self::Quit => "not asked, because you quit",
            Self::TimedOut => "--envsubst ran out of time",
        })
    }
}

impl std::error::Error for Stop {}

/// Two hints, which are printed as two lines.
pub fn both(first: String, second: String) -> String {
    format!("{first}\n  hint: {second}")
}

/// "cannot {action}: {the system's words}", without Rust's "(os error 2)".
pub fn cannot(action: &str, error: &io::Error) -> String {
    let words = error.to_string();
    let words = words.split(" (os error ").next().unwrap_or(&words);
    format!("cannot {action}: {}", words.trim_end_matches('.'))
}

//! Guesses about what the user meant: the signs of a likely mistake, and the hints.
//!
//! The rest of the program asks an [`Advisor`] about a run, and [`hint`] about a message.

mod content;
mod hints;
mod mistakes;
mod pattern;
mod streams;

use std::path::Path;

use rewrite_core::{Error, Warning};
use rewrite_script::failure::ScriptFailure;

pub use self::mistakes::Advisor;
use crate::args::Args;
use crate::sys::deadlock::Holder;

/// Why a run that succeeds is probably not the one that was meant.
#[derive(Debug)]
pub struct Mistake {
    pub reason: &'static str,
    pub hint: &'static str,
}

/// What was observed while one file's content was made.
#[derive(Clone, Copy, Debug, Default)]
pub struct Evidence {
    /// A command had the old content on its stdin, and did not read it.
    pub left_input_unread: bool,
    /// A person looked at the new content.
    pub was_seen: bool,
    /// An editor that may have a window of its own ended before anyone could have typed in it.
    pub editor_returned_at_once: bool,
}

/// What a message is about.
#[derive(Clone, Copy, Debug)]
pub enum Topic<'a> {
    Error(&'a Error, Option<&'a ScriptFailure>),
    Warning(&'a Warning),
    /// The old content of `file` is kept at `copy`.
    KeptCopy {
        file: &'a Path,
        copy: &'a Path,
    },
    /// `--undo` can take back the change of this file, or else the whole run.
    Recorded(Option<&'a Path>),
    NotRecorded,
    /// A list names this file, which does not exist and is skipped.
    MissingFromList(&'a Path),
    Waiting(&'a Path),
    Deadlock(Holder),
    OutputHeldOpen,
}

/// What the user can do about it.
pub fn hint(topic: Topic<'_>, args: &Args) -> Option<String> {
    match topic {
        Topic::Error(error, failure) => hints::for_error(error, args, failure),
        Topic::Warning(warning) => hints::for_warning(warning, args).map(String::from),
        Topic::KeptCopy { file, copy } => Some(hints::for_kept_copy(file, copy, args)),
        Topic::Recorded(file) => Some(hints::for_recorded(file)),
        Topic::NotRecorded => Some(hints::NOT_RECORDED.into()),
        Topic::MissingFromList(file) => hints::for_odd_line(file, args).map(String::from),
        Topic::Waiting(file) => hints::for_waiting(file).map(String::from),
        Topic::Deadlock(holder) => Some(hints::for_deadlock(holder).into()),
        Topic::OutputHeldOpen => Some(hints::OUTPUT_HELD_OPEN.into()),
    }
}

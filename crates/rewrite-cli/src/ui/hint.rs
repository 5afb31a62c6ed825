//! How a message gets its hint.
//!
//! A message states what happened, and is made in `ui`. Its hint is a guess at what the user meant,
//! and is made in `advice`, which lies above. So the reporter names a [`Topic`], and asks the
//! [`Hints`] that it was given.

use std::path::Path;

use rewrite_core::{Error, Warning};
use rewrite_script::failure::ScriptFailure;

use crate::sys::deadlock::Holder;

pub trait Hints: Send + Sync {
    /// What the user can do about `topic`, if anything.
    fn hint(&self, topic: Topic<'_>) -> Option<String>;
}

/// What a message is about.
#[derive(Clone, Copy, Debug)]
pub enum Topic<'a> {
    /// A file has failed. If a script is the cause, its failed commands may be known.
    Error(&'a Error, Option<&'a ScriptFailure>),
    Warning(&'a Warning),
    /// The old content of `file` is kept at `copy`.
    KeptCopy {
        file: &'a Path,
        copy: &'a Path,
    },
    /// `--undo` can take back the change of this file, or else the whole run.
    Recorded(Option<&'a Path>),
    /// `--redo` can apply again what has just been taken back.
    Undone,
    /// The run could not be recorded for `--undo`.
    NotRecorded,
    /// A list names this file, which does not exist and is skipped.
    MissingFromList(&'a Path),
    /// Another process holds this file's lock.
    Waiting(&'a Path),
    /// The holder of a lock that we need is waiting for us.
    Deadlock(Holder),
    /// The command has exited, but a child of it still holds its stdout.
    OutputHeldOpen,
}

/// Why a run that succeeds is probably not the one that was meant.
#[derive(Debug)]
pub struct Mistake {
    pub reason: &'static str,
    pub hint: &'static str,
}

/// Says why a line of a list is probably not the name that was meant, if it looks that way.
pub fn explain_odd_line(line: &Path) -> Option<&'static str> {
    match line.as_os_str().as_encoded_bytes() {
        [b'"', .., b'"'] => {
            Some("the list has this name in quotes; make it with 'git ls-files -z', and pass -0")
        }
        bytes if bytes.trim_ascii() != bytes => {
            Some("the list has white space around this name; remove it, or use -0 for exact names")
        }
        _ => None,
    }
}

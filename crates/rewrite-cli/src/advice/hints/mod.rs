//! What the user can do about each error and warning.
//!
//! People paste hints without a second look, so following one must never lose data. A hint names
//! `--ok-exit` or `--force` only where the lack of that option is the cause.
//!
//! This file picks the hint for each kind of error and warning. Those that need a closer look at
//! the command or the disk are in the modules below it.

mod command;
mod missing;
mod restore;

use std::env;
use std::path::Path;

use rewrite_core::{Error, ErrorKind, FileState, KeepInode, Warning, WarningKind};
use rewrite_script::failure::ScriptFailure;

use crate::advice::Advisor;
use crate::error::Stop;
use crate::plan::{Destination, Plan};
use crate::sys::deadlock::Holder;
use crate::ui::hint::{Hints, Topic};

/// An empty result has too many causes to tell apart, and most are mistakes. So this names none of
/// them as the cause, and offers `--allow-empty` only in a dry run, which shows what would be lost.
const EMPTY_RESULT: &str = "a command must succeed and print its result, and a tool that edits in \
    place needs --edit; if the file should lose all of its content, preview that with \
    --allow-empty --dry-run --diff";
const NEEDS_A_FILE: &str =
    "pass --stdout=file, so that the command writes to a file and not to a pipe";
const OUTPUT_HELD_OPEN: &str =
    "if its output is not meant for the file, start it with '>/dev/null &'";
const NOT_RECORDED: &str =
    "the history lies in XDG_RUNTIME_DIR, or else in TMPDIR; REWRITE_UNDO=0 turns it off";

impl Hints for Advisor {
    fn hint(&self, topic: Topic<'_>) -> Option<String> {
        let plan = &*self.plan;
        match topic {
            Topic::Error(error, script_failure) => for_error(error, self, script_failure),
            Topic::Warning(warning) => for_warning(warning, plan).map(String::from),
            Topic::KeptCopy { file, copy } => Some(restore::for_kept_copy(file, copy, plan)),
            Topic::Recorded(file) => Some(restore::for_recorded(file)),
            Topic::Undone => Some(restore::for_undone()),
            Topic::NotRecorded => Some(NOT_RECORDED.into()),
            Topic::MissingFromList(file) => missing::for_odd_line(file, plan).map(String::from),
            Topic::Waiting(file) => for_waiting(file).map(String::from),
            Topic::Deadlock(holder) => Some(for_deadlock(holder).into()),
            Topic::OutputHeldOpen => Some(OUTPUT_HELD_OPEN.into()),
        }
    }
}

fn for_error(
    error: &Error,
    advisor: &Advisor,
    script_failure: Option<&ScriptFailure>,
) -> Option<String> {
    // If the file may be harmed, that matters more than the cause of the error.
    if let Some(copy) = error.recovery_copy() {
        return Some(restore::for_recovery(error, copy));
    }
    if error.file_state() == FileState::Unknown {
        let hint = "find out what the file holds before you delete anything or run this again";
        return Some(hint.into());
    }
    let plan = &*advisor.plan;
    let file = error.path();
    let hint = match error.kind() {
        ErrorKind::Conflict | ErrorKind::Empty | ErrorKind::CommandFailed
            if command::writes_to_the_file(file, advisor) =>
        {
            "the script writes to the file itself, which rewrite cannot undo; check what \
             the file holds, and let the script only print the new content"
        }
        _ if command::is_script_cut_off(error, plan) => {
            "141 means that a later stage stopped reading, as head does; \
             'sed -n 1,10p' reads to the end"
        }
        ErrorKind::CommandNotFound => return command::for_not_found(plan),
        ErrorKind::CommandNotRunnable => return command::for_not_runnable(plan),
        ErrorKind::CommandFailed => return command::for_failure(error, advisor, script_failure),
        ErrorKind::Conflict => command::for_conflict(file, advisor)?,
        ErrorKind::Empty => EMPTY_RESULT,
        ErrorKind::OutputCutOff => NEEDS_A_FILE,
        ErrorKind::TimedOut => "allow it more time with --timeout",
        ErrorKind::ThenFailed if !error.file_changed() => {
            "what the script itself did is not undone; to see the content that it was given, \
             add --dry-run --diff"
        }
        ErrorKind::Callback => match Stop::of(error)? {
            Stop::Refused(refusal) => refusal.hint,
            _ => return None,
        },
        ErrorKind::NotFound => missing::for_file(file, plan)?,
        ErrorKind::Io => missing::for_directory(error, plan)?,
        ErrorKind::NotAFile => for_not_a_file(file, plan)?,
        ErrorKind::Symlink => "name the file behind the link, if you trust it",
        ErrorKind::UntrustedFile => {
            "its owner could read what you write; use a directory that only you can write"
        }
        ErrorKind::WriteProtected => {
            "pass --force to rewrite it all the same; if it is another user's, run as that user"
        }
        ErrorKind::CannotReplace if !plan.saving.may_write_in_place() => {
            "pass --keep-inode=auto to write into the existing file"
        }
        ErrorKind::NowhereToStage => "set TMPDIR to a directory that can be written",
        ErrorKind::MetadataLoss => for_metadata_loss(plan),
        ErrorKind::LockTimeout => "try again later, or with a longer --lock-timeout",
        _ => return None,
    };
    Some(hint.into())
}

fn for_not_a_file(file: &Path, plan: &Plan) -> Option<&'static str> {
    if plan.input_path().is_some() && (file.is_dir() || !file.exists()) {
        return Some(
            "to render into a directory, give --from the directory that holds the templates",
        );
    }
    if !file.is_dir() {
        return None;
    }
    Some(match &plan.destination {
        Destination::Files(names) if names.typed.len() > 1 || !names.lists.is_empty() => {
            "pass --text-only to skip directories, and all else that is not a text file"
        }
        _ => {
            "if it holds templates, use rewrite --from DIR OUT_DIR; \
             to change its files in place, name them, or list them for --files-from; \
             --text-only skips a directory"
        }
    })
}

fn for_metadata_loss(plan: &Plan) -> &'static str {
    if plan.saving.owner.is_some() {
        "only root can give a file to another user, or to a group that you are not in"
    } else if plan.saving.may_write_in_place() {
        "pass --force to accept the loss"
    } else {
        "pass --keep-inode to write into the existing file, or --force to accept the loss"
    }
}

fn for_warning(warning: &Warning, plan: &Plan) -> Option<&'static str> {
    match warning.kind() {
        WarningKind::HardLinks if plan.saving.keep_inode != KeepInode::Auto => {
            Some("--keep-inode keeps hard links together")
        }
        WarningKind::OpenForWriting if plan.saving.may_write_in_place() => None,
        WarningKind::OpenForWriting if warning.writer_appends() == Some(true) => Some(
            "--keep-inode writes in place, so that the program's output still arrives; \
             a busy log is a job for rotation",
        ),
        WarningKind::OpenForWriting => {
            Some("stop the program first, or have it open the file again")
        }
        WarningKind::NotAppending => {
            Some("have the program open the file again; if it appends, as with '>>', this is safe")
        }
        WarningKind::OutputMayBeCutOff => Some(NEEDS_A_FILE),
        _ => None,
    }
}

/// A run that is started by the command of another finds that one's FILE in `REWRITE_FILE`.
fn for_waiting(file: &Path) -> Option<&'static str> {
    let outer_file = Path::new(&env::var_os("REWRITE_FILE")?).canonicalize().ok()?;
    if outer_file != file.canonicalize().ok()? {
        return None;
    }
    Some("this was started inside a rewrite of the same file, which holds the lock until it ends")
}

fn for_deadlock(holder: Holder) -> &'static str {
    match holder {
        Holder::Rewrite => {
            "a rewrite of the same file cannot run inside another; \
             to apply two filters, use rewrite FILE -c 'FIRST | SECOND'"
        }
        Holder::AnotherProgram => {
            "a program that started this one, such as flock, has locked the file; rewrite takes \
             that lock itself, so leave that program out, or let it lock another file"
        }
    }
}

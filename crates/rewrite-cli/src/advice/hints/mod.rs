//! What the user can do about each error and warning.
//!
//! People paste hints without a second look, so following one must never lose data. A hint names
//! `--allow-empty`, `--ok-exit` or `--force` only where the lack of that option is the cause.

mod command;
mod empty;
mod missing;
mod restore;

use std::env;
use std::path::Path;

use rewrite_core::{Error, ErrorKind, FileState, Warning, WarningKind};
use rewrite_script::failure::ScriptFailure;

use self::command::{for_command_that_cannot_start, for_conflict, for_failed_command};
use self::empty::for_empty_content;
pub use self::missing::for_odd_line;
use self::missing::{for_missing_directory, for_missing_file};
use self::restore::for_recovery;
pub use self::restore::{for_kept_copy, for_recorded};
use crate::advice::Advisor;
use crate::error::Stop;
use crate::plan::{Destination, Plan};
use crate::sys::{self, deadlock::Holder};
use crate::ui::hint::{Hints, Topic};
use rewrite_core::KeepInode;

pub const NEEDS_EDIT: &str =
    "a tool that edits in place needs --edit, which gives it a path: rewrite -e FILE -- TOOL";
pub const OUTPUT_HELD_OPEN: &str =
    "if its output is not meant for the file, start it with '>/dev/null &'";
pub const NOT_RECORDED: &str =
    "the history lies in XDG_RUNTIME_DIR, or else in TMPDIR; REWRITE_UNDO=0 turns it off";
const NEEDS_A_FILE: &str =
    "pass --stdout=file, so that the command writes to a file and not to a pipe";

impl Hints for Advisor {
    fn hint(&self, topic: Topic<'_>) -> Option<String> {
        let plan = &*self.plan;
        match topic {
            Topic::Error(error, failure) => for_error(error, self, failure),
            Topic::Warning(warning) => for_warning(warning, plan).map(String::from),
            Topic::KeptCopy { file, copy } => Some(for_kept_copy(file, copy, plan)),
            Topic::Recorded(file) => Some(for_recorded(file)),
            Topic::NotRecorded => Some(NOT_RECORDED.into()),
            Topic::MissingFromList(file) => for_odd_line(file, plan).map(String::from),
            Topic::Waiting(file) => for_waiting(file).map(String::from),
            Topic::Deadlock(holder) => Some(for_deadlock(holder).into()),
            Topic::OutputHeldOpen => Some(OUTPUT_HELD_OPEN.into()),
        }
    }
}

fn for_error(error: &Error, advisor: &Advisor, failure: Option<&ScriptFailure>) -> Option<String> {
    let plan = &*advisor.plan;
    if let Some(copy) = error.recovery_copy() {
        return Some(for_recovery(error, copy));
    }
    let file = error.path();
    let hint = match error.kind() {
        _ if error.file_state() == FileState::Unknown => {
            "find out what the file holds before you delete anything or run this again"
        }
        // Whatever else went wrong, this is what harmed the file.
        ErrorKind::Conflict | ErrorKind::Empty | ErrorKind::CommandFailed
            if !plan.producer.is_edit() && advisor.look_up_operands().write_to(file, true) =>
        {
            "the script writes to the file itself, which rewrite cannot undo; check what \
             the file holds, and let the script only print the new content"
        }
        ErrorKind::Callback => match Stop::of(error)? {
            Stop::Refused(refusal) => refusal.hint,
            _ => return None,
        },
        ErrorKind::NotFound => for_missing_file(file, plan)?,
        ErrorKind::Io => for_missing_directory(error, plan)?,
        ErrorKind::NotAFile if plan.input_path().is_some() && (file.is_dir() || !file.exists()) => {
            "to render into a directory, give --from the directory that holds the templates"
        }
        ErrorKind::NotAFile
            if file.is_dir()
                && matches!(&plan.destination, Destination::Files(names) if names.typed.len() > 1 || !names.lists.is_empty()) =>
        {
            "pass --text-only to skip directories, and all else that is not a text file"
        }
        ErrorKind::NotAFile if file.is_dir() => {
            "if it holds templates, use rewrite --from DIR OUT_DIR; \
             to change its files in place, name them, or list them for --files-from; \
             --text-only skips a directory"
        }
        ErrorKind::Symlink => "name the file behind the link, if you trust it",
        ErrorKind::UntrustedFile => {
            "its owner could read what you write; use a directory that only you can write"
        }
        ErrorKind::WriteProtected => {
            "pass --force to rewrite it all the same; if it is another user's, run as that user"
        }
        ErrorKind::CannotReplace if plan.saving.keep_inode == rewrite_core::KeepInode::Never => {
            "pass --keep-inode=auto to write into the existing file"
        }
        ErrorKind::NowhereToStage => "set TMPDIR to a directory that can be written",
        ErrorKind::MetadataLoss if plan.saving.owner.is_some() => {
            "only root can give a file to another user, or to a group that you are not in"
        }
        ErrorKind::MetadataLoss if plan.saving.may_write_in_place() => {
            "pass --force to accept the loss"
        }
        ErrorKind::MetadataLoss => {
            "pass --keep-inode to write into the existing file, or --force to accept the loss"
        }
        ErrorKind::Empty => for_empty_content(file, advisor),
        ErrorKind::OutputCutOff => NEEDS_A_FILE,
        ErrorKind::CommandFailed | ErrorKind::CheckFailed | ErrorKind::ThenFailed
            if error.exit_status().and_then(sys::shell_status) == Some(141)
                && (plan.producer.is_script() || error.kind() != ErrorKind::CommandFailed) =>
        {
            "141 means that a later stage stopped reading, as head does; \
             'sed -n 1,10p' reads to the end"
        }
        ErrorKind::Conflict => for_conflict(file, advisor)?,
        ErrorKind::ThenFailed if !error.file_changed() => {
            "what the script itself did is not undone; to see the content that it was given, \
             add --dry-run --diff"
        }
        ErrorKind::LockTimeout => "try again later, or with a longer --lock-timeout",
        ErrorKind::TimedOut => "allow it more time with --timeout",
        ErrorKind::CommandNotFound
            if plan.producer.is_edit() && !plan.producer.program().is_some() =>
        {
            "set EDITOR to an editor that is installed"
        }
        ErrorKind::CommandNotFound | ErrorKind::CommandNotRunnable => {
            return for_command_that_cannot_start(
                plan.producer.command_name()?.as_ref(),
                error.kind(),
            );
        }
        ErrorKind::CommandFailed => return for_failed_command(error, advisor, failure),
        _ => return None,
    };
    Some(hint.into())
}

pub fn for_deadlock(holder: Holder) -> &'static str {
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

pub fn for_waiting(path: &Path) -> Option<&'static str> {
    let outer = Path::new(&env::var_os("REWRITE_FILE")?).canonicalize().ok()?;
    (outer == path.canonicalize().ok()?).then_some(
        "this was started inside a rewrite of the same file, which holds the lock until it ends",
    )
}

pub fn for_warning(warning: &Warning, plan: &Plan) -> Option<&'static str> {
    match warning.kind() {
        WarningKind::HardLinks if plan.saving.keep_inode != KeepInode::Auto => {
            Some("--keep-inode keeps hard links together")
        }
        WarningKind::OpenForWriting if plan.saving.keep_inode == rewrite_core::KeepInode::Never => {
            match warning.writer_appends() {
                Some(true) => Some(
                    "--keep-inode writes in place, so that the program's output still arrives; \
                 a busy log is a job for rotation",
                ),
                _ => Some("stop the program first, or have it open the file again"),
            }
        }
        WarningKind::NotAppending => {
            Some("have the program open the file again; if it appends, as with '>>', this is safe")
        }
        WarningKind::OutputMayBeCutOff => Some(NEEDS_A_FILE),
        _ => None,
    }
}

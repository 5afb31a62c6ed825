//! Recording a run for `--undo`. No failure here fails the run.
//!
//! A change is entered before it is made, while the file is locked ([`Recorder::save`]). So a run
//! knows in time whether it can rely on the history, and a kill leaves no change that `--undo FILE`
//! would pass over. Once the result is known, the record is corrected or withdrawn
//! ([`Recorder::conclude`]). At the end the entry is marked as complete ([`Recorder::finish`]).

mod command_line;
mod run;

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rewrite_core::{Change, Staged};

use crate::plan::Plan;
use crate::sys::files::{self, Identity};
use crate::sys::session::Seat;
use crate::undo::history::History;
use crate::undo::history::entry::{FileChange, Flags, Record};
use crate::undo::history::note::{Note, Origin};
use crate::undo::history::span::Span;
use crate::undo::history::time::Time;
use crate::undo::recording::run::Run;

/// The start of a run that is to be recorded.
#[derive(Debug)]
pub struct Start {
    origin: Origin,
    seat: Option<Seat>,
}

#[derive(Debug)]
pub struct Recorder {
    start: Start,
    /// `in_place` is only a possibility here. Each file's inode tells whether it was used.
    flags: Flags,
    /// The directories that the run may create, because they did not exist at its start.
    missing_directories: BTreeSet<PathBuf>,
    /// It begins with the first change, so that a run without one creates no history.
    run: OnceLock<io::Result<Run>>,
    has_changes: AtomicBool,
    /// Whether a file has changed without any record in the entry.
    has_unrecorded_change: AtomicBool,
    /// Whether a file has changed without a copy of its old content.
    has_unsaved_change: AtomicBool,
}

/// A staged change, between its entry in the history and its result.
#[derive(Debug)]
pub struct Saved {
    /// `None` if the history had no room even to name the file.
    entered: Option<FileChange>,
    /// The old inode, if the file may be written in place.
    old_identity: Option<Identity>,
}

impl Saved {
    fn can_be_undone(&self) -> bool {
        self.entered.as_ref().is_some_and(|change| change.reversal.is_ok())
    }
}

impl Start {
    /// `None` if this run is not to be recorded. Unless `REWRITE_UNDO` says otherwise, it is if a
    /// person has typed it or is watching it. `words` is the command line.
    ///
    /// Call it before anything that may wait, because it notes the time.
    pub fn now(plan: &Plan, words: &[OsString]) -> Option<Self> {
        let setting = std::env::var_os("REWRITE_UNDO").unwrap_or_default();
        if setting == "0" || plan.review.dry_run || plan.destination.is_stdout() {
            return None;
        }
        let seat = Seat::of_this_run();
        let is_typed = seat.is_some_and(|seat| seat.is_typed);
        if setting != "1" && !is_typed && !io::stderr().is_terminal() {
            return None;
        }
        let origin = Origin {
            start: Time::now(),
            place: seat.map(|seat| seat.place),
            has_then: plan.review.then.is_some(),
            command: command_line::shown(words, plan),
        };
        Some(Self { origin, seat })
    }
}

impl Recorder {
    /// Call it before any directory is created.
    pub fn new(start: Start, plan: &Plan, files: &[impl AsRef<Path>]) -> Self {
        let saving = &plan.saving;
        Self {
            start,
            flags: Flags {
                in_place: saving.may_write_in_place(),
                // The new mode may write-protect the file, and so stand in the way of `--undo`.
                forced: saving.force || saving.mode.is_some(),
                keeps_mtime: saving.keep_mtime,
            },
            missing_directories: if plan.creates_directories() {
                missing_directories(files)
            } else {
                BTreeSet::new()
            },
            run: OnceLock::new(),
            has_changes: AtomicBool::new(false),
            has_unrecorded_change: AtomicBool::new(false),
            has_unsaved_change: AtomicBool::new(false),
        }
    }

    /// Whether the old content of `saved` is still there once the user has read our messages. The
    /// history ends with the login, and under `ssh -t HOST COMMAND` that ends with the command.
    pub fn outlasts_the_run(&self, saved: &Saved) -> bool {
        saved.can_be_undone() && !self.start.seat.is_some_and(|seat| seat.ends_with_the_command)
    }

    /// Enters a change that is about to be committed. `None` if there is nothing to take back.
    pub fn save(&self, staged: &Staged) -> Option<Saved> {
        if staged.change() == Change::Unchanged {
            return None;
        }
        let Start { origin, seat } = &self.start;
        let entered = match self.run.get_or_init(|| Run::begin(origin, *seat)) {
            Ok(run) => run.enter(staged, self.flags),
            // `finish` reports this, once for the whole run.
            Err(_) => None,
        };
        let old_identity = if self.flags.in_place { Identity::of(staged.path()) } else { None };
        Some(Saved { entered, old_identity })
    }

    /// Brings the record in line with the result. Returns whether `--undo FILE` can now take a
    /// change back.
    pub fn conclude(&self, saved: Saved, has_changed: bool) -> bool {
        if has_changed {
            self.has_changes.store(true, Relaxed);
        }
        let Some(Ok(run)) = self.run.get() else { return false };
        if !has_changed {
            if let Some(entered) = &saved.entered {
                run.withdraw(entered);
            }
            return false;
        }
        let can_be_undone = saved.can_be_undone();
        if !can_be_undone {
            self.has_unsaved_change.store(true, Relaxed);
        }
        let Some(entered) = saved.entered else {
            self.has_unrecorded_change.store(true, Relaxed);
            return false;
        };
        match as_made(&entered, saved.old_identity) {
            Some(made) if made != entered => run.correct(made),
            _ => {}
        }
        can_be_undone
    }

    /// Closes the entry. Returns whether `--undo` can now take this whole run back.
    ///
    /// It fails if the history has no record of a run that changed something.
    pub fn finish(&self) -> Result<bool, &io::Error> {
        let run = match self.run.get() {
            Some(begun) if self.has_changes.load(Relaxed) => begun.as_ref()?,
            _ => {
                self.finish_without_a_change();
                return Ok(false);
            }
        };
        if let Some(failure) = &run.failure {
            return Err(failure);
        }
        for directory in &self.missing_directories {
            if let Ok(created) = directory.canonicalize() {
                // Without this record, `--undo` only leaves an empty directory behind.
                let _ = run.append(&[Record::Directory(created)]);
            }
        }
        // An entry without its end keeps a bare `--undo` from taking back only a part of the run.
        let end = [Record::Note(Note::Ended(Time::now())), Record::End];
        if self.has_unrecorded_change.load(Relaxed) || run.append(&end).is_err() {
            return Ok(false);
        }
        Ok(!self.has_unsaved_change.load(Relaxed))
    }

    /// Such a run leaves no entry. But it may be a turn of a loop, whose other runs it links.
    fn finish_without_a_change(&self) {
        if let Some(Ok(run)) = self.run.get() {
            run.discard_entry();
        }
        let Origin { start, place: Some(place), .. } = self.start.origin else { return };
        if let Ok(history) = History::open() {
            history.terminal(place.terminal).note_idle_run(Span { place, start, end: Time::now() });
        }
    }
}

fn missing_directories(files: &[impl AsRef<Path>]) -> BTreeSet<PathBuf> {
    let mut missing = BTreeSet::new();
    for file in files {
        for directory in file.as_ref().ancestors().skip(1) {
            if directory.symlink_metadata().is_ok() {
                break;
            }
            missing.insert(directory.to_owned());
        }
    }
    missing
}

/// The same change, with what only the commit could tell: the file's real path, its mode and owner,
/// and whether it was written in place. `None` if there is nothing to add.
fn as_made(entered: &FileChange, old_identity: Option<Identity>) -> Option<FileChange> {
    // A symlink that dangled leads to the new file now.
    let path = entered.path.canonicalize().ok()?;
    let now = path.metadata().ok()?;
    let mut reversal = entered.reversal.ok()?;
    if files::identity(&now) != old_identity {
        reversal.flags.in_place = false;
    }
    reversal.new.access = files::access(&now);
    Some(FileChange { stamp: entered.stamp, path, reversal: Ok(reversal) })
}

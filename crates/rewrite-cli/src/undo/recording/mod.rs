//! Recording a run for `--undo`. No failure here fails the run.
//!
//! A change is entered before it is made, while the file is locked ([`Recorder::save`]). So a run
//! knows in time whether it can rely on the history, and a kill leaves no change that `--undo FILE`
//! would pass over. Once the result is known, the record is corrected or withdrawn
//! ([`Recorder::conclude`]). At the end the entry is marked as complete ([`Recorder::finish`]).

mod run;

use std::collections::BTreeSet;
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rewrite_core::{Change, Staged};

use crate::plan::Plan;
use crate::sys::files::{self, Identity};
use crate::undo::history::entry::{FileChange, Flags, Record};
use crate::undo::recording::run::Run;

#[derive(Debug)]
pub struct Recorder {
    /// `in_place` is only a possibility here. Each file's inode tells whether it was used.
    flags: Flags,
    /// The directories that the run may create, because they did not exist at its start.
    missing_directories: BTreeSet<PathBuf>,
    /// It begins with the first change, so that a run without one touches no history.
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
    pub fn can_be_undone(&self) -> bool {
        self.entered.as_ref().is_some_and(|change| change.reversal.is_ok())
    }
}

impl Recorder {
    /// `None` if this run is not to be recorded. Call it before any directory is created.
    pub fn new(plan: &Plan, files: &[impl AsRef<Path>]) -> Option<Self> {
        if !is_wanted() || plan.review.dry_run || plan.destination.is_stdout() {
            return None;
        }
        let saving = &plan.saving;
        Some(Self {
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
        })
    }

    /// Enters a change that is about to be committed. `None` if there is nothing to take back.
    pub fn save(&self, staged: &Staged) -> Option<Saved> {
        if staged.change() == Change::Unchanged {
            return None;
        }
        let entered = match self.run.get_or_init(Run::begin) {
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
    /// It fails if the history has no trace of a run that changed something, so that `--undo`
    /// would take back an earlier one.
    pub fn finish(&self) -> Result<bool, &io::Error> {
        let Some(begun) = self.run.get() else { return Ok(false) };
        if !self.has_changes.load(Relaxed) {
            if let Ok(run) = begun {
                run.discard_entry();
            }
            return Ok(false);
        }
        let run = begun.as_ref()?;
        for directory in &self.missing_directories {
            if let Ok(created) = directory.canonicalize() {
                // Without this record, `--undo` only leaves an empty directory behind.
                let _ = run.append(&Record::Directory(created));
            }
        }
        // An entry without its end keeps a bare `--undo` from taking back only a part of the run.
        if self.has_unrecorded_change.load(Relaxed) || run.append(&Record::End).is_err() {
            return Ok(false);
        }
        Ok(!self.has_unsaved_change.load(Relaxed))
    }
}

/// Unless `REWRITE_UNDO` says otherwise, a run is recorded if a person is watching it.
fn is_wanted() -> bool {
    match std::env::var_os("REWRITE_UNDO") {
        Some(setting) if setting == "1" => true,
        Some(setting) if setting == "0" => false,
        _ => io::stderr().is_terminal(),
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

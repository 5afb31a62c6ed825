//! Recording a run. No failure here fails the run.
//!
//! A change is entered before it is made, while the file is locked. So a run knows in time whether
//! it can rely on the history, and a kill leaves no change that `--undo FILE` would pass over.

use std::collections::BTreeSet;
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rewrite_core::{Change, Staged};

use crate::plan::Plan;
use crate::sys::files::{self, Identity};
use crate::undo::entry::{FileChange, Manner, Record};
use crate::undo::history::discard;
use crate::undo::run::Run;

#[derive(Debug)]
pub struct Recorder {
    /// `in_place` is only a possibility here. Each file's inode tells whether it was used.
    manner: Manner,
    missing_directories: BTreeSet<PathBuf>,
    /// It begins with the first change, so that a run without one touches no history.
    run: OnceLock<io::Result<Run>>,
    has_changes: AtomicBool,
}

/// A staged change, between its entry in the history and its result.
#[derive(Debug)]
pub struct Saved {
    /// `None` if the history had no room even to name the file.
    entered: Option<FileChange>,
    /// The old inode, if the file may be written in place.
    identity: Option<Identity>,
}

impl Saved {
    pub fn can_be_undone(&self) -> bool {
        self.entered.as_ref().is_some_and(|change| change.reversal.is_ok())
    }
}

impl Recorder {
    /// `None` if this run is not to be recorded. Call it before any directory is created.
    pub fn new(plan: &Plan, files: &[impl AsRef<Path>]) -> Option<Self> {
        let is_wanted = match std::env::var_os("REWRITE_UNDO") {
            Some(setting) if setting == "0" || setting == "1" => setting == "1",
            _ => io::stderr().is_terminal(),
        };
        if !is_wanted || plan.review.dry_run || plan.destination.is_stdout() {
            return None;
        }
        let may_be_new = if plan.creates_directories() { files } else { &[] };
        let missing = may_be_new.iter().flat_map(|file| {
            file.as_ref().ancestors().skip(1).take_while(|it| it.symlink_metadata().is_err())
        });
        Some(Self {
            manner: Manner {
                in_place: plan.saving.may_write_in_place(),
                // The mode may protect the file against its own undoing.
                forced: plan.saving.force || plan.saving.mode.is_some(),
                keeps_mtime: plan.saving.keep_mtime,
            },
            missing_directories: missing.map(Path::to_owned).collect(),
            run: OnceLock::new(),
            has_changes: false.into(),
        })
    }

    /// `None` if there is nothing to take back.
    pub fn save(&self, staged: &Staged) -> Option<Saved> {
        (staged.change() != Change::Unchanged).then(|| {
            let run = self.run.get_or_init(Run::begin).as_ref().ok();
            Saved {
                entered: run.and_then(|run| run.enter(staged, self.manner)),
                identity: self.manner.in_place.then(|| Identity::of(staged.path())).flatten(),
            }
        })
    }

    /// Returns whether `--undo FILE` can now take a change back.
    pub fn conclude(&self, saved: Saved, has_changed: bool) -> bool {
        self.has_changes.fetch_or(has_changed, Relaxed);
        let Some(Ok(run)) = self.run.get() else { return false };
        let can_be_undone = has_changed && saved.can_be_undone();
        run.has_unsaved.fetch_or(has_changed && !can_be_undone, Relaxed);
        let Some(entered) = saved.entered else {
            run.has_gap.fetch_or(has_changed, Relaxed);
            return false;
        };
        let correction = if has_changed {
            as_made(&entered, saved.identity).filter(|made| *made != entered).map(Record::Change)
        } else {
            discard(&run.history.copy(run.id, entered.stamp));
            Some(Record::Undone(entered.stamp))
        };
        // Without it `--undo` still compares the file first, and names the copy if they differ.
        if let Some(record) = correction {
            run.append(&record);
        }
        can_be_undone
    }

    /// Returns whether `--undo` can now take this run back.
    ///
    /// It fails if the history has no trace of a run that changed something, so that `--undo`
    /// would take back an earlier one.
    pub fn finish(&self) -> Result<bool, &io::Error> {
        match (self.run.get(), self.has_changes.load(Relaxed)) {
            (Some(Err(error)), true) => Err(error),
            (Some(Ok(run)), true) => {
                for made in self.missing_directories.iter().filter_map(|it| it.canonicalize().ok())
                {
                    run.append(&Record::Directory(made));
                }
                let is_complete = !run.has_gap.load(Relaxed) && run.append(&Record::End);
                Ok(is_complete && !run.has_unsaved.load(Relaxed))
            }
            (Some(Ok(run)), false) => {
                discard(&run.history.entry(run.id));
                Ok(false)
            }
            _ => Ok(false),
        }
    }
}

/// The same change, with what only the commit could tell. `identity` is that of the old inode.
fn as_made(entered: &FileChange, identity: Option<Identity>) -> Option<FileChange> {
    // A symlink that dangled leads to the new file now.
    let path = entered.path.canonicalize().ok()?;
    let (now, mut reversal) = (path.metadata().ok()?, entered.reversal.ok()?);
    reversal.manner.in_place &= identity == files::identity(&now);
    reversal.new.access = files::access(&now);
    Some(FileChange { stamp: entered.stamp, path, reversal: Ok(reversal) })
}

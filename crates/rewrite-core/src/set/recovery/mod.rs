//! What a run does about a set that a crash has interrupted.
//!
//! Every rewrite, once it has the lock, calls [`Recovery::find`] (in `search.rs`). Nearly always
//! there is no container, and that is all. Otherwise each set in the container is one of these:
//!
//! | The set | What the run does |
//! |---|---|
//! | Is alive, as the lock on its id shows | It leaves the set alone |
//! | Has no record, so it changed nothing or was committed | It removes the private directories in silence |
//! | Has lost its leader while it was staging | It removes this private directory in silence |
//! | Has a record, and our file is in its journal | It lets go of its locks, calls [`Recovery::recover`] (in `replay.rs`), and starts again |
//! | Has a record, and is about other files | It leaves the set to a run on one of those |
//! | Is marked `kept` | It leaves the set to the user. If the record is still there, [some runs](KeptSets) take note of it again |
//! | Cannot be read, or trusted | It warns, and goes on |
//!
//! A rollback reads the log with `load.rs`. It keeps the new files with `displaced.rs`, unless
//! `retry.rs` finds that our own run is about to make them again.
//!
//! A journal is input, and could be forged to make us overwrite a file. So it counts only if we,
//! root or the owner of each directory in it has made its private directory. It reaches only the
//! files under a directory that has a private directory of the same set and user, and never
//! through a symlink. Another user's journal writes in place only into that user's own file.

mod displaced;
mod load;
mod replay;
mod retry;
mod search;
mod seen;

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub(crate) use self::search::Containers;
pub(crate) use self::seen::SeenSets;
use crate::error::cause::{During, Step};
use crate::event::Event;
use crate::fs::directory::{Directory, OpenDirectory};
use crate::fs::durability::Durability;
use crate::lock::{self, Lock, Patience};
use crate::outcome::{Warning, WarningKind, Warnings};
use crate::printable::{os_message, printable};
use crate::set::journal::{DirectoryLine, Journal};
use crate::set::private::{self, LEADER, OldFiles, PrivateDirectory};
use crate::settings::Settings;
use crate::sys;

const LOOKING: &str = "look for the journal of an interrupted run";

/// A set that has a record, and so may have changed some of its files and not others.
#[derive(Debug)]
pub(crate) struct Uncommitted {
    leader: PrivateDirectory,
    journal: Journal,
}

/// What a run does about a set that was left to the user, and has been warned of before.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum KeptSets {
    Ignore,
    /// For a transaction, whose caller can ask whether the files belong together.
    Note,
    /// For a run with a follow-up. The warning is what makes that check the files.
    WarnAgain,
}

/// The search for interrupted sets on behalf of one file, and their rollback.
#[derive(Debug)]
pub(crate) struct Recovery<'a> {
    /// That file, as the caller named it.
    pub path: &'a Path,
    pub settings: &'a Settings,
    pub kept_sets: KeptSets,
    /// The paths of our own set, if that may be a retry. A single file or a plain batch has none.
    pub set_paths: &'a [&'a Path],
    pub seen: &'a SeenSets,
    pub warnings: &'a mut Warnings,
}

impl Recovery<'_> {
    /// Takes the locks on the id of a set that has died. It returns `None` if the set is alive.
    ///
    /// Runs that look at a set take turns by a second lock. Otherwise one of them would take the
    /// other for the living set.
    fn lock_if_dead(
        &self,
        container: &Arc<Directory>,
        id: u64,
        patience: Patience,
    ) -> Step<Option<Vec<Lock>>> {
        let container = container.open().during(LOOKING)?;
        let turn_id = id ^ 1;
        let turn = lock::lock_set_id(&container, turn_id, Patience::Unlimited, self.settings)?;
        let Some(own) = lock::lock_set_id(&container, id, patience, self.settings)? else {
            return Ok(None);
        };
        let mut locks = vec![own];
        locks.extend(turn);
        Ok(Some(locks))
    }

    /// Removes a dead set that has no record. The leader is the first of `privates`.
    fn remove_set(
        &mut self,
        privates: &[Arc<PrivateDirectory>],
        journal: &Journal,
        locks: Vec<Lock>,
    ) {
        let Some(leader) = privates.first() else { return };
        for private in privates {
            if private.container.is(&leader.container) {
                continue;
            }
            // On a share the set has left a lock file in each container, and taking that over
            // removes it. If this fails, the next run there does it.
            if let Ok(container) = private.container.open() {
                let _ = lock::lock_set_id(&container, private.id, Patience::Once, self.settings);
            }
        }
        let marked = marked_directories(leader, journal);
        let removed =
            private::remove_all(privates, &marked, locks, OldFiles::Remove, Durability::Sync);
        if let Err(error) = removed {
            let path = printable(&leader.directory.path);
            let text = format!("cannot remove {path}: {}", os_message(&error));
            self.warnings.add(WarningKind::Leftover, &text);
            self.seen.dismiss(leader.id);
        }
    }

    fn warn_not_rolled_back(&mut self, reason: &str, privates: &[Arc<PrivateDirectory>]) {
        let warning = self.note_not_rolled_back(reason, privates);
        self.tell(warning);
    }

    /// Returns the warning, which is yet to be given.
    fn note_not_rolled_back(&self, reason: &str, privates: &[Arc<PrivateDirectory>]) -> Warning {
        let paths: Vec<PathBuf> =
            privates.iter().map(|private| private.directory.path.clone()).collect();
        let text = format!(
            "an earlier run was interrupted, and is not rolled back because {reason}; its old files are kept in {}",
            all_in_words(&paths)
        );
        let warning = Warning::new(WarningKind::Interrupted, &text);
        self.seen.note_unrecovered(&warning);
        warning
    }

    fn warn(&mut self, text: &str) {
        self.tell(Warning::new(WarningKind::Interrupted, text));
    }

    /// The observer hears of it at once, because our own run may take long, or never end.
    fn tell(&mut self, warning: Warning) {
        self.settings.observer.tell(Event::Interrupted { path: self.path, warning: &warning });
        self.warnings.push(warning);
    }
}

fn all_in_words(paths: &[PathBuf]) -> String {
    paths.iter().map(printable).collect::<Vec<_>>().join(" and ")
}

/// Turns a path that leads nowhere into `None`. A set that is alive can remove its directories
/// while we look, and those of another user can be closed to us.
fn unless_gone<T>(result: Step<T>) -> Step<Option<T>> {
    match result {
        Ok(value) => Ok(Some(value)),
        Err(cause) if cause.is(sys::is_out_of_reach) || cause.is(sys::is_stale) => Ok(None),
        Err(cause) => Err(cause),
    }
}

/// Follows a `line` that was read in `from` to another private directory of the same set.
/// It returns `None` if that is not there, or cannot be trusted.
fn follow_line(
    from: &PrivateDirectory,
    line: &DirectoryLine,
) -> io::Result<Option<PrivateDirectory>> {
    let served = match OpenDirectory::open(&from.served.real_path().join(&line.path)) {
        Ok(served) => served.known,
        Err(error) if sys::is_out_of_reach(&error) => return Ok(None),
        Err(error) => return Err(error),
    };
    let Some(private) = PrivateDirectory::find(&served, line.location, from.id)? else {
        return Ok(None);
    };
    let is_same_user = private.directory.stat.owner == from.directory.stat.owner;
    let is_trusted = private.is_trusted_by(&served.stat)
        && (is_same_user || sys::is_ours_or_roots(&from.directory.stat));
    Ok(if is_trusted { Some(private) } else { None })
}

/// As [`follow_line`], for a line of the journal. A copy of the leader can have a path that leads
/// out of the copied tree, to a private directory that belongs to the original. That is left alone.
fn follower(
    leader: &PrivateDirectory,
    line: &DirectoryLine,
) -> io::Result<Option<PrivateDirectory>> {
    let Some(private) = follow_line(leader, line)? else { return Ok(None) };
    let pointer = private.read(LEADER)?.unwrap_or_default();
    let its_leader = match pointer.directories.first() {
        Some(line) => follow_line(&private, line)?,
        None => None,
    };
    match its_leader {
        Some(other) if !other.directory.is_at(&leader.directory.path) => Ok(None),
        _ => Ok(Some(private)),
    }
}

/// The directories that may have a marker: those of the files that lie below a served directory.
/// One that is missed is removed by the next run there.
fn marked_directories(leader: &PrivateDirectory, journal: &Journal) -> Vec<PathBuf> {
    let mut marked = Vec::new();
    for file in &journal.files {
        let below = file.path.parent().unwrap_or(Path::new(""));
        if below != Path::new("") {
            let served = &journal.directories[file.directory].path;
            marked.push(leader.served.real_path().join(served).join(below));
        }
    }
    marked.dedup();
    marked
}

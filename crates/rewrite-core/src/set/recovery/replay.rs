//! Rolling an interrupted set back, unless someone has built on its files since.
//!
//! It locks all the files of the set, and looks at what each of them holds before it changes any.
//! If every one is old, new or torn, the new content is [kept](super::displaced), and the new and
//! torn files are rolled back, last first. The user is told. Only then is the record removed, and
//! the private directories. A crash in between only repeats all this. A set that had not changed
//! any file yet is removed in silence.
//!
//! If something else has changed a file or its old copy, a rollback could destroy that work. The
//! set is then *kept*: the files stay as they are, and the old ones are left to the user. Only a
//! torn file still gets its old content, since nobody can have built on a mixture.
//!
//! A copy of a file counts as changed, and so does every file if the log itself is a copy. People
//! deploy, restore and clone what they find, and the set's own script may have copied the tree.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::displaced::Shelters;
use super::load::{LoadedLog, is_a_copy, load};
use super::{KeptSets, LOOKING, Recovery, Uncommitted, all_in_words, retry, unless_gone};
use crate::error::cause::{Cause, During, Failure, Step};
use crate::fs::directory::Place;
use crate::fs::durability::{Durability, SyncedDirectories};
use crate::fs::temp::NO_MOVES;
use crate::lock::Patience;
use crate::lock::set::SetLocks;
use crate::original::resolve::Directories;
use crate::original::writers::Writers;
use crate::printable::printable;
use crate::set::entry::{Compare, Entry, Rollback, State};
use crate::set::private::{KEPT, Part, PrivateDirectory, UNCOMMITTED};
use crate::settings::{Lookup, OnSymlink};
use crate::sys;

const RECOVERING: &str = "roll back an interrupted run";
const COPIED: &str = "these are copies of its files, which may have been made while it still ran";

/// What the files of an interrupted set hold now.
struct Survey {
    /// One for each entry.
    states: Vec<State>,
    /// The files that the set has changed, whether or not they are rolled back already.
    changed: Vec<PathBuf>,
    /// The first reason not to roll back. It completes "is not rolled back because".
    objection: Option<String>,
}

#[derive(PartialEq, Eq)]
enum Replay {
    RolledBack,
    /// The record stays. If any file has a change of the set's, the user has been warned.
    NotRolledBack,
}

impl Recovery<'_> {
    /// Rolls the set back if it can, and warns if the set has changed a file. The caller must hold
    /// no lock, because this waits for those of all the set's files.
    pub fn recover(&mut self, set: Uncommitted) -> Step<()> {
        let id = set.leader.id;
        self.lock_and_replay(set)?;
        self.seen.dismiss(id);
        Ok(())
    }

    fn lock_and_replay(&mut self, Uncommitted { leader, journal }: Uncommitted) -> Step<()> {
        // A failure counts only once we know that the set is dead, and not just removing itself.
        let loaded = load(&leader, &journal);
        let was_kept = still_has(&leader, KEPT)?;
        // A set that is kept changes no more, so there is no need to wait for its files.
        let _file_locks = match &loaded {
            Ok(log) if !was_kept => Some(self.lock_files(&log.entries)?),
            _ => None,
        };
        // It may be alive without its files' locks, or another run may have been faster.
        let locked = self.lock_if_dead(&leader.container, leader.id, Patience::UntilSure);
        let Some(id_locks) = unless_gone(locked)?.flatten() else { return Ok(()) };
        if !still_has(&leader, UNCOMMITTED)? {
            return Ok(());
        }

        let log = match loaded {
            Ok(log) => log,
            Err(error) if sys::is_out_of_reach(&error) => return self.leave_incomplete(leader),
            Err(error) => return Err(error).during(RECOVERING),
        };
        if was_kept || still_has(&leader, KEPT)? {
            let reason = if log.is_a_copy { COPIED } else { "a file has changed since" };
            let warning = self.note_not_rolled_back(&for_good(reason), &log.privates);
            if self.kept_sets != KeptSets::Note {
                self.tell(warning);
            }
            return Ok(());
        }
        match self.replay(&log) {
            Ok(Replay::RolledBack) => self.remove_set(&log.privates, &journal, id_locks),
            Ok(Replay::NotRolledBack) => {}
            Err(cause) if cause.is(|error| error.kind() == io::ErrorKind::CrossesDevices) => {
                self.warn_not_rolled_back(NO_MOVES, &log.privates);
            }
            Err(cause) if cause.is(sys::is_denied) => {
                self.warn_not_rolled_back("we lack the rights", &log.privates);
            }
            Err(cause) => return Err(cause),
        }
        Ok(())
    }

    /// A volume may come back, so every run warns. But a copy of a part of the set stays one.
    fn leave_incomplete(&mut self, leader: PrivateDirectory) -> Step<()> {
        let record = leader.read_record().during(RECOVERING)?.unwrap_or_default();
        let mut reason = "some of its files are out of reach";
        if is_a_copy(&leader, &record).during(RECOVERING)? {
            reason = COPIED;
            if !self.settings.dry_run {
                // If it cannot be marked, the next run warns again.
                let _ = leader.keep();
            }
        }
        self.warn_not_rolled_back(reason, &[Arc::new(leader)]);
        Ok(())
    }

    fn lock_files(&self, entries: &[Entry]) -> Step<SetLocks> {
        let paths: Vec<PathBuf> = entries.iter().map(|entry| entry.place.path()).collect();
        let paths: Vec<&Path> = paths.iter().map(PathBuf::as_path).collect();
        // The journal is about these very names, whatever they hold now.
        let lookup = Lookup { symlink: OnSymlink::Replace, ..Lookup::default() };
        // A file that gets no lock here is rolled back without one, so there is no upper limit.
        let descriptors = sys::spare_descriptors() / 4;
        SetLocks::acquire(&paths, lookup, self.settings, &Directories::default(), descriptors)
            .map_err(|(_, cause)| cause)
    }

    fn replay(&mut self, log: &LoadedLog) -> Step<Replay> {
        let mut shelters = Shelters::find(&log.privates, &log.entries).during(RECOVERING)?;
        let survey = self.survey(log, &shelters).during(RECOVERING)?;
        if self.settings.dry_run {
            if !survey.changed.is_empty() {
                let reason = survey.objection.as_deref().unwrap_or("this is a dry run");
                self.warn_not_rolled_back(reason, &log.privates);
            }
            return Ok(Replay::NotRolledBack);
        }
        if survey.changed.is_empty() {
            return match end_log(log) {
                // The files are as they should be, and a run with the rights can tidy up.
                Err(cause) if cause.is(sys::is_denied) => Ok(Replay::NotRolledBack),
                other => other,
            };
        }
        if let Some(reason) = &survey.objection {
            self.warn_of_shelters(shelters);
            return self.keep_set(log, &survey.states, reason);
        }

        let rolled_back = self
            .keep_new_files(log, &survey.states, &mut shelters)
            .and_then(|()| self.roll_back_all(log, &survey.states));
        if !matches!(rolled_back, Ok(Replay::RolledBack)) {
            self.warn_of_shelters(shelters);
            return rolled_back;
        }
        self.warn(&rolled_back_in_words(&survey.changed, &shelters.finish()));
        end_log(log)
    }

    fn survey(&self, log: &LoadedLog, shelters: &Shelters) -> io::Result<Survey> {
        let mut survey = Survey { states: Vec::new(), changed: Vec::new(), objection: None };
        for entry in &log.entries {
            let mut state = entry.state(Compare::ContentAndPermissions)?;
            // A lack of rights must show now, and not when half of the files are rolled back.
            if state == State::New
                && !self.settings.dry_run
                && entry.rollback_kind()? == Rollback::Rename
            {
                check_rights(entry)?;
            }
            if !entry.was_never_changed(state)? || shelters.hold(entry)? {
                survey.changed.push(entry.place.path());
            }
            if let Some(objection) = objection_to(entry, state, log)? {
                survey.objection.get_or_insert(objection);
                state = State::Foreign;
            }
            survey.states.push(state);
        }
        Ok(survey)
    }

    fn keep_new_files(
        &self,
        log: &LoadedLog,
        states: &[State],
        shelters: &mut Shelters,
    ) -> Step<()> {
        let mut displaced = Vec::new();
        for (index, entry) in log.entries.iter().enumerate() {
            // A backup comes just before its file, and holds nothing that would be lost.
            let is_backup = match log.entries.get(index + 1) {
                Some(next) => entry.is_backup_of(next).during(RECOVERING)?,
                None => false,
            };
            if states[index] != State::Old && !is_backup {
                displaced.push(entry);
            }
        }
        if retry::names_all(self.set_paths, &displaced).during(RECOVERING)? {
            return Ok(());
        }
        shelters.take_in(&displaced)
    }

    /// For a rollback that was begun and is not finished. It may have displaced some of the files.
    fn warn_of_shelters(&mut self, shelters: Shelters) {
        let paths = shelters.finish();
        if !paths.is_empty() {
            self.warn(&format!(
                "the new files of an interrupted run are kept in {}",
                all_in_words(&paths)
            ));
        }
    }

    /// A recovery always syncs, whatever our own run has asked for: it ends by deleting the log.
    fn roll_back_all(&mut self, log: &LoadedLog, states: &[State]) -> Step<Replay> {
        let writers = Writers::default();
        let mut with_displaced_file = Vec::new();
        for (entry, state) in log.entries.iter().zip(states).rev() {
            if *state == State::Old {
                continue;
            }
            match entry.roll_back(Durability::Sync, &writers, self.warnings) {
                Ok(()) => {}
                Err(failure) if failure.has_changed_the_file() => {
                    return self.stop_halfway(log, entry, failure);
                }
                // The old file is back, but the new one had to be kept.
                Err(failure) => {
                    let text = format!("{}: {failure}", printable(entry.place.path()));
                    self.warn(&text);
                    if entry.part(Part::Displaced).path_unless_gone().is_some() {
                        with_displaced_file.push(&entry.private);
                    }
                }
            }
        }

        sync_directories(log)?;
        // Without the record or this mark, the next run would take that file for a leftover.
        for private in with_displaced_file {
            private.keep().during(RECOVERING)?;
        }
        Ok(Replay::RolledBack)
    }

    /// Mends the torn files, and leaves the old files of the others to the user.
    fn keep_set(&mut self, log: &LoadedLog, states: &[State], reason: &str) -> Step<Replay> {
        let writers = Writers::default();
        for (entry, state) in log.entries.iter().zip(states).rev() {
            match state {
                State::Torn => {
                    let mended = entry.roll_back(Durability::Sync, &writers, self.warnings);
                    if let Err(failure) = mended {
                        return self.stop_halfway(log, entry, failure);
                    }
                    let path = printable(entry.place.path());
                    let text = format!("{path} was half written, and has its old content again");
                    self.warn(&text);
                }
                // Its old file is not worth keeping, and may be a hard link to the file itself.
                State::Old => entry.part(Part::Old).remove().during(RECOVERING)?,
                // The set never replaced it, and the link would pass for one of the user's.
                State::Foreign if entry.is_linked_to_old_file().during(RECOVERING)? => {
                    entry.part(Part::Old).remove().during(RECOVERING)?;
                }
                State::New | State::Foreign => {}
            }
        }
        for private in &log.privates {
            private.keep().during(RECOVERING)?;
        }
        self.warn_not_rolled_back(&for_good(reason), &log.privates);
        Ok(Replay::NotRolledBack)
    }

    /// Ends a rollback at an entry that could not be put back. The record stays for the next run.
    fn stop_halfway(&mut self, log: &LoadedLog, entry: &Entry, failure: Failure) -> Step<Replay> {
        let path = printable(entry.place.path());
        let reason = format!("the rollback stopped, perhaps halfway, at {path}: {failure}");
        self.warn_not_rolled_back(&reason, &log.privates);
        // An obstacle that lasts must not stop every later run, but a failing disk stops this one.
        if failure.cause.is(sys::is_irreplaceable) || matches!(failure.cause, Cause::Conflict(_)) {
            return Ok(Replay::NotRolledBack);
        }
        Err(failure.cause)
    }
}

/// Fails unless we may rename the old file of `entry` back.
fn check_rights(entry: &Entry) -> io::Result<()> {
    let directory = entry.place.directory.open()?;
    directory.check_writable()?;
    if !entry.private.directory.open()?.can_reach(&directory)? {
        return Err(io::ErrorKind::CrossesDevices.into());
    }
    Ok(())
}

fn sync_directories(log: &LoadedLog) -> Step<()> {
    let mut synced = SyncedDirectories::default();
    for entry in &log.entries {
        synced.sync(&entry.place.directory, Durability::Sync).during(RECOVERING)?;
    }
    Ok(())
}

/// Removes the record, once no file has a change of the set's any more.
fn end_log(log: &LoadedLog) -> Step<Replay> {
    if let Some(leader) = log.privates.first() {
        leader.directory.place(UNCOMMITTED).remove().during(RECOVERING)?;
        leader.directory.sync_names().during(RECOVERING)?;
    }
    Ok(Replay::RolledBack)
}

/// The `reason` for a set that is kept. No run will roll that back, so only the user can end it.
fn for_good(reason: &str) -> String {
    format!("{reason}; once you have checked the files, deleting its directory ends this warning")
}

fn rolled_back_in_words(files: &[PathBuf], shelters: &[PathBuf]) -> String {
    const MOST_NAMES: usize = 10;
    let count = files.len();
    let mut text = String::from("an earlier run was interrupted, and ");
    if let [file] = files {
        text += &format!("its change of {} is rolled back", printable(file));
    } else {
        let names: Vec<String> = files.iter().take(MOST_NAMES).map(printable).collect();
        text +=
            &format!("the {count} files that it had changed are rolled back: {}", names.join(", "));
    }
    if count > MOST_NAMES {
        text += &format!(" and {} more", count - MOST_NAMES);
    }
    if !shelters.is_empty() {
        text += &format!("; what it had written is kept in {}", all_in_words(shelters));
    }
    text
}

/// Why a file in this `state` keeps its set from being rolled back, if it does.
fn objection_to(entry: &Entry, state: State, log: &LoadedLog) -> io::Result<Option<String>> {
    let has_changed = |place: &Place| format!("{} has changed since", printable(place.path()));
    Ok(match state {
        State::Old => None,
        _ if log.is_a_copy => Some(COPIED.into()),
        State::Foreign => Some(has_changed(&entry.place)),
        _ if entry.is_a_copy()? => Some(has_changed(&entry.place) + ": a copy has taken its place"),
        _ if entry.has_lost_old_file()? => Some(has_changed(&entry.part(Part::Old))),
        State::New | State::Torn => None,
    })
}

/// Whether the leader has this name. One that has gone has none.
fn still_has(leader: &PrivateDirectory, name: &str) -> Step<bool> {
    Ok(unless_gone(leader.has(name).during(LOOKING))? == Some(true))
}

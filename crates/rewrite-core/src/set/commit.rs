//! The commit of a set, step by step.
//!
//! These are the steps of [`commit_each`](crate::commit::commit_each), with the rollback log
//! between them. The files arrive in groups, which [`SetCommit::prepare`] takes as far as it can
//! and then closes, so that any number can wait for the rest. [`SetCommit::commit`] does the
//! others. The first failure of any file stops them all. The numbers of the steps are those of the
//! table in [`set`](crate::set).

use std::collections::HashSet;
use std::path::Path;
use std::sync::Arc;

use crate::commit::applied::{self, Applied};
use crate::commit::loggers;
use crate::commit::planned::Planned;
use crate::error::Result;
use crate::error::cause::{During, Failure, Step};
use crate::fs::durability::SyncedDirectories;
use crate::group::threads;
use crate::lock::released::ReleasedLocks;
use crate::lock::set::SetLocks;
use crate::lock::{self, Lock};
use crate::original::resolve::Directories;
use crate::original::writers::Writers;
use crate::outcome::{Change, Outcome, WarningKind};
use crate::printable::{os_message, printable};
use crate::set::Placement;
use crate::set::log::{JOURNALING, Log};
use crate::set::member::{Member, first_that_changes};
use crate::set::private::OldFiles;
use crate::set::rollback::{self, Stop};
use crate::settings::Settings;
use crate::sys::FileId;

/// What runs once the files have changed, and can still have them rolled back. It is given the
/// path of the first file that has changed.
pub(crate) type FollowUp<'a> = &'a dyn Fn(&Path) -> Step<()>;

/// A drop before [`commit`](Self::commit) removes the private directories, and changes nothing.
pub(crate) struct SetCommit {
    log: Log,
    /// The locks of the new files. An old file's lock does not guard the file that takes its
    /// name, and no other rewrite may build on a change that can still be rolled back.
    new_file_locks: Vec<Lock>,
    /// Why the set is given up, if a file has failed before the commit.
    early_stop: Option<Stop>,
    settings: Arc<Settings>,
}

impl SetCommit {
    pub(super) fn new(
        settings: &Arc<Settings>,
        directories: &Arc<Directories>,
        placement: Placement,
    ) -> Self {
        Self {
            log: Log::new(settings, directories, placement),
            new_file_locks: Vec::new(),
            early_stop: None,
            settings: Arc::clone(settings),
        }
    }

    /// Gives the set up, because a file has failed or was cancelled before it was prepared.
    pub fn give_up(&mut self, is_cancelled: bool) {
        self.early_stop.get_or_insert(Stop::File { is_cancelled });
    }

    /// Step 2: writes the new content and the backups of a group of files into the private
    /// directories, and syncs them. A failure stays with its member, and the commit reports it.
    pub fn prepare(&mut self, files: Vec<Planned>) -> Vec<Member> {
        if self.early_stop.is_some() {
            return files.into_iter().map(Member::unprepared).collect();
        }
        let mut members = Vec::new();
        let has_logger = loggers::find_before_change(&files);
        for (file, has_logger) in files.into_iter().zip(has_logger) {
            members.push(Member::prepare(file, has_logger, &mut self.log));
        }
        if members.len() > 1 {
            threads::for_each(&mut members, Member::start_write_back);
        }
        threads::for_each(&mut members, Member::sync);
        for member in &mut members {
            member.close();
        }
        self.early_stop = members.iter().find_map(Member::failure).map(Stop::by_file);
        members
    }

    /// Changes all the files or none. It returns their results in order.
    pub fn commit(
        mut self,
        mut members: Vec<Member>,
        locks: &SetLocks,
        follow_up: Option<FollowUp<'_>>,
    ) -> Vec<Result<Outcome>> {
        let first = first_that_changes(&members);
        let mut files: Vec<Applied> = match self.try_commit(&mut members, locks, follow_up) {
            Ok(()) => members.into_iter().map(Member::into_committed).collect(),
            Err(stop) => rollback::roll_back(members, stop, &mut self.log),
        };

        // Step 7: tidy up, whichever way it went.
        applied::finish(&mut files.iter_mut().collect::<Vec<_>>());

        let leader = self.log.leader_path();
        if let Err(error) = self.log.remove(OldFiles::Keep) {
            if let (Some(leader), Some(file)) = (leader, files.get_mut(first)) {
                let leader = printable(leader);
                let text = format!("{leader} is left for the next run: {}", os_message(&error));
                file.rewrite().warnings.add(WarningKind::Leftover, &text);
            }
        }
        self.new_file_locks.clear();
        files.into_iter().map(Applied::into_result).collect()
    }

    /// The steps up to the commit. After an error from any of them, the set must be rolled back.
    fn try_commit(
        &mut self,
        members: &mut [Member],
        locks: &SetLocks,
        follow_up: Option<FollowUp<'_>>,
    ) -> Result<(), Stop> {
        if let Some(stop) = self.early_stop.take() {
            return Err(stop);
        }

        // Step 3: make a rollback possible.
        for_each(members, Member::verify)?;
        for_each(members, Member::save_old_files)?;
        let entries = members.iter().flat_map(Member::entries);
        let unchanged = members.iter().filter_map(Member::place_if_unchanged);
        self.log.write_journal(entries, unchanged).map_err(Stop::Set)?;

        // Step 4: from here on, a crash has the set rolled back.
        self.log.create_record().during(JOURNALING).map_err(Stop::Set)?;

        // Step 5. The backups come first, since no power cut may keep a change and lose its backup.
        for_each(members, Member::install_backup)?;
        let mut synced = SyncedDirectories::default();
        for_each(members, |member| member.sync_backup_name(&mut synced))?;

        // Compare each file once more, change it, and make that durable.
        let writers = Writers::default();
        for_each(members, |member| {
            member.lock_again()?;
            self.lock_new_file(member, locks)?;
            member.apply(&writers)
        })?;
        let mut synced = SyncedDirectories::default();
        for_each(members, |member| member.sync_directory(&mut synced))?;

        self.settings.cancellation.check().map_err(Stop::Set)?;
        if let Some(follow_up) = follow_up {
            self.run_follow_up(follow_up, members, locks).map_err(Stop::FollowUp)?;
        }

        // Step 6: the commit.
        self.log.remove_record().during("commit the journal").map_err(Stop::Set)
    }

    /// Locks the new file before it gets the name. As many get a lock as old files have one, so
    /// that the descriptors last. The rest are guarded by their names alone.
    fn lock_new_file(&mut self, member: &Member, locks: &SetLocks) -> Step<()> {
        let Some(new) = member.file_to_rename() else { return Ok(()) };
        if self.new_file_locks.len() < locks.per_file_locks().len() {
            let lock = lock::lock_successor(new, &member.target().rewrite.settings)?;
            self.new_file_locks.extend(lock);
        }
        Ok(())
    }

    fn run_follow_up(
        &self,
        follow_up: FollowUp<'_>,
        members: &[Member],
        locks: &SetLocks,
    ) -> Step<()> {
        // It also runs after an interrupted run, whose files it may never have checked.
        let is_due = members.iter().map(Member::target).any(|target| {
            target.change != Change::Unchanged
                || target.rewrite.warnings.has(WarningKind::Interrupted)
        });
        if !is_due {
            return Ok(());
        }
        // It may lock the files itself, so wherever the names suffice we hold only those meanwhile.
        let needed = files_that_must_stay_locked(members, locks)?;
        let file_locks = locks.per_file_locks().iter().chain(&self.new_file_locks);
        let _released = ReleasedLocks::release(file_locks, &needed)?;
        let first = members[first_that_changes(members)].target();
        follow_up(&first.rewrite.original.path)
    }
}

/// Takes the members through `step` until one fails. That one keeps its failure.
fn for_each<E: Into<Failure>>(
    members: &mut [Member],
    mut step: impl FnMut(&mut Member) -> Result<(), E>,
) -> Result<(), Stop> {
    // Neighbours mostly share a directory, which is then opened only once.
    let mut _directory = None;
    for member in members {
        // If it cannot be opened, the step says so.
        _directory = member.target().rewrite.original.place.directory.open().ok();
        if let Err(failure) = step(member) {
            let failure = failure.into();
            let stop = Stop::by_file(&failure);
            member.fail(failure);
            return Err(stop);
        }
    }
    Ok(())
}

/// The files that another rewrite could reach without meeting the lock on a name.
///
/// It would build on a change that may yet be rolled back, so they keep their own locks even
/// though a follow-up then cannot take them.
fn files_that_must_stay_locked(members: &[Member], locks: &SetLocks) -> Step<HashSet<FileId>> {
    let mut ids = HashSet::new();
    for member in members {
        let original = &member.target().rewrite.original;
        let has_other_names = original.old().is_some_and(|old| old.links > 1 || old.is_mount_point);
        let shows_under_other_names = has_other_names && member.is_changed_in_place();
        if shows_under_other_names || !locks.locks_name(&original.place) {
            if let Some(now) = original.place.stat().during("look it up")? {
                ids.insert(now.id);
            }
        }
    }
    Ok(ids)
}

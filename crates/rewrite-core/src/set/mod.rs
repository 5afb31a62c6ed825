//! The policy of all or nothing, across a kill and a power cut too.
//!
//! The undo log is on the disk before the first file changes, and the removal of one record is
//! the commit. Until then a failure rolls every file back, and after a crash the next run does.

pub(crate) mod entry;
mod journal;
mod log;
mod private;
pub(crate) mod recovery;
mod rollback;

use std::collections::HashSet;
use std::path::Path;
use std::sync::Arc;

use crate::commit::backup::{self, Backup};
use crate::commit::method::Method;
use crate::commit::pending::{New, Pending};
use crate::commit::saved::Aside;
use crate::commit::{FileStep, Policy};
use crate::error::EndState;
use crate::error::cause::{Cause, During, Step};
use crate::fs::durability::SyncedDirectories;
use crate::fs::fingerprint::FullFingerprint;
use crate::lock::released::ReleasedLocks;
use crate::lock::set::SetLocks;
use crate::lock::{self, Lock};
use crate::original::resolve::Directories;
use crate::original::writers::Writers;
use crate::outcome::{Change, WarningKind};
use crate::printable::{plain, printable};
use crate::set::entry::KEEPING;
use crate::set::journal::Location;
use crate::set::log::Log;
use crate::set::private::container::is_unusable;
use crate::set::private::{OldFiles, Part};
use crate::settings::Settings;
use crate::sys::{self, Access, FileId};

/// What runs after the change, and can still have it rolled back.
#[derive(Clone, Copy)]
pub(crate) struct FollowUp<'a> {
    /// It is given the first file that has changed.
    pub run: &'a (dyn Fn(&Path) -> Step<()> + Sync),
    /// The locks of the set, some of which are released meanwhile.
    pub held: &'a SetLocks,
}

pub(crate) struct Set<'a> {
    log: Log,
    settings: Arc<Settings>,
    follow_up: Option<FollowUp<'a>>,
    /// Those of the new files. No other rewrite may build on a change that can be rolled back.
    file_locks: Vec<Lock>,
    most_locks: usize,
    stop: Option<Stop>,
}

/// Why the files that have not failed themselves are given up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stop {
    Cancelled,
    Failed,
}

impl Stop {
    pub fn after(is_cancelled: bool) -> Self {
        if is_cancelled { Self::Cancelled } else { Self::Failed }
    }
}

impl<'a> Set<'a> {
    pub fn new(
        settings: &Arc<Settings>,
        directories: &Arc<Directories>,
        held: &SetLocks,
        follow_up: Option<FollowUp<'a>>,
    ) -> Self {
        let (log, most_locks) = (Log::new(settings, directories), held.own_locks().len());
        Self {
            log,
            settings: Arc::clone(settings),
            follow_up,
            file_locks: Vec::new(),
            most_locks,
            stop: None,
        }
    }

    /// For a file that has failed before it reached the set.
    pub fn stop(&mut self, why: Stop) {
        self.stop.get_or_insert(why);
    }

    fn note_failures(&mut self, files: &[Pending]) {
        if let Some(failure) = files.iter().find_map(|file| file.failure.as_ref()) {
            self.stop(Stop::after(matches!(failure.cause, Cause::Cancelled)));
        }
    }

    /// For a step of the whole set. Its failure is put down to the first file that changes.
    fn once(
        &mut self,
        files: &mut [Pending],
        step: impl FnOnce(&mut Self, &[Pending]) -> Step<()>,
    ) {
        self.note_failures(files);
        if let Some(Err(cause)) = self.stop.is_none().then(|| step(self, files)) {
            self.stop(Stop::after(matches!(cause, Cause::Cancelled)));
            if let Some(first) = first_that_changes(files) {
                files[first].failure = Some(Box::new(cause.into()));
            }
        }
    }

    fn write_at(&mut self, file: &mut Pending, location: Location) -> Step<()> {
        let mut entry = self.log.entry_for(
            &file.rewrite.original.place,
            location,
            &mut file.rewrite.warnings,
        )?;
        file.reach_through(&entry.place.directory)?;
        file.name_new_content(Some(entry.part(Part::New)))?;
        match (file.method, file.unsynced.last()) {
            (Method::InPlace | Method::Permissions, _) => entry::copy_parts(file, &mut entry)?,
            (_, Some(new)) => entry.after = Some(fingerprint_of(new)?),
            _ => {}
        }
        file.entry = Some(Box::new(entry));
        Ok(())
    }

    fn run_follow_up(&mut self, files: &[Pending]) -> Step<()> {
        self.settings.cancellation.check()?;
        // What an interrupted run has left may never have been checked.
        let is_due = |file: &Pending| {
            file.change != Change::Unchanged || file.rewrite.warnings.has(WarningKind::Interrupted)
        };
        match (self.follow_up, first_that_changes(files)) {
            (Some(follow_up), Some(first)) if files.iter().any(is_due) => {
                let needed = files_that_must_stay_locked(files, follow_up.held)?;
                let locks = follow_up.held.own_locks().iter().chain(&self.file_locks);
                let _released = ReleasedLocks::release(locks, &needed)?;
                (follow_up.run)(&files[first].rewrite.original.path)
            }
            _ => Ok(()),
        }
    }
}

impl Policy for Set<'_> {
    fn each(&mut self, files: &mut [Pending], step: FileStep<'_>) {
        self.note_failures(files);
        let mut _open_for_the_next = None;
        for file in files.iter_mut().take_while(|_| self.stop.is_none()) {
            // If it cannot be opened, the step says so.
            _open_for_the_next = file.rewrite.original.place.directory.open().ok();
            file.attempt(step);
            if file.has_failed() {
                break;
            }
        }
        self.note_failures(files);
    }

    fn write(&mut self, file: &mut Pending) -> Step<()> {
        if file.method == Method::Nothing || self.stop.is_some() {
            return Ok(());
        }
        match self.write_at(file, Location::Near) {
            // A copy can lie anywhere, as it must if the directory cannot be written or is full.
            Err(cause)
                if is_unusable(&cause)
                    && !file.method.changes_names()
                    && !matches!(file.new, New::Named { .. }) =>
            {
                file.old = None;
                self.write_at(file, Location::Temporary)?;
            }
            written => written?,
        }
        let is_due = matches!(file.change, Change::Replaced | Change::Removed);
        let Some(place) = file.rewrite.backup.clone().filter(|_| is_due) else { return Ok(()) };
        let mut entry = self.log.entry_for(&place, Location::Near, &mut file.rewrite.warnings)?;
        file.rewrite.backup = Some(Box::new(entry.place.clone()));
        backup::write(file, Some(entry.part(Part::New)))?;
        if let (Some(backup), Some(copy)) = (&mut file.backup, file.unsynced.last()) {
            entry.after = Some(fingerprint_of(copy)?);
            backup.entry = Some(entry);
        }
        Ok(())
    }

    /// Without descriptors, any number of files can wait for the rest.
    fn set_down(&mut self, files: &mut [Pending]) {
        for file in files.iter_mut() {
            // The real path is noted while the given one still leads there.
            file.rewrite.original.place.directory.real_path();
            file.new = std::mem::take(&mut file.new).closed();
            file.rewrite.close();
        }
        self.note_failures(files);
    }

    fn begin(&mut self, files: &mut [Pending]) {
        self.each(files, &mut |file| Ok(file.rewrite.original.verify()?));
        self.each(files, &mut |file| Ok(keep_old_files(file)?));
        self.once(files, |set, files| {
            let unchanged = files.iter().filter(|file| file.entry.is_none());
            let unchanged = unchanged.map(|file| &file.rewrite.original.place);
            set.log.write_journal(files.iter().flat_map(Pending::entries), unchanged)
        });
    }

    fn change(&mut self, files: &mut [Pending]) {
        let (writers, mut locks, most_locks) = (Writers::default(), Vec::new(), self.most_locks);
        self.each(files, &mut |file| {
            file.rewrite.lock_again()?;
            if let (Method::Rename, New::Named { name, .. }) = (file.method, &file.new) {
                let is_wanted = locks.len() < most_locks;
                locks.extend(
                    is_wanted
                        .then(|| lock::lock_successor(&name.place, &file.rewrite.settings))
                        .transpose()?
                        .flatten(),
                );
            }
            let changed = file.change(&writers);
            file.rewrite.close();
            changed
        });
        self.file_locks = locks;
    }

    fn decide(&mut self, files: &mut [Pending]) {
        self.note_failures(files);
        let had_stopped = self.stop.is_some();
        self.once(files, Self::run_follow_up);
        let is_rejected = !had_stopped && self.stop == Some(Stop::Failed);
        self.once(files, |set, _| set.log.remove_record().during("commit the journal"));
        let Some(stop) = self.stop else { return files.iter_mut().for_each(keep_hidden_copy) };
        rollback::roll_back(&mut self.log, files, stop);

        let is_as_before =
            |file: &Pending| file.failure.as_ref().is_some_and(|it| it.end_state.is_none());
        if is_rejected && files.len() > 1 && files.iter().all(is_as_before) {
            let first = first_that_changes(files).and_then(|first| files[first].failure.as_mut());
            if let Some(failure) = first {
                failure.end_state = Some(EndState::SetUnchanged);
            }
        }
    }

    fn end(&mut self, files: &mut [Pending]) {
        let leader = self.log.leader_path();
        if let (Err(error), Some(leader), Some(first)) =
            (self.log.remove(OldFiles::Keep), leader, first_that_changes(files))
        {
            let text = format!("{} is left for the next run: {}", printable(leader), plain(&error));
            files[first].rewrite.warnings.add(WarningKind::Leftover, &text);
        }
        self.file_locks.clear();
    }
}

fn first_that_changes(files: &[Pending]) -> Option<usize> {
    let first = files.iter().position(|file| file.change != Change::Unchanged);
    first.or((!files.is_empty()).then_some(0))
}

/// The files that another rewrite could reach without meeting the lock on a name.
///
/// It would build on a change that may yet be rolled back, so they keep their own locks even
/// though a follow-up then cannot take them.
fn files_that_must_stay_locked(files: &[Pending], held: &SetLocks) -> Step<HashSet<FileId>> {
    let mut ids = HashSet::new();
    for file in files {
        let original = &file.rewrite.original;
        let has_other_names = original.old().is_some_and(|old| old.links > 1 || old.is_mount_point);
        let shows_change_under_them = matches!(file.method, Method::InPlace | Method::Permissions);
        if !held.locks_name(&original.place) || (has_other_names && shows_change_under_them) {
            let now = original.place.stat().during("look it up")?;
            ids.extend(now.map(|stat| stat.id));
        }
    }
    Ok(ids)
}

fn fingerprint_of(file: &std::fs::File) -> Step<FullFingerprint> {
    FullFingerprint::of(file).during("read the new content")
}

/// Gives what has the file's name, and its backup's, a name in the private directory.
fn keep_old_files(file: &mut Pending) -> Step<()> {
    let Pending { entry, old, backup, rewrite, method, .. } = file;
    let original = &mut rewrite.original;
    // Another hard link to it may be among the files that we replace.
    if (entry.is_some() && method.changes_names())
        || original.old().is_some_and(|old| old.links > 1)
    {
        original.expect_links();
    }
    let Some(entry) = entry else { return Ok(()) };
    entry.before = match original.watched().and(original.fingerprint()).and_then(|it| it.to_full())
    {
        Some(known) => Some(known),
        _ if original.has_entry() || original.last_writer_wins => {
            FullFingerprint::at(&entry.place).during(KEEPING)?
        }
        _ => None,
    };
    if method.changes_names() && entry.before.is_some() {
        *old = Aside::link_or_copy(&entry.place, Some(&entry.part(Part::Old)), rewrite, KEEPING)?;
    }
    if let Some(Backup { entry: Some(entry), earlier, .. }) = backup.as_deref_mut() {
        entry.before = FullFingerprint::at(&entry.place).during(KEEPING)?;
        *earlier =
            Aside::link_or_copy(&entry.place, Some(&entry.part(Part::Old)), rewrite, KEEPING)?;
    }
    Ok(())
}

/// It is made only after the commit, so that the follow-up does not see it.
fn keep_hidden_copy(file: &mut Pending) {
    let Some(old) = file.old.as_ref().filter(|_| file.keeps_replaced && file.backup.is_none())
    else {
        return;
    };
    let source = old.name.place.open(Access::Read).and_then(|it| Ok((sys::stat_file(&it)?, it)));
    let copied = source.during(KEEPING).and_then(|(stat, source)| {
        backup::copy_from(file, &source, &stat, None)?;
        file.sync()?;
        backup::install(file)?;
        backup::sync(file, &mut SyncedDirectories::default())
    });
    if copied.is_err() {
        // The change is committed, so the old file itself stays in the copy's stead.
        file.replaced_copy = file.old.take().and_then(Aside::leave).map(Into::into);
    }
}

//! The last stage of a commit: the file is in its final state, and what is left is to tidy up.
//!
//! A failure no longer ends the steps. The old file and the backup must be dealt with in any
//! case, and the error has to say what the file holds. A set hands its files over to this stage
//! once it is committed or rolled back.

use std::path::Path;
use std::sync::Arc;

use crate::commit::backup::Backup;
use crate::commit::late_write::{self, OldFile};
use crate::commit::loggers::{self, Suspicion};
use crate::commit::new_file::Unsynced;
use crate::commit::planned::Target;
use crate::commit::recovery_copy;
use crate::commit::saved::SavedFile;
use crate::error::cause::{During, Failure, Step};
use crate::error::{EndState, Result};
use crate::fs::directory::Directory;
use crate::fs::durability::{Durability, SyncedDirectories};
use crate::group::threads;
use crate::original::Origin;
use crate::original::source_file::open_for_syncing;
use crate::original::writers::Writers;
use crate::outcome::{Change, Outcome, WarningKind};
use crate::rewrite::Rewrite;
use crate::sys;

pub(crate) const SYNCING_DIRECTORY: &str = "sync its directory";

/// What the commit has done to the file, or may have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Effect {
    Untouched,
    /// It has its old inode, with new content or permissions.
    ChangedInPlace,
    /// The old file, if there was one, has lost its name by a rename or a removal.
    Replaced(Suspicion),
}

impl Effect {
    /// What a change that ended in `failure` has done.
    pub fn of(failure: &Failure) -> Self {
        match failure.end_state {
            // Only a rename can end like this.
            Some(EndState::Unknown { .. }) => Self::Replaced(Suspicion::None),
            _ if failure.has_changed_the_file() => Self::ChangedInPlace,
            _ => Self::Untouched,
        }
    }

    /// Makes it durable. A change in place has synced the file itself, and needs nothing more.
    pub fn sync_directory(self, rewrite: &Rewrite, synced: &mut SyncedDirectories) -> Step<()> {
        let Self::Replaced(_) = self else { return Ok(()) };
        let directory = &rewrite.original.place.directory;
        synced.sync(directory, rewrite.settings.durability).during(SYNCING_DIRECTORY)
    }
}

#[derive(Debug)]
pub(crate) struct Applied {
    effect: Effect,
    failure: Option<Box<Failure>>,
    /// The old file, if it has a name of ours.
    old: Option<Box<SavedFile>>,
    backup: Option<Box<Backup>>,
    /// Whether a program keeps the old file open for writing.
    has_logger: bool,
    /// Where the old content was kept for the user, if it was.
    replaced_copy: Option<Box<Path>>,
    /// The user's directories from which a name of ours has gone since they were synced.
    unsynced_removals: Vec<Arc<Directory>>,
    // This comes last, so that the lock outlives the temporary files.
    target: Target,
}

/// Looks at the old files for the last time, and removes all that was kept for a rollback.
pub(crate) fn finish(files: &mut [&mut Applied]) {
    // This comes as late as it can, so that a writer that was just opening the file has arrived.
    warn_of_loggers(files);
    // Removing an old file frees its blocks, which can wait for the disk to discard them.
    threads::for_each(files, |file| file.release());
    let mut synced = SyncedDirectories::default();
    for file in files {
        file.sync_removals(&mut synced);
    }
}

fn warn_of_loggers(files: &mut [&mut Applied]) {
    let has_logger = loggers::find(files, |file, writers| file.has_writer_to_old_file(writers));
    let writers = Writers::default();
    for (file, has_logger) in files.iter_mut().zip(has_logger) {
        if has_logger {
            file.has_logger = true;
            loggers::warn(&mut file.target.rewrite, &writers);
        }
    }
}

/// The file equals the source, but whoever wrote it may not have synced it. Once the source is
/// gone, a power cut would then lose both.
fn sync_equal_file(rewrite: &mut Rewrite) -> Step<()> {
    const SYNCING: &str = "sync it";
    let Rewrite { original, settings, warnings, .. } = rewrite;
    if settings.durability == Durability::NoSync {
        return Ok(());
    }
    let synced = open_for_syncing(&original.place)
        .and_then(|file| settings.durability.sync_file(&file, warnings));
    // The mode that it has just been given may keep us out, and it was synced with that.
    sys::if_allowed(synced).during(SYNCING)?;
    original.place.directory.sync_names().during(SYNCING_DIRECTORY)
}

impl Applied {
    pub fn new(
        effect: Effect,
        failure: Option<Failure>,
        old: Option<SavedFile>,
        backup: Option<Backup>,
        target: Target,
    ) -> Self {
        Self {
            effect,
            failure: failure.map(Box::new),
            old: old.map(Box::new),
            backup: backup.map(Box::new),
            has_logger: false,
            replaced_copy: None,
            unsynced_removals: Vec::new(),
            target,
        }
    }

    pub fn rewrite(&mut self) -> &mut Rewrite {
        &mut self.target.rewrite
    }

    pub(super) fn sync_directory(&mut self, synced: &mut SyncedDirectories) {
        if self.failure.is_some() {
            return;
        }
        if let Err(cause) = self.effect.sync_directory(&self.target.rewrite, synced) {
            self.fail(cause);
        }
    }

    /// For a set that has been committed: makes the hidden copy of the old file, if one is wanted.
    /// A set does that only now, so that its follow-up does not see the copy.
    pub fn keep_hidden_copy(&mut self) {
        if !self.target.keeps_replaced || self.backup.is_some() {
            return;
        }
        if self.write_hidden_copy().is_err() {
            // The change is committed and cannot fail, so the old file stays in the copy's stead.
            self.replaced_copy = self.old.take().and_then(|old| old.leave()).map(Into::into);
        }
    }

    fn write_hidden_copy(&mut self) -> Step<()> {
        let Some(old) = &self.old else { return Ok(()) };
        let rewrite = &mut *self.target.rewrite;
        let (backup, file) = Backup::write_from_saved(old, rewrite)?;
        let backup = self.backup.insert(Box::new(backup));
        let mut unsynced = Unsynced::default();
        unsynced.push(file);
        unsynced.sync_and_close(rewrite)?;
        backup.save_earlier_and_install(rewrite)?;
        backup.sync_name(&mut SyncedDirectories::default(), rewrite.settings.durability)
    }

    fn has_writer_to_old_file(&self, writers: &Writers) -> bool {
        let Effect::Replaced(suspicion) = self.effect else { return false };
        let original = &self.target.rewrite.original;
        loggers::writes_to_old_file(original, self.old.as_deref(), suspicion, writers)
    }

    fn release(&mut self) {
        if let Effect::Replaced(_) = self.effect {
            self.check_for_late_write();
        }
        if let Some(backup) = self.backup.take() {
            self.settle_backup(*backup);
        }
        if let Some(old) = self.old.take() {
            let directory = Arc::clone(&self.target.rewrite.original.place.directory);
            self.discard(*old, directory);
        }
        if self.failure.is_none() {
            if let Err(failure) = recovery_copy::discard_from_crash(&mut self.target.rewrite) {
                self.fail(failure);
            }
        }
        if self.failure.is_none() && !self.target.rewrite.settings.dry_run {
            if let Err(cause) = self.remove_source() {
                self.fail(cause);
            }
        }
    }

    /// Removes the finished file that the new content came from, if there was one. The commit has
    /// succeeded, so a source that has to stay is only warned of.
    fn remove_source(&mut self) -> Step<()> {
        let rewrite = &mut *self.target.rewrite;
        // A draft that belongs to no file has put the content nowhere.
        if rewrite.source.is_none() || matches!(rewrite.original.origin, Origin::Nowhere) {
            return Ok(());
        }
        if self.target.change != Change::Replaced && self.target.change != Change::Created {
            sync_equal_file(rewrite)?;
        }
        let Some(source) = rewrite.source.take() else { return Ok(()) };
        let directory = Arc::clone(&source.place.directory);
        // A rename within one directory was made durable along with the file's name.
        let is_synced = source.is_adopted
            && rewrite.set.is_none()
            && directory.is(&rewrite.original.place.directory);
        match source.remove() {
            Ok(()) if is_synced => {}
            // A directory that is out of reach cannot be synced. At worst a power cut brings the
            // source back, beside a file that has its content.
            Ok(()) if directory.open().is_err() => {}
            Ok(()) => self.unsynced_removals.push(directory),
            Err(cause) => {
                rewrite.warnings.add(WarningKind::Leftover, &format!("{cause}, so that stays"))
            }
        }
        Ok(())
    }

    fn check_for_late_write(&mut self) {
        let old = self.old.take().map(|old| *old);
        match late_write::check(old, self.has_logger, &self.target.rewrite) {
            Ok(OldFile::Unneeded(old)) => self.old = old.map(Box::new),
            Ok(OldFile::KeptForLogger(path)) => self.replaced_copy = Some(path.into()),
            // A sync may have failed too, but another program's write that would be lost matters more.
            Err(failure) => self.fail(failure),
        }
    }

    /// Makes the backup final if the file has changed, and otherwise brings the earlier one back.
    fn settle_backup(&mut self, backup: Backup) {
        let directory = Arc::clone(&backup.place().directory);
        // An old file that was itself kept has all that a hidden copy has.
        let is_needless = backup.is_hidden() && self.replaced_copy.is_some();
        if self.effect == Effect::Untouched || is_needless || !backup.is_installed() {
            backup.roll_back(&mut self.target.rewrite.warnings);
            self.unsynced_removals.push(directory);
            return;
        }
        if self.target.keeps_replaced && self.replaced_copy.is_none() {
            self.replaced_copy = Some(backup.place().path().into());
        }
        if let Some(earlier) = backup.into_earlier() {
            self.discard(earlier, directory);
        }
    }

    /// Removes `saved`, which had its first name in `directory`.
    fn discard(&mut self, saved: SavedFile, directory: Arc<Directory>) {
        // Otherwise it lies in the private directory of a set, whose own removal is synced.
        if saved.place().directory.is(&directory) {
            self.unsynced_removals.push(directory);
        }
        saved.discard(&mut self.target.rewrite.warnings);
    }

    /// Otherwise a power cut could bring the removed names back as litter.
    fn sync_removals(&mut self, synced: &mut SyncedDirectories) {
        let durability = self.target.rewrite.settings.durability;
        for directory in std::mem::take(&mut self.unsynced_removals) {
            if self.failure.is_some() {
                return;
            }
            if let Err(cause) = synced.sync(&directory, durability).during(SYNCING_DIRECTORY) {
                self.fail(cause);
            }
        }
    }

    fn fail(&mut self, failure: impl Into<Failure>) {
        self.failure = Some(Box::new(failure.into()));
    }

    pub(super) fn unlock(&mut self) {
        self.target.rewrite.close();
    }

    pub fn into_result(self) -> Result<Outcome> {
        let Target { change, mut rewrite, .. } = self.target;
        let Some(mut failure) = self.failure else {
            return Ok(Outcome {
                path: std::mem::take(&mut rewrite.original.path),
                change,
                warnings: std::mem::take(&mut rewrite.warnings.0),
                replaced_copy: self.replaced_copy,
            });
        };
        // A step after the change that says nothing of the file's state was a sync.
        if failure.end_state.is_none() && self.effect != Effect::Untouched {
            failure.end_state = Some(EndState::NewButNotDurable);
        }
        Err(rewrite.error(*failure))
    }
}

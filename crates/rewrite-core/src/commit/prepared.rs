//! The second stage of a commit, for a file that is not part of a set.
//!
//! All that needs space has been written beside the file, which is still as it was. A drop
//! removes the new file and a backup that has no name yet. One that has its name must be
//! taken back, so a failed step ends in [`Prepared::give_up`].

use crate::commit::applied::{Applied, Effect};
use crate::commit::backup::Backup;
use crate::commit::loggers::Suspicion;
use crate::commit::new_file::{NamedContent, NewFile, Unsynced};
use crate::commit::planned::{self, Operation, Planned, Target};
use crate::commit::saved::SavedFile;
use crate::commit::{in_place, late_write, permissions, rename};
use crate::content::NewContent;
use crate::error::Error;
use crate::error::cause::{Cause, Failure, Step};
use crate::fs::durability::SyncedDirectories;
use crate::fs::temp::TempName;
use crate::original::writers::Writers;
use crate::rewrite::Rewrite;

#[derive(Debug)]
pub(super) struct Prepared {
    // The fields are dropped in this order. Some filesystems cannot remove an open file, and the
    // lock must outlive the temporary files.
    unsynced: Unsynced,
    action: Action,
    backup: Option<Backup>,
    target: Target,
}

/// What is left to do to the file.
#[derive(Debug)]
enum Action {
    Compare,
    Rename(NamedContent),
    /// The content is copied straight from the temporary file, which needs no name or sync.
    WriteInPlace(NewContent),
    /// The content was named for a rename, which would have lost the file's owner or ACL.
    FallBack(NamedContent),
    SetPermissions,
    Remove,
}

impl Prepared {
    /// Names the new file, gives it its metadata, and writes the backup.
    pub fn new(planned: Planned, has_logger: bool) -> Result<Self, Error> {
        let mut prepared = Self {
            unsynced: Unsynced::default(),
            action: Action::Compare,
            backup: None,
            target: planned.target,
        };
        match prepared.write_files(planned.operation, has_logger) {
            Ok(()) => Ok(prepared),
            Err(cause) => Err(prepared.give_up(cause)),
        }
    }

    fn write_files(
        &mut self,
        operation: Option<Operation<NewContent>>,
        has_logger: bool,
    ) -> Step<()> {
        let rewrite = &mut *self.target.rewrite;
        self.action = match planned::confirm(operation, has_logger, rewrite)? {
            None => return Ok(()),
            Some(Operation::Rename(content)) => {
                let NewFile { file, content, falls_back } = NewFile::make(content, None, rewrite)?;
                self.unsynced.push(file);
                if falls_back { Action::FallBack(content) } else { Action::Rename(content) }
            }
            Some(Operation::WriteInPlace(content)) => Action::WriteInPlace(content),
            Some(Operation::SetPermissions) => Action::SetPermissions,
            Some(Operation::Remove) => Action::Remove,
        };
        if Backup::is_due(&self.target) {
            let (backup, file) = Backup::write(None, &mut self.target.rewrite)?;
            self.unsynced.push(file);
            self.backup = Some(backup);
        }
        Ok(())
    }

    pub fn start_write_back(&mut self) -> Step<()> {
        self.unsynced.start_write_back(self.target.rewrite.settings.durability)
    }

    pub fn sync(&mut self) -> Step<()> {
        self.unsynced.sync_and_close(&mut self.target.rewrite)
    }

    pub fn install_backup(&mut self) -> Step<()> {
        match &mut self.backup {
            Some(backup) => backup.save_earlier_and_install(&mut self.target.rewrite),
            None => Ok(()),
        }
    }

    pub fn sync_backup_name(&self, synced: &mut SyncedDirectories) -> Step<()> {
        match &self.backup {
            Some(backup) => backup.sync_name(synced, self.target.rewrite.settings.durability),
            None => Ok(()),
        }
    }

    /// Brings the earlier backup back, and makes the error. A drop then removes the rest.
    pub fn give_up(&mut self, cause: Cause) -> Error {
        // They are closed before their names go.
        self.unsynced = Unsynced::default();
        let rewrite = &mut *self.target.rewrite;
        if let Some(backup) = self.backup.take() {
            backup.roll_back(&mut rewrite.warnings);
        }
        rewrite.error(cause)
    }

    /// Changes the file, if it is still as we read it.
    pub fn apply(self, writers: &Writers) -> Applied {
        let Self { action, backup, mut target, .. } = self;
        let mut old = None;
        match change(action, &mut old, &mut target.rewrite, writers) {
            Ok(effect) => Applied::new(effect, None, old, backup, target),
            Err(failure) => Applied::new(Effect::of(&failure), Some(failure), old, backup, target),
        }
    }
}

/// `old` receives a hard link to the old file, if one is made. It outlasts a failure too.
fn change(
    action: Action,
    old: &mut Option<SavedFile>,
    rewrite: &mut Rewrite,
    writers: &Writers,
) -> Result<Effect, Failure> {
    match action {
        Action::Compare => {
            rewrite.original.verify()?;
            Ok(Effect::Untouched)
        }
        Action::Rename(mut content) => {
            *old = late_write::keep_old_file_in_reach(rewrite, writers)?;
            match rename::replace_file(&mut content.name, old, rewrite) {
                Ok(()) => Ok(Effect::Replaced(Suspicion::None)),
                Err(failure) if rename::calls_for_fallback(&failure, rewrite)? => {
                    // The hard link would see our writes, and so is no old file any more.
                    *old = None;
                    change(Action::FallBack(content), old, rewrite, writers)
                }
                Err(failure) => Err(failure),
            }
        }
        Action::WriteInPlace(NewContent { temp, len, common, is_source }) => {
            if let (true, Some(source)) = (is_source, &rewrite.source) {
                source.verify_content()?;
            }
            in_place::write(&temp.file, common..len, None, rewrite)?;
            remove_temporary(temp.into_name(), rewrite);
            Ok(Effect::ChangedInPlace)
        }
        Action::FallBack(content) => {
            in_place::write(&content.open()?, content.differing.clone(), None, rewrite)?;
            remove_temporary(Some(content.name), rewrite);
            Ok(Effect::ChangedInPlace)
        }
        Action::SetPermissions => {
            permissions::change(rewrite)?;
            Ok(Effect::ChangedInPlace)
        }
        Action::Remove => {
            *old = late_write::keep_old_file_in_reach(rewrite, writers)?;
            rename::remove_file(old.as_mut(), rewrite)?;
            Ok(Effect::Replaced(Suspicion::None))
        }
    }
}

/// A drop would remove it too, but could not warn if that fails.
fn remove_temporary(name: Option<TempName>, rewrite: &mut Rewrite) {
    if let Some(mut name) = name {
        name.remove_or_warn(&mut rewrite.warnings);
    }
}

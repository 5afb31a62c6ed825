//! One file of a set, and what each step of the commit does to it.
//!
//! A [`Member`] holds no descriptor between the steps. Its new content and its old file wait as
//! [parts](Part) in a private directory, and each name that it changes has an [`Entry`] in the
//! rollback log: that of the file, and that of its backup.

mod prepare;

use crate::commit::applied::{Applied, Effect};
use crate::commit::backup::Backup;
use crate::commit::loggers::Suspicion;
use crate::commit::new_file::{NamedContent, Unsynced};
use crate::commit::planned::{Operation, Target};
use crate::commit::saved::SavedFile;
use crate::commit::{in_place, permissions, rename};
use crate::error::EndState;
use crate::error::cause::{During, Failure, Step};
use crate::fs::directory::Place;
use crate::fs::durability::SyncedDirectories;
use crate::fs::fingerprint::{FullFingerprint, QuickFingerprint, identity_at};
use crate::original::Original;
use crate::original::writers::Writers;
use crate::outcome::Change;
use crate::rewrite::Rewrite;
use crate::set::entry::Entry;
use crate::set::private::Part;
use crate::sys::Access;

const KEEPING: &str = "keep the old file for a rollback";

/// A set can have very many of these, so the large fields are boxed.
#[derive(Debug)]
pub(crate) struct Member {
    unsynced: Unsynced,
    /// `None` if the file stays as it is, or has failed before it was prepared.
    pub(super) work: Option<Box<Work>>,
    pub(super) backup: Option<Box<LoggedBackup>>,
    /// What the set has done to the file so far.
    pub(super) effect: Effect,
    pub(super) failure: Option<Box<Failure>>,
    // This comes last, so that the directories that were made for it outlive its parts.
    pub(super) target: Target,
}

/// The change of a file, and what it takes to roll that back.
#[derive(Debug)]
pub(super) struct Work {
    pub operation: Operation<NamedContent>,
    /// For a rename or a removal, this is saved just before the journal is written. It stays
    /// `None` if there is no old file.
    pub old: Option<SavedFile>,
    pub entry: Entry,
}

#[derive(Debug)]
pub(super) struct LoggedBackup {
    pub backup: Backup,
    pub entry: Entry,
}

/// The index of the member to which a failure or a warning of the whole set is put down.
pub(super) fn first_that_changes(members: &[Member]) -> usize {
    members.iter().position(|member| member.target.change != Change::Unchanged).unwrap_or(0)
}

impl Member {
    pub fn target(&self) -> &Target {
        &self.target
    }

    pub fn failure(&self) -> Option<&Failure> {
        self.failure.as_deref()
    }

    pub(super) fn fail(&mut self, failure: impl Into<Failure>) {
        self.failure = Some(Box::new(failure.into()));
    }

    /// Its entries in the rollback log, in the order in which their names change.
    pub(super) fn entries(&self) -> impl Iterator<Item = &Entry> {
        let backup = self.backup.as_ref().map(|backup| &backup.entry);
        let file = self.work.as_ref().map(|work| &work.entry);
        backup.into_iter().chain(file)
    }

    pub(super) fn place_if_unchanged(&self) -> Option<&Place> {
        match self.work {
            Some(_) => None,
            None => Some(&self.target.rewrite.original.place),
        }
    }

    /// Where its new file waits, if it is to be renamed into place.
    pub(super) fn file_to_rename(&self) -> Option<&Place> {
        match &self.work.as_ref()?.operation {
            Operation::Rename(new) => Some(&new.name.place),
            _ => None,
        }
    }

    pub(super) fn is_changed_in_place(&self) -> bool {
        self.effect == Effect::ChangedInPlace
    }

    /// Fails if another program has changed the file while the others were staged.
    pub(super) fn verify(&mut self) -> Step<()> {
        self.target.rewrite.original.verify()
    }

    /// Notes what has the file's name and its backup's, and saves both in the private directory.
    pub(super) fn save_old_files(&mut self) -> Step<()> {
        let rewrite = &mut *self.target.rewrite;
        // A link moves the file's ctime. So does replacing another of its hard links in this set.
        let gets_a_link = self.work.as_ref().is_some_and(|work| work.changes_name());
        if gets_a_link || rewrite.original.old().is_some_and(|old| old.links > 1) {
            rewrite.original.note_own_link();
        }
        if let Some(work) = &mut self.work {
            work.save_old_file(rewrite)?;
            work.note_identity(rewrite)?;
        }
        if let Some(LoggedBackup { backup, entry }) = self.backup.as_deref_mut() {
            entry.before = FullFingerprint::at(&entry.place).during(KEEPING)?;
            backup.save_earlier(Some(&entry.part(Part::Old)), rewrite, KEEPING)?;
        }
        Ok(())
    }

    pub(super) fn install_backup(&mut self) -> Step<()> {
        match &mut self.backup {
            Some(logged) => logged.backup.install(&mut self.target.rewrite.warnings),
            None => Ok(()),
        }
    }

    pub(super) fn sync_backup_name(&self, synced: &mut SyncedDirectories) -> Step<()> {
        let durability = self.target.rewrite.settings.durability;
        match &self.backup {
            Some(logged) => logged.backup.sync_name(synced, durability),
            None => Ok(()),
        }
    }

    /// Takes the file's own lock, if the set had no descriptor left for it.
    pub(super) fn lock_again(&mut self) -> Step<()> {
        self.target.rewrite.lock_again()
    }

    /// Changes the file, if it is still as we read it.
    pub(super) fn apply(&mut self, writers: &Writers) -> Result<(), Failure> {
        let rewrite = &mut *self.target.rewrite;
        let applied = match &mut self.work {
            Some(work) => work.apply(rewrite, writers),
            None => rewrite.original.verify().map(|()| Effect::Untouched).map_err(Failure::from),
        };
        rewrite.close();
        self.effect = match &applied {
            Ok(effect) => *effect,
            Err(failure) => Effect::of(failure),
        };
        applied.map(drop)
    }

    pub(super) fn sync_directory(&self, synced: &mut SyncedDirectories) -> Step<()> {
        self.effect.sync_directory(&self.target.rewrite, synced)
    }

    /// Hands the file over to the last stage, once the set is committed.
    pub(super) fn into_committed(self) -> Applied {
        let old = self.work.and_then(|work| work.old);
        let backup = self.backup.map(|logged| logged.backup);
        let mut applied = Applied::new(self.effect, None, old, backup, self.target);
        applied.keep_hidden_copy();
        applied
    }
}

impl Work {
    pub fn changes_name(&self) -> bool {
        matches!(self.operation, Operation::Rename(_) | Operation::Remove)
    }

    fn save_old_file(&mut self, rewrite: &mut Rewrite) -> Step<()> {
        let original = &rewrite.original;
        // What we noted at the start serves, if it is of the very file that has the name.
        let noted = match original.watched() {
            Some(_) => original.fingerprint(),
            None => None,
        };
        self.entry.before = match noted.and_then(QuickFingerprint::to_full) {
            Some(known) => Some(known),
            // A last writer replaces whatever has the name by now.
            None if original.name_was_taken() || original.last_writer_wins => {
                FullFingerprint::at(&self.entry.place).during(KEEPING)?
            }
            None => None,
        };
        // A file that keeps its inode was copied when it was prepared.
        if self.changes_name() && self.entry.before.is_some() {
            let at = self.entry.part(Part::Old);
            self.old = SavedFile::link_or_copy(&self.entry.place, Some(&at), rewrite, KEEPING)?;
        }
        Ok(())
    }

    /// A new file has brought its identity along. The others are taken as late as they can be,
    /// because the copy that an overlay makes of a file or a directory has another.
    fn note_identity(&mut self, rewrite: &mut Rewrite) -> Step<()> {
        let place = &self.entry.place;
        let identity = match self.operation {
            Operation::Rename(_) => return Ok(()),
            Operation::Remove => place.directory.open().and_then(|open| open.identity()),
            Operation::WriteInPlace(_) | Operation::SetPermissions => {
                if !copy_up(&mut rewrite.original, place)? {
                    return Ok(());
                }
                identity_at(place)
            }
        };
        self.entry.identity = identity.during("look it up")?;
        Ok(())
    }

    fn apply(&mut self, rewrite: &mut Rewrite, writers: &Writers) -> Result<Effect, Failure> {
        let Self { operation, old, entry } = self;
        match operation {
            Operation::Rename(new) => {
                let suspicion = Suspicion::before_rename(&rewrite.original, writers);
                match rename::replace_file(&mut new.name, old, rewrite) {
                    Ok(()) => Ok(Effect::Replaced(suspicion)),
                    Err(failure) if rename::calls_for_fallback(&failure, rewrite)? => {
                        prepare::turn_to_in_place(new, old, entry, rewrite)?;
                        write_in_place(new, entry, rewrite)
                    }
                    Err(failure) => Err(failure),
                }
            }
            Operation::WriteInPlace(new) => write_in_place(new, entry, rewrite),
            Operation::SetPermissions => {
                permissions::change(rewrite)?;
                Ok(Effect::ChangedInPlace)
            }
            Operation::Remove => {
                let suspicion = Suspicion::before_rename(&rewrite.original, writers);
                rename::remove_file(old.as_mut(), rewrite)?;
                Ok(Effect::Replaced(suspicion))
            }
        }
    }
}

/// Has an overlay copy the file up now, and not at its change in place. It returns whether the file
/// is sure to keep its identity through that change.
fn copy_up(original: &mut Original, place: &Place) -> Step<bool> {
    let is_mounted = original.old().is_some_and(|old| old.is_mount_point);
    if !original.capabilities().copies_up || is_mounted {
        return Ok(true);
    }
    original.note_own_link();
    // The change itself deals with a file that cannot simply be opened.
    original.follow_copy_up(|| place.open(Access::ReadWrite).is_ok())
}

/// Writes in place. Meanwhile the new content is called [`Part::Writing`], which tells a recovery
/// that a mixture of old and new is our doing and not another program's.
fn write_in_place(
    new: &mut NamedContent,
    entry: &Entry,
    rewrite: &mut Rewrite,
) -> Result<Effect, Failure> {
    let spare = entry.spare_name().during(KEEPING)?;

    // From here on a rollback needs this part, so it goes only with the private directory.
    new.name.keep();
    new.name.move_to(entry.part(Part::Writing)).during(KEEPING)?;
    rewrite.settings.durability.sync_directory(&entry.private.directory).during(KEEPING)?;

    in_place::write(&new.open()?, new.differing.clone(), spare, rewrite)?;

    let moved = new.name.move_to(entry.part(Part::Copy)).during(KEEPING);
    moved.map_err(|cause| cause.leaving(EndState::New))?;
    Ok(Effect::ChangedInPlace)
}

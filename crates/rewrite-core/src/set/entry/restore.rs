//! Putting back the old file of one entry, in whichever [way](Rollback) it needs.
//!
//! The renaming and the writing are those of `commit/restore.rs`. What this adds is care for the
//! time that has passed since the change: another program may be using the new file by now.

use std::fs::File;
use std::io;

use super::{Entry, Rollback};
use crate::commit::in_place::open_for_writing;
use crate::commit::loggers::Suspicion;
use crate::commit::restore::{self, Damage, OldState, PUTTING_BACK, RESTORING};
use crate::commit::{permissions, recovery_copy};
use crate::error::EndState;
use crate::error::cause::{Cause, Conflict, During, Failure, Step};
use crate::fs::durability::Durability;
use crate::fs::fingerprint::FullFingerprint;
use crate::fs::names::RandomName;
use crate::fs::{metadata, transfer};
use crate::original::writers::Writers;
use crate::outcome::Warnings;
use crate::set::private::Part;
use crate::sys::{self, Access, Stat};

const SETGID: u32 = 0o2000;

impl Entry {
    /// Rolls back a file that is new or torn. Its directory is yet to be synced.
    pub fn roll_back(
        &self,
        durability: Durability,
        writers: &Writers,
        warnings: &mut Warnings,
    ) -> Result<(), Failure> {
        let rolled_back = match (self.rollback_kind().during(RESTORING), &self.before) {
            (Err(cause), _) => Err(cause.into()),
            (Ok(Rollback::Permissions), Some(before)) => {
                self.restore_permissions(before, durability).map_err(Failure::from)
            }
            (Ok(Rollback::WriteBack { new }), Some(before)) => {
                self.restore_content(new, before, durability, warnings)
            }
            _ => self.rename_back(writers),
        };
        // A failure that does not say what the file holds has left it as it was: new.
        rolled_back.map_err(|failure| match failure.end_state {
            Some(_) => failure,
            None => self.not_put_back(failure.cause),
        })
    }

    /// The failure of a rollback that has left the file new. It names the old one.
    pub fn not_put_back(&self, cause: Cause) -> Failure {
        cause.leaving(EndState::NotPutBack(self.part(Part::Old).path_unless_gone()))
    }

    fn rename_back(&self, writers: &Writers) -> Result<(), Failure> {
        let ours = self.place.stat().during(RESTORING)?;
        let old = self.before.map(|_| self.part(Part::Old));
        let displaced_at = self.part(Part::Displaced);
        // An interrupted rollback may have left it.
        displaced_at.remove().during(RESTORING)?;
        let displaced = restore::rename_back(&self.place, old.as_ref(), Some(&displaced_at))?;

        // This is the check for a late write, as after the commit. Where it cannot be made or
        // fails, the comparison just before the rollback stands.
        let (Some(mut displaced), Some(ours), Some(after)) = (displaced, ours, self.after) else {
            return Ok(());
        };
        let is_written = displaced.is_written(after.to_quick()).unwrap_or(false)
            || !after.is_content_at(&displaced_at).unwrap_or(true);
        // A follow-up may well have started a program that opened it.
        let has_writer = displaced.has_writer(ours.id, Suspicion::Writer, writers);
        if !is_written && !has_writer {
            // If it stays, it goes with the private directory.
            let _ = displaced.name.remove();
            return Ok(());
        }
        let kept = displaced.keep(RandomName::Conflict, &self.place.directory);
        let cause = incomplete_rollback("another program writes to the new file");
        Err(cause.leaving(EndState::PutBackBeside(kept)))
    }

    /// `new` is the part that has the new content.
    fn restore_content(
        &self,
        new: Part,
        before: &FullFingerprint,
        durability: Durability,
        warnings: &mut Warnings,
    ) -> Result<(), Failure> {
        // Nothing is written before both are open, so a copy that has gone costs no content.
        let copy = self.part(Part::Old).open(Access::Read).during(RESTORING)?;
        let readable = self.place.open(Access::Read).during(RESTORING)?;
        self.refuse_another_users_reach(&readable, &copy, before)?;
        let (file, _) = open_for_writing(&self.place, &readable, true)?;
        drop(readable);

        // The file is about to be a mixture, and a crash must leave the signs of that.
        let writing = self.part(Part::Writing);
        if new != Part::Writing {
            self.part(new).move_to(&writing).during(RESTORING)?;
            durability.sync_directory(&self.private.directory).during(RESTORING)?;
        }
        // The rollback matters more than a tidy name for its recovery copy.
        let spare = self.spare_name().unwrap_or(None);
        let _signals = recovery_copy::save_for_rollback(&self.place, &copy, spare, durability);

        // This look comes last, since the truncation would cut off a line appended meanwhile.
        let is_ours = self.require_own_bytes(&file, &copy);
        if is_ours.is_ok() {
            let written = self.write_back(&file, &copy, before, durability);
            written.map_err(|cause| cause.leaving(EndState::Mixed(self.part(Part::Old).path())))?;
        }
        // The file is whole if we have restored it, or if it was whole and we have left it alone.
        if is_ours.is_ok() || new != Part::Writing {
            // The next run deals with a name that stays.
            let _ = writing.move_to(&self.part(Part::Copy));
            recovery_copy::discard_after_rollback(&self.place, &copy, durability, warnings);
        }
        Ok(is_ours?)
    }

    /// Fails unless each byte of `file` comes from its `old` content or from the new.
    fn require_own_bytes(&self, file: &File, old: &File) -> Step<()> {
        let new = self.part(Part::Writing).open(Access::Read).during(RESTORING)?;
        if !transfer::is_mixture(file, old, &new).during(RESTORING)? {
            return Err(Cause::Conflict(Conflict::Changed));
        }
        Ok(())
    }

    fn write_back(
        &self,
        file: &File,
        copy: &File,
        before: &FullFingerprint,
        durability: Durability,
    ) -> Step<()> {
        // The copy has the attributes. It may not have got the owner, so the journal has the rest.
        let copied = sys::stat_file(copy).during(PUTTING_BACK)?;
        let old = OldState {
            content: copy,
            stat: Stat { mode: before.permissions.mode, modified: before.modified, ..copied },
            metadata: None,
            overrides: before.permissions.as_overrides(),
        };
        let new_mode = self.after.map(|after| after.permissions.mode);
        let damage = Damage { bytes: None, new_mode, has_foreign_end: false };
        restore::write_back(file, &old, damage, durability, &mut Warnings::default())
    }

    fn restore_permissions(&self, before: &FullFingerprint, durability: Durability) -> Step<()> {
        let file = self.place.open(Access::Read).during(RESTORING)?;
        let copy = self.part(Part::Mode).open(Access::Read).during(RESTORING)?;
        self.refuse_another_users_reach(&file, &copy, before)?;
        let metadata = metadata::read(&copy, &sys::stat_file(&copy).during(RESTORING)?)?;
        let overrides = before.permissions.as_overrides();
        permissions::set(&file, &metadata, overrides, durability, &mut Warnings::default())
    }

    /// We may have more rights than the user who wrote the journal. So it may make us do to an
    /// inode only what that user could: change their own file, without a new group or setgid.
    fn refuse_another_users_reach(
        &self,
        file: &File,
        copy: &File,
        before: &FullFingerprint,
    ) -> Step<()> {
        let journal = &self.private.directory.stat;
        if sys::is_ours_or_roots(journal) {
            return Ok(());
        }
        let file = sys::stat_file(file).during(RESTORING)?;
        let copy = sys::stat_file(copy).during(RESTORING)?;
        let wanted = before.permissions;
        let is_their_own = [file.owner, copy.owner, wanted.owner] == [journal.owner; 3];
        if is_their_own && wanted.group == file.group && wanted.mode & SETGID == 0 {
            return Ok(());
        }
        Err(io::ErrorKind::PermissionDenied.into()).during(RESTORING)
    }
}

/// The cause for a file whose old content is back, but with a loss that the user must hear of.
/// It replaces `Abandoned`, which callers pass over.
pub(in crate::set) fn incomplete_rollback(reason: &'static str) -> Cause {
    Cause::io("take the change back in full", io::Error::other(reason))
}

//! The undo log: one entry for each name that a set changes, and how it is rolled back.
//!
//! An entry goes by what is on the disk. So the same code serves the run that made it and the
//! run after a crash, and a rollback that is itself interrupted can be repeated.

use std::fs::File;
use std::io;
use std::sync::Arc;

use crate::commit::in_place::{PUTTING_BACK, narrow_mode, open_for_writing};
use crate::commit::method::Method;
use crate::commit::pending::{New, Pending};
use crate::commit::permissions::set_durably;
use crate::commit::recovery_copy;
use crate::commit::rename::{self, RenameFailure};
use crate::commit::saved::Aside;
use crate::error::cause::{Cause, Conflict, During, Failure, Step};
use crate::error::{EndState, Result};
use crate::fs::directory::Place;
use crate::fs::durability::Durability;
use crate::fs::fingerprint::FullFingerprint;
use crate::fs::names::Unique;
use crate::fs::temp::{self, TempFile, TempName};
use crate::fs::{metadata, transfer};
use crate::original::writers::Writers;
use crate::outcome::Warnings;
use crate::rewrite::Rewrite;
use crate::set::journal::Location;
use crate::set::private::{Part, PrivateDirectory};
use crate::sys::{self, Access, Kind, Stat, if_present};

pub(crate) const KEEPING: &str = "keep the old file for a rollback";
const RESTORING: &str = "put the old file back";

#[derive(Debug)]
pub(crate) struct Entry {
    pub(crate) place: Place,
    pub(super) private: Arc<PrivateDirectory>,
    /// `None` where no file has the name. The digests of both cover all the content.
    pub(crate) before: Option<FullFingerprint>,
    /// Of a file that is changed in place, only the permissions count.
    pub(crate) after: Option<FullFingerprint>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Rollback {
    Rename,
    InPlace,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Compare {
    Content,
    ContentAndPermissions,
}

/// What the file holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum State {
    Old,
    New,
    /// A mixture, from a write in place that was cut short.
    Torn,
    /// Something else has changed it since.
    Foreign,
}

impl Entry {
    pub(super) fn new(place: Place, private: Arc<PrivateDirectory>) -> Self {
        Self { place, private, before: None, after: None }
    }

    pub(super) fn part(&self, part: Part) -> Place {
        self.private.part(&self.place, part)
    }

    /// A name that a file which is written in place has no use for, on the file's own mount.
    fn spare_name(&self) -> Option<Place> {
        let spare = (self.private.location == Location::Near).then(|| self.part(Part::New));
        // A run that was killed may have left it.
        spare.filter(|spare| spare.remove().is_ok())
    }

    pub(crate) fn rollback(&self) -> io::Result<Rollback> {
        Ok(if self.in_place_part()?.is_some() { Rollback::InPlace } else { Rollback::Rename })
    }

    /// Which of the parts for a change in place it has, if any.
    pub(super) fn in_place_part(&self) -> io::Result<Option<Part>> {
        for part in [Part::Writing, Part::Copy, Part::Mode] {
            if self.part(part).stat()?.is_some() {
                return Ok(Some(part));
            }
        }
        Ok(None)
    }

    /// With its permissions, a later change of the new file's permissions makes it foreign too.
    pub(crate) fn state(&self, compare: Compare) -> io::Result<State> {
        let now = FullFingerprint::at(&self.place)?;
        let is_strict = compare == Compare::ContentAndPermissions && sys::HAS_MODES;
        if let (Some(now), Some(before), Some(after)) = (now, self.before, self.after) {
            if let Some(part) = self.in_place_part()? {
                let is_ours = !is_strict || is_between(&now, &before, &after);
                return if is_ours {
                    self.state_in_place(part, &now, &before, is_strict)
                } else {
                    Ok(State::Foreign)
                };
            }
        }
        let is = |print: Option<FullFingerprint>, with_permissions: bool| match (print, now) {
            (Some(print), Some(now)) => {
                print.has_content_of(&now)
                    && (!with_permissions || print.permissions == now.permissions)
            }
            (print, now) => print.is_none() && now.is_none(),
        };
        let has = |part| self.part(part).stat().map(|stat| stat.is_some());
        let is_new = is(self.after, is_strict) && (self.before.is_none() || !has(Part::New)?);
        Ok(match is(self.before, sys::HAS_MODES) {
            // The old and the new may be alike, and then only the names tell.
            true if !(is_new && has(Part::Old)?) => State::Old,
            _ if is_new => State::New,
            _ => State::Foreign,
        })
    }

    /// Whether the old file that a rollback would bring back is gone, or is no longer as it was.
    pub(crate) fn has_lost_old_file(&self) -> io::Result<bool> {
        let Some(before) = self.before else { return Ok(false) };
        Ok(self.in_place_part()? != Some(Part::Mode)
            && !before.is_content_at(&self.part(Part::Old))?)
    }

    fn state_in_place(
        &self,
        part: Part,
        now: &FullFingerprint,
        before: &FullFingerprint,
        is_strict: bool,
    ) -> io::Result<State> {
        let if_content_is_old =
            if before.permissions == now.permissions { State::Old } else { State::New };
        if part == Part::Mode {
            let is_foreign = is_strict && !before.has_content_of(now);
            return Ok(if is_foreign { State::Foreign } else { if_content_is_old });
        }
        let Some(old) = if_present(self.part(Part::Old).open(Access::Read))? else {
            return Ok(if before.has_content_of(now) { if_content_is_old } else { State::Foreign });
        };
        if self.place.stat()?.is_none_or(|stat| stat.kind != Kind::File) {
            return Ok(State::Foreign);
        }
        let (file, new) = (self.place.open(Access::Read)?, self.part(part).open(Access::Read)?);
        Ok(if transfer::is_equal(&file, &new)? {
            State::New
        } else if part == Part::Writing {
            if transfer::is_mixture(&file, &old, &new)? { State::Torn } else { State::Foreign }
        } else if transfer::is_equal(&file, &old)? {
            if_content_is_old
        } else {
            State::Foreign
        })
    }

    /// For a file that is `New` or `Torn`. Its directory is yet to be synced.
    pub(crate) fn roll_back(
        &self,
        durability: Durability,
        writers: &Writers,
        warnings: &mut Warnings,
    ) -> Result<(), Failure> {
        let old = self.part(Part::Old);
        let not_put_back =
            |cause: Cause| cause.leaving(EndState::NotPutBack(old.path_unless_gone()));
        match (self.in_place_part().during(RESTORING).map_err(not_put_back)?, self.before) {
            (Some(Part::Mode), Some(before)) => {
                self.restore_permissions(&before, durability).map_err(not_put_back)
            }
            (Some(part), Some(before)) => {
                let (file, copy) =
                    self.open_for_rollback(part, durability).map_err(not_put_back)?;
                let _signals = recovery_copy::save_for_rollback(
                    &self.place,
                    &copy,
                    self.spare_name(),
                    durability,
                );
                // This look comes last, since the truncation would cut off a line appended meanwhile.
                let is_ours = self
                    .part(Part::Writing)
                    .open(Access::Read)
                    .and_then(|new| transfer::is_mixture(&file, &copy, &new));
                let restored = match is_ours.during(RESTORING) {
                    Ok(true) => Ok(self
                        .write_back(&file, &copy, &before, durability)
                        .map_err(|cause| cause.leaving(EndState::Mixed(old.path())))?),
                    Ok(false) => Err(not_put_back(Cause::Conflict(Conflict::Changed))),
                    Err(cause) => Err(not_put_back(cause)),
                };
                if restored.is_ok() || part != Part::Writing {
                    // The file is whole. The next run deals with a name that stays.
                    let _ = self.part(Part::Writing).move_to(&self.part(Part::Copy));
                    recovery_copy::discard_after_rollback(&self.place, &copy, durability, warnings);
                }
                restored
            }
            _ => self.rename_back(writers).map_err(|failure| match failure.end_state {
                None => not_put_back(failure.cause),
                Some(_) => failure,
            }),
        }
    }

    fn rename_back(&self, writers: &Writers) -> Result<(), Failure> {
        let (undone, ours) = (self.part(Part::Displaced), self.place.stat().during(RESTORING)?);
        let mut old = self.before.map(|_| TempName::adopt(self.part(Part::Old)));
        old.iter_mut().for_each(TempName::keep);
        // An interrupted rollback may have left it.
        undone.remove().during(RESTORING)?;
        let mut displaced = None;
        match rename::restore(&self.place, old.as_mut(), Some(&undone), &mut displaced) {
            Ok(()) => {}
            Err(RenameFailure::Before(cause)) => return Err(cause.into()),
            Err(RenameFailure::Refused(error)) => return Err(Cause::io(RESTORING, error).into()),
            Err(RenameFailure::NameLost(error)) => {
                let (old, new) =
                    (self.part(Part::Old).path_unless_gone(), displaced.and_then(Aside::leave));
                return Err(Cause::io(RESTORING, error).leaving(EndState::Unknown { old, new }));
            }
        }
        // The check after the rename, as after the commit. If it fails, the look just before stands.
        let (Some(mut displaced), Some(ours), Some(after)) = (displaced, ours, self.after) else {
            return Ok(());
        };
        let is_written = displaced.is_written(after.to_quick()).unwrap_or(false)
            || !after.is_content_at(&undone).unwrap_or(true);
        // A follow-up may well have started a program that opened it.
        if !displaced.has_writer(ours.id, writers, true) && !is_written {
            // If it stays, it goes with the private directory.
            let _ = displaced.name.remove();
            return Ok(());
        }
        let kept = displaced.keep(Unique::Conflict, &self.place.directory);
        Err(in_part("another program writes to the new file")
            .leaving(EndState::PutBackBeside(kept)))
    }

    /// Nothing is written before both are open, so a copy that has gone costs no content.
    fn open_for_rollback(&self, part: Part, durability: Durability) -> Step<(File, File)> {
        let copy = self.part(Part::Old).open(Access::Read).during(RESTORING)?;
        let readable = self.place.open(Access::Read).during(RESTORING)?;
        if !sys::is_ours_or_roots(&self.private.directory.stat) {
            self.require_owners(&readable, &copy)?;
        }
        let (file, _) = open_for_writing(&self.place, &readable, true)?;
        if part != Part::Writing {
            self.part(part).move_to(&self.part(Part::Writing)).during(RESTORING)?;
            self.sync_store(durability).during(RESTORING)?;
        }
        Ok((file, copy))
    }

    /// Another user's journal may change only that user's own file, as they could themselves.
    fn require_owners(&self, file: &File, copy: &File) -> Step<()> {
        let (file, copy) =
            (sys::stat_file(file).during(RESTORING)?, sys::stat_file(copy).during(RESTORING)?);
        let is_harmless = |before: FullFingerprint| {
            [file.owner, copy.owner, before.permissions.owner]
                == [self.private.directory.stat.owner; 3]
                && (before.permissions.group, before.permissions.mode & 0o2000) == (file.group, 0)
        };
        let is_allowed = self.before.is_some_and(is_harmless);
        is_allowed.then_some(()).ok_or(io::ErrorKind::PermissionDenied.into()).during(RESTORING)
    }

    fn write_back(
        &self,
        file: &File,
        copy: &File,
        before: &FullFingerprint,
        durability: Durability,
    ) -> Step<()> {
        let old = sys::stat_file(copy).during(PUTTING_BACK)?;
        // This comes first, because it frees what lies past the old end.
        file.set_len(old.len).during(PUTTING_BACK)?;
        narrow_mode(file, before.permissions.mode, self.after.map(|after| after.permissions.mode))?;
        transfer::make_equal(copy, file, old.len).during(PUTTING_BACK)?;
        // What only the owner may set is beyond us, and the content matters more.
        metadata::read(copy, &old)?
            .restore_on(file, before.permissions.as_overrides())
            .during(PUTTING_BACK)?;
        metadata::set_times(file, &Stat { modified: before.modified, ..old })?;
        durability.sync_file(file, &mut Warnings::default()).during(PUTTING_BACK)
    }

    fn restore_permissions(&self, before: &FullFingerprint, durability: Durability) -> Step<()> {
        let file = &self.place.open(Access::Read).during(RESTORING)?;
        let copy = self.part(Part::Mode).open(Access::Read).during(RESTORING)?;
        if !sys::is_ours_or_roots(&self.private.directory.stat) {
            self.require_owners(file, &copy)?;
        }
        let metadata = metadata::read(&copy, &sys::stat_file(&copy).during(RESTORING)?)?;
        set_durably(
            file,
            &metadata,
            before.permissions.as_overrides(),
            durability,
            &mut Warnings::default(),
        )
    }

    fn sync_store(&self, durability: Durability) -> io::Result<()> {
        durability.sync_directory(&self.private.directory)
    }
}

/// These are failures in their own right, because callers pass over abandoned files.
pub(crate) fn in_part(reason: &'static str) -> Cause {
    Cause::io("take the change back in full", io::Error::other(reason))
}

/// Whether `now` has permissions that a file has on its way from `before` to `after`.
fn is_between(now: &FullFingerprint, before: &FullFingerprint, after: &FullFingerprint) -> bool {
    // A write clears setuid, and lifts the owner's write protection for a moment.
    let (mode, one, other) = (
        now.permissions.mode & 0o577,
        before.permissions.mode & 0o577,
        after.permissions.mode & 0o577,
    );
    [one, other, one & other].contains(&mode)
        && [before.permissions.owner, after.permissions.owner].contains(&now.permissions.owner)
        && [before.permissions.group, after.permissions.group].contains(&now.permissions.group)
}

/// Gives a file that is changed in place its parts: copies, since the inode will not stay old.
pub(crate) fn copy_parts(file: &mut Pending, entry: &mut Entry) -> Step<()> {
    let is_mode = file.method == Method::Permissions;
    if file.old.as_ref().is_none_or(Aside::is_link) {
        let (part, most) = if is_mode { (Part::Mode, 0) } else { (Part::Old, u64::MAX) };
        file.old.take().map(|mut link| link.name.remove()).transpose().during(KEEPING)?;
        let copy =
            Aside::copy(&entry.place, Some(&entry.part(part)), most, &mut file.rewrite, KEEPING)?;
        file.old = Some(copy.ok_or(Cause::Conflict(Conflict::Removed))?);
    }
    let Rewrite { original, settings, .. } = &*file.rewrite;
    let (at, zeroes) = (entry.part(Part::Copy), original.zeroes());
    match &mut file.new {
        New::Named { name, .. } if name.place.name != at.name => {
            name.move_to(at).during(KEEPING)?
        }
        New::Open(content) => {
            let (len, common, directory) =
                (content.len, content.common, at.directory.open().during(KEEPING)?);
            let copy = TempFile::copy_of(
                &content.temp.file,
                len,
                zeroes,
                &directory,
                &settings.cancellation,
                KEEPING,
            )?;
            let (unsynced, name) = copy.into_named(len, zeroes, Some(at)).during(KEEPING)?;
            temp::make_usable(&unsynced).during(KEEPING)?;
            file.unsynced.push(unsynced);
            file.new = New::Named { name, len, common };
        }
        _ => {}
    }
    entry.after = original.fingerprint().map(|old| FullFingerprint {
        len: old.len,
        modified: old.modified,
        digest: old.head_digest,
        permissions: old.permissions.with(file.rewrite.metadata.overrides),
    });
    Ok(())
}

/// Calls `write` while the private directory shows that the file may be a mixture.
pub(crate) fn write_in_place(
    file: &mut Pending,
    write: fn(&mut Pending, Option<Place>) -> Result<(), Failure>,
) -> Result<(), Failure> {
    let Some(mut entry) = file.entry.take() else { return write(file, None) };
    let rename_new = |file: &mut Pending, entry: &Entry, part| match &mut file.new {
        New::Named { name, .. } => {
            name.keep();
            name.move_to(entry.part(part))
        }
        _ => Ok(()),
    };
    let mut steps = || {
        // A rename that was refused has brought us here without them.
        copy_parts(file, &mut entry)?;
        let begun = rename_new(file, &entry, Part::Writing);
        begun.and_then(|()| entry.sync_store(file.rewrite.settings.durability)).during(KEEPING)?;
        write(file, entry.spare_name())?;
        rename_new(file, &entry, Part::Copy)
            .during(KEEPING)
            .map_err(|cause| cause.leaving(EndState::New))
    };
    let written = steps();
    file.entry = Some(entry);
    written
}

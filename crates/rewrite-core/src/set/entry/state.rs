//! Telling whether a file of a set is old, new, torn or somebody else's work.
//!
//! A rollback may replace only what the set itself has put there. A file that was renamed into
//! place is compared with the fingerprints in the journal. One that was written in place is
//! compared with the copies of its old and its new content, since it may be a mixture of both.

use std::io;

use super::{Entry, Rollback};
use crate::fs::fingerprint::{FullFingerprint, Permissions, identity_at};
use crate::fs::transfer;
use crate::set::private::Part;
use crate::sys::{self, Access, Kind, if_present};

/// What the file holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::set) enum State {
    Old,
    New,
    /// A mixture, from a write in place that was cut short.
    Torn,
    /// Something else has changed it since.
    Foreign,
}

/// What makes a new file [foreign](State::Foreign).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::set) enum Compare {
    /// For the set's own run, whose follow-up may well set permissions before it fails.
    Content,
    /// For a recovery. By then, other permissions show that someone has taken the file into use.
    ContentAndPermissions,
}

impl Entry {
    pub fn state(&self, compare: Compare) -> io::Result<State> {
        // On Windows the mode holds attributes, which other programs set as they please.
        let compare = if sys::HAS_MODES { compare } else { Compare::Content };
        let now = FullFingerprint::at(&self.place)?;
        // A change in place neither creates nor removes a file.
        let (Some(file), Some(before), Some(after)) = (now, self.before, self.after) else {
            return self.state_after_rename(now, compare);
        };
        let rollback = self.rollback_kind()?;
        if rollback == Rollback::Rename {
            return self.state_after_rename(now, compare);
        }
        let is_strict = compare == Compare::ContentAndPermissions;
        if is_strict && !is_between(file.permissions, before.permissions, after.permissions) {
            return Ok(State::Foreign);
        }
        if let Rollback::WriteBack { new } = rollback {
            return self.state_after_write(new, &file, &before);
        }
        // Only the permissions were to change.
        if is_strict && !before.has_content_of(&file) {
            return Ok(State::Foreign);
        }
        Ok(state_with_old_content(&file, &before))
    }

    /// Whether the set never got as far as changing this file, which is now in `state`. A change in
    /// place that was rolled back leaves no trace, and so counts as none.
    pub fn was_never_changed(&self, state: State) -> io::Result<bool> {
        if self.rollback_kind()? != Rollback::Rename {
            return Ok(state == State::Old);
        }
        let Some(after) = self.after else {
            return Ok(state == State::Old && self.has_part(Part::Old)?);
        };
        // A new file that still waits has taken no name, unless a link stood in for its rename.
        let Some(waiting) = self.part(Part::New).stat()? else { return Ok(false) };
        match state {
            State::Old => Ok(true),
            State::New | State::Torn => Ok(false),
            State::Foreign => {
                // Elsewhere a rename that fails can cost the old file its name, and then our link
                // to it is all that is left.
                let is_atomic =
                    self.place.directory.capabilities.replaces_open_files && sys::HAS_FILE_LOCKS;
                let has_other_file = self.place.stat()?.is_some_and(|now| now.id != waiting.id);
                Ok(is_atomic && has_other_file && !after.is_content_at(&self.place)?)
            }
        }
    }

    /// Whether this is the backup of `file`, and so holds just what a rollback gives back to that.
    pub fn is_backup_of(&self, file: &Self) -> io::Result<bool> {
        let (Some(backup), Some(old)) = (self.after, file.before) else { return Ok(false) };
        // The fingerprint from after a change in place says nothing of the content.
        Ok(self.rollback_kind()? == Rollback::Rename
            && backup.has_content_of(&old)
            && backup.modified == old.modified)
    }

    /// Whether the file, which looks new or torn, is not the one that the set has left.
    pub fn is_a_copy(&self) -> io::Result<bool> {
        if self.after.is_none() {
            return Ok(self.identity.contradicts(&self.place.directory.open()?.identity()?));
        }
        if !self.identity.contradicts(&identity_at(&self.place)?) {
            return Ok(false);
        }
        // A rename can be refused after the record is written, and give way to a write in place.
        // The identity is then that of the new file, which is still one of the parts.
        match self.rollback_kind()? {
            Rollback::WriteBack { new } => Ok(self.identity != identity_at(&self.part(new))?),
            Rollback::Rename | Rollback::Permissions => Ok(true),
        }
    }

    /// Whether the old file that a rollback would bring back is gone, or is no longer as it was.
    pub fn has_lost_old_file(&self) -> io::Result<bool> {
        let Some(before) = self.before else { return Ok(false) };
        if self.rollback_kind()? == Rollback::Permissions {
            return Ok(false);
        }
        Ok(!before.is_content_at(&self.part(Part::Old))?)
    }

    /// Whether [`Part::Old`] is just another name of the file as it is now.
    pub fn is_linked_to_old_file(&self) -> io::Result<bool> {
        match (self.place.stat()?, self.part(Part::Old).stat()?) {
            (Some(file), Some(old)) => Ok(file.id == old.id && file.links > 1),
            _ => Ok(false),
        }
    }

    fn state_after_rename(
        &self,
        now: Option<FullFingerprint>,
        compare: Compare,
    ) -> io::Result<State> {
        let as_exactly_as_possible =
            if sys::HAS_MODES { Compare::ContentAndPermissions } else { Compare::Content };
        let looks_old = is_alike(self.before, now, as_exactly_as_possible);
        let mut looks_new = is_alike(self.after, now, compare);
        // While the new file still waits in the private directory, it has replaced nothing.
        if looks_new && self.before.is_some() && self.has_part(Part::New)? {
            looks_new = false;
        }
        Ok(match (looks_old, looks_new) {
            // The two are alike. If the old one is still saved, it has not been renamed back.
            (true, true) if self.has_part(Part::Old)? => State::New,
            (true, _) => State::Old,
            (false, true) => State::New,
            (false, false) => State::Foreign,
        })
    }

    fn state_after_write(
        &self,
        new_part: Part,
        now: &FullFingerprint,
        before: &FullFingerprint,
    ) -> io::Result<State> {
        let Some(old) = if_present(self.part(Part::Old).open(Access::Read))? else {
            // Without the old copy, only the fingerprint is left to go by.
            if before.has_content_of(now) {
                return Ok(state_with_old_content(now, before));
            }
            return Ok(State::Foreign);
        };
        if self.place.stat()?.is_none_or(|stat| stat.kind != Kind::File) {
            return Ok(State::Foreign);
        }
        let file = self.place.open(Access::Read)?;
        let new = self.part(new_part).open(Access::Read)?;
        if transfer::is_equal(&file, &new)? {
            return Ok(State::New);
        }
        if new_part == Part::Writing {
            // Even the old bytes count as torn here: the write may have changed the metadata.
            let is_ours = transfer::is_mixture(&file, &old, &new)?;
            return Ok(if is_ours { State::Torn } else { State::Foreign });
        }
        if transfer::is_equal(&file, &old)? {
            return Ok(state_with_old_content(now, before));
        }
        Ok(State::Foreign)
    }
}

/// A file with its old content still needs a rollback if its permissions have changed.
fn state_with_old_content(now: &FullFingerprint, before: &FullFingerprint) -> State {
    if now.permissions == before.permissions { State::Old } else { State::New }
}

/// Whether a name holds what was `expected`. `None` stands for no file.
fn is_alike(
    expected: Option<FullFingerprint>,
    now: Option<FullFingerprint>,
    compare: Compare,
) -> bool {
    match (expected, now) {
        (Some(expected), Some(now)) => {
            expected.has_content_of(&now)
                && (compare == Compare::Content || expected.permissions == now.permissions)
        }
        (None, None) => true,
        _ => false,
    }
}

/// Whether a file can have the permissions `now` on its way from `before` to `after`.
fn is_between(now: Permissions, before: Permissions, after: Permissions) -> bool {
    // A write clears setuid and setgid, and we may lift the owner's write protection for a moment.
    const STEADY_BITS: u32 = 0o577;
    let old_mode = before.mode & STEADY_BITS;
    let new_mode = after.mode & STEADY_BITS;
    // During the write, the file has only the rights that both modes give.
    [old_mode, new_mode, old_mode & new_mode].contains(&(now.mode & STEADY_BITS))
        && [before.owner, after.owner].contains(&now.owner)
        && [before.group, after.group].contains(&now.group)
}

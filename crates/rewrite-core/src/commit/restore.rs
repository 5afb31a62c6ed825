//! The two ways to take a change back: renaming the old file back, and writing its content back.
//!
//! They serve a single file's backup and its failed write in place, a set that rolls itself back,
//! and the recovery after a crash. The caller has decided that a rollback is right.

use std::fs::File;
use std::ops::Range;

use crate::commit::in_place::{narrow_mode, overwrite};
use crate::commit::replace::{Expect, RenameFailure, replace};
use crate::commit::saved::SavedFile;
use crate::error::EndState;
use crate::error::cause::{Cause, During, Failure, Step};
use crate::fs::directory::Place;
use crate::fs::durability::Durability;
use crate::fs::metadata;
use crate::fs::temp::TempName;
use crate::fs::transfer::{self, Zeroes};
use crate::outcome::Warnings;
use crate::sys::{self, Metadata, Overrides, Stat};

pub(crate) const RESTORING: &str = "put the old file back";
pub(crate) const PUTTING_BACK: &str = "put the old content back";

/// Gives `place` back to the file at `old`, or frees it if nothing had it before. After a failure
/// the old file stays where it is. The directory is yet to be synced.
///
/// Someone may have written to our new file, so that is saved first, as `displaced_at` or else
/// beside `place`, and is returned for the caller to look at or discard.
pub(crate) fn rename_back(
    place: &Place,
    old: Option<&Place>,
    displaced_at: Option<&Place>,
) -> Result<Option<SavedFile>, Failure> {
    // The rollback matters more than this link, for which a full disk may have no room.
    let mut displaced = SavedFile::link(place, displaced_at).unwrap_or(None);
    let Some(old) = old else {
        place.remove().during(RESTORING)?;
        return Ok(displaced);
    };
    let mut name = TempName::adopt(old.clone());
    name.keep();
    let is_free = matches!(place.stat(), Ok(None));
    let expect = if is_free { Expect::Nothing } else { Expect::Something };
    // The only warning would be that the old file has kept our name for it too.
    let unheard = &mut Warnings::default();
    match replace(place, &mut name, displaced.as_mut(), expect, unheard, &|| Ok(())) {
        Ok(()) => Ok(displaced),
        Err(RenameFailure::NotTried(cause)) => Err(cause.into()),
        Err(RenameFailure::Refused(error)) => Err(Cause::io(RESTORING, error).into()),
        Err(RenameFailure::NameLost(error)) => {
            let old = old.path_unless_gone();
            let new = displaced.and_then(SavedFile::leave);
            Err(Cause::io(RESTORING, error).leaving(EndState::Unknown { old, new }))
        }
    }
}

/// All that a file was before it was written in place.
#[derive(Debug)]
pub(crate) struct OldState<'a> {
    /// A copy of its content.
    pub content: &'a File,
    /// Its length, mode and times.
    pub stat: Stat,
    /// Its permissions and attributes. With `None`, they are those of the copy.
    pub metadata: Option<&'a Metadata>,
    /// What it had in place of the mode and the owner in those.
    pub overrides: Overrides,
}

/// What a write in place may have done to the file.
#[derive(Debug)]
pub(crate) struct Damage {
    /// The bytes that it may have overwritten, and how it wrote them. `None` if that is unknown.
    pub bytes: Option<(Range<u64>, Zeroes)>,
    /// The mode that it was to give the file, if any.
    pub new_mode: Option<u32>,
    /// Whether what lies past the old end is another program's append. That stays, and so does
    /// the modification time that it has set.
    pub has_foreign_end: bool,
}

/// Gives `file` its old content and metadata again, and syncs it.
pub(crate) fn write_back(
    file: &File,
    old: &OldState<'_>,
    damage: Damage,
    durability: Durability,
    warnings: &mut Warnings,
) -> Step<()> {
    if !damage.has_foreign_end {
        // This comes first, because it frees the space that was taken past the old end.
        file.set_len(old.stat.len).during(PUTTING_BACK)?;
        narrow_mode(file, old.stat.mode, damage.new_mode)?;
    }
    match damage.bytes {
        // Every one is written again, so that the next sync is no retry of one that has failed.
        Some((range, zeroes)) => overwrite(old.content, file, range, zeroes),
        None => transfer::make_equal(old.content, file, old.stat.len),
    }
    .during(PUTTING_BACK)?;
    // The content matters more than the metadata. So that is read only now, and what only the
    // owner may set is given up in silence.
    let metadata = match old.metadata {
        Some(metadata) => metadata,
        None => &metadata::read(old.content, &sys::stat_file(old.content).during(PUTTING_BACK)?)?,
    };
    metadata.restore_on(file, old.overrides).during(PUTTING_BACK)?;
    if !damage.has_foreign_end {
        metadata::set_times(file, &old.stat)?;
    }
    durability.sync_file(file, warnings).during(PUTTING_BACK)
}

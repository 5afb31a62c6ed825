//! The change of the mode or the owner alone, when the content is equal.
//!
//! The file keeps its inode and is not written. Setting both takes more than one call, so after a
//! failure the old permissions are set again.

use std::fs::File;
use std::io;

use crate::error::EndState;
use crate::error::cause::{During, Failure, Step};
use crate::fs::durability::Durability;
use crate::fs::fingerprint::Permissions;
use crate::fs::metadata;
use crate::outcome::Warnings;
use crate::rewrite::Rewrite;
use crate::sys::{self, Loss, Metadata, Overrides, Stat};

/// Sets the permissions that were asked for, if the file is still as we read it.
pub(crate) fn change(rewrite: &mut Rewrite) -> Result<(), Failure> {
    let Rewrite { original, settings, warnings, metadata: wanted, .. } = rewrite;
    let file = original.file()?;
    let stat = sys::stat_file(&file).during("look it up")?;
    // The same batch may have set them already, through another hard link.
    if !wanted.overrides.differs_from(&stat) {
        return Ok(());
    }
    original.verify()?;
    let before = metadata::read(&file, &stat)?;
    if let Err(cause) = set(&file, &before, wanted.overrides, settings.durability, warnings) {
        if put_back(&file, &before, &stat) {
            return Err(cause.into());
        }
        return Err(cause.leaving(EndState::NotPutBack(None)));
    }
    // On overlayfs, any change copies a file up from the lower layer, away from its other names.
    // The change is made, so a failure to look for that is no failure of the rewrite.
    if let Ok(after) = sys::stat_file(&file) {
        warnings.add_hard_links(stat.links.saturating_sub(after.links));
    }
    Ok(())
}

/// Returns whether the file has its old permissions again, or still has them.
fn put_back(file: &File, before: &Metadata, stat: &Stat) -> bool {
    before.restore_on(file, Overrides::default()).is_ok()
        || sys::stat_file(file).is_ok_and(|now| Permissions::of(&now) == Permissions::of(stat))
}

/// Gives the file `metadata`, except for `overrides`, and syncs it.
pub(crate) fn set(
    file: &File,
    metadata: &Metadata,
    overrides: Overrides,
    durability: Durability,
    warnings: &mut Warnings,
) -> Step<()> {
    let action = if overrides.has_owner() { "set its owner" } else { "set its mode" };
    let losses = metadata.restore_on(file, overrides).during(action)?;
    if Loss::any_affects_access(&losses) {
        return Err(io::ErrorKind::PermissionDenied.into()).during(action);
    }
    durability.sync_file(file, warnings).during("sync it")
}

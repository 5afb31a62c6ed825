//! The commit of a new mode or owner alone, when the content is equal.

use std::fs::File;
use std::io;

use crate::error::cause::{During, Failure, Step};
use crate::error::{EndState, Result};
use crate::fs::durability::Durability;
use crate::fs::metadata;
use crate::outcome::Warnings;
use crate::rewrite::Rewrite;
use crate::sys::{self, Metadata, Overrides, Stat};

pub(crate) fn change(
    Rewrite { original, settings, warnings, metadata: wanted, .. }: &mut Rewrite,
) -> Result<(), Failure> {
    let file = original.file()?;
    let stat = sys::stat_file(&file).during("look it up")?;
    // Through another of its hard links, the batch may have set it already.
    if !wanted.overrides.differs_from(&stat) {
        return Ok(());
    }
    original.verify()?;
    let before = metadata::read(&file, &stat)?;
    if let Err(cause) = set_durably(&file, &before, wanted.overrides, settings.durability, warnings)
    {
        let access = |stat: &Stat| (stat.mode, stat.owner, stat.group);
        let is_back = before.restore_on(&file, Overrides::default()).is_ok()
            || sys::stat_file(&file).is_ok_and(|now| access(&now) == access(&stat));
        return Err(if is_back { cause.into() } else { cause.leaving(EndState::NotPutBack(None)) });
    }
    // On overlayfs, any change copies a file up from the lower layer, away from its other names.
    let links = sys::stat_file(&file).map_or(stat.links, |after| after.links);
    warnings.add_parted_links(stat.links.saturating_sub(links));
    Ok(())
}

/// Gives the file `metadata`, except for `overrides`.
pub(crate) fn set_durably(
    file: &File,
    metadata: &Metadata,
    overrides: Overrides,
    durability: Durability,
    warnings: &mut Warnings,
) -> Step<()> {
    let action = if overrides.has_owner() { "set its owner" } else { "set its mode" };
    if metadata.restore_on(file, overrides).during(action)?.iter().any(|loss| loss.guards_access) {
        return Err(io::ErrorKind::PermissionDenied.into()).during(action);
    }
    durability.sync_file(file, warnings).during("sync it")
}

//! The commit of a new mode or owner alone, when the content is equal.

use std::io;

use crate::error::cause::{During, Step};
use crate::sibling::{metadata, scratch};
use crate::sys::{self, Chosen, Metadata};
use crate::target::{Comparison, Transaction};

/// Returns what the file had before, unless it already was as chosen.
pub(super) fn change(
    transaction: &mut Transaction,
    comparison: Comparison,
) -> Step<Option<Metadata>> {
    let (file, chosen) = (transaction.target.file()?, transaction.settings.chosen);
    let now = sys::stat_file(&file).during("look it up")?;
    // Through another of its hard links, the batch may have set it already.
    if !chosen.differs_from(&now) {
        return Ok(None);
    }
    transaction.target.verify(comparison)?;
    let before = metadata::read(&file, &now)?;
    set_durably(transaction, &before, chosen).inspect_err(|_| {
        // The first error matters more, and the content is the same either way.
        let _ = before.restore_on(&file, Chosen::default());
    })?;
    // On overlayfs, any change copies a file up from the lower layer, away from its other names.
    let links = sys::stat_file(&file).map_or(now.links, |after| after.links);
    transaction.warnings.add_parted_links(now.links.saturating_sub(links));
    Ok(Some(before))
}

/// Gives the file `metadata`, except for what was `chosen`.
pub(super) fn set_durably(
    transaction: &mut Transaction,
    metadata: &Metadata,
    chosen: Chosen,
) -> Step<()> {
    let action = if chosen.has_owner() { "set its owner" } else { "set its mode" };
    let file = transaction.target.file()?;
    if metadata.restore_on(&file, chosen).during(action)?.iter().any(|loss| loss.guards_access) {
        return Err(io::ErrorKind::PermissionDenied.into()).during(action);
    }
    scratch::sync(&file, &transaction.settings, &mut transaction.warnings).during("sync it")
}

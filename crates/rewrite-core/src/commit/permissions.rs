//! The commit of a new mode or owner alone, when the content is equal.

use std::io;

use crate::error::cause::{During, Step};
use crate::error::{EndState, Result};
use crate::sibling::{metadata, scratch};
use crate::sys::{self, Chosen, Metadata, Stat};
use crate::target::{Comparison, Transaction};

/// Returns what the file had before, unless it already was as chosen.
pub(super) fn change(
    transaction: &mut Transaction,
    comparison: Comparison,
) -> Result<Option<Metadata>> {
    let chosen = transaction.settings.chosen;
    let look = || {
        let file = transaction.target.file()?;
        let now = sys::stat_file(&file).during("look it up")?;
        // Through another of its hard links, the batch may have set it already.
        if !chosen.differs_from(&now) {
            return Ok(None);
        }
        transaction.target.verify(comparison)?;
        Ok(Some((metadata::read(&file, &now)?, now, file)))
    };
    let Some((before, stat, file)) = look().map_err(|cause| transaction.fail(cause))? else {
        return Ok(None);
    };
    if let Err(cause) = set_durably(transaction, &before, chosen) {
        let access = |stat: &Stat| (stat.mode, stat.owner, stat.group);
        let is_back = before.restore_on(&file, Chosen::default()).is_ok()
            || sys::stat_file(&file).is_ok_and(|now| access(&now) == access(&stat));
        return Err(match is_back {
            true => transaction.fail(cause),
            false => transaction.fail_leaving(cause, EndState::NotPutBack(None)),
        });
    }
    // On overlayfs, any change copies a file up from the lower layer, away from its other names.
    let links = sys::stat_file(&file).map_or(stat.links, |after| after.links);
    transaction.warnings.add_parted_links(stat.links.saturating_sub(links));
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

//! What the new file inherits from the old one, or else from its source, and what happens when it cannot.
//!
//! Only the content is to change. A loss that has a say in who can use the file, such as that of
//! its owner or ACL, is refused unless the caller has forced the rewrite. Every other loss, and
//! a forced one, is a warning.

use std::fs::File;

use crate::content::temp_file::CREATING;
use crate::error::cause::{Cause, During, Step};
use crate::fs::metadata;
use crate::fs::temp::TempFile;
use crate::outcome::{WarningKind, Warnings};
use crate::rewrite::Rewrite;
use crate::settings::MetadataOptions;
use crate::sys::{self, Loss, Privacy, Stat};

/// Gives `new` all the metadata that the file is to have, and returns what it could not.
pub(super) fn inherit(rewrite: &Rewrite, new: &File) -> Step<Vec<Loss>> {
    let Rewrite { original, metadata: wanted, .. } = rewrite;
    let Some(old) = original.old() else {
        return give_first_metadata(rewrite, new);
    };
    let old_file = original.file()?;
    let directory = original.open_directory()?;
    // The project id comes first: only the owner may set it, and the next step may change the owner.
    let project = sys::copy_project(&old_file, new, &directory).during("copy its project id")?;
    let mut losses = metadata::copy(&old_file, old, new, wanted.overrides)?;
    losses.extend(project);
    if wanted.keep_mtime {
        losses.extend(metadata::set_times(new, old)?);
    }
    Ok(losses)
}

/// For a file that has no old one. Unless it comes from a source, it was created with its mode.
fn give_first_metadata(rewrite: &Rewrite, new: &File) -> Step<Vec<Loss>> {
    let overrides = rewrite.metadata.overrides;
    let Some(source) = &rewrite.source else { return metadata::set(new, overrides) };
    let (Some(mode), None) = (rewrite.metadata.create_mode, overrides.mode) else {
        return metadata::copy(&*source.file()?, &source.stat, new, overrides);
    };
    // Only the system knows what the umask and a default ACL make of a mode, so it is tried out.
    let directory = rewrite.original.open_directory()?;
    let model = TempFile::create(&directory, Privacy::UnderUmask(mode)).during(CREATING)?;
    metadata::copy(&model.file, &sys::stat_file(&model.file).during(CREATING)?, new, overrides)
}

/// Fails if a loss affects access, unless that is forced. `refusal` gets those losses in words.
pub(super) fn refuse_unless_forced(
    wanted: &MetadataOptions,
    losses: &[Loss],
    refusal: fn(String) -> Cause,
) -> Step<()> {
    if wanted.force {
        return Ok(());
    }
    match metadata::in_words(losses.iter().filter(|loss| loss.guards_access)) {
        Some(words) => Err(refusal(words)),
        None => Ok(()),
    }
}

/// Refuses, unless forced, what a write in place is known to lose.
pub(super) fn refuse_losses_in_place(wanted: &MetadataOptions, old: &Stat) -> Step<()> {
    let losses = sys::losses_in_place(old, wanted.keep_mtime).during("look up our groups")?;
    refuse_unless_forced(wanted, &losses, Cause::MetadataLossInPlace)
}

/// Warns of each loss. `subject` is what lacks the metadata: "the file" or "the backup".
pub(super) fn warn_of(warnings: &mut Warnings, subject: &str, losses: Vec<Loss>) {
    for loss in losses {
        warnings.add(WarningKind::MetadataLost, &format!("{subject} could not keep {}", loss.what));
    }
}

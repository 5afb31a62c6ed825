//! The change by name: renaming the new file over the old one, or removing that.
//!
//! Either is atomic for every reader. The file is compared once more in the last instant before,
//! so that another program's change is not overwritten.

use std::io;

use crate::commit::method;
use crate::commit::replace::{Expect, RenameFailure, replace};
use crate::commit::saved::SavedFile;
use crate::error::EndState;
use crate::error::cause::{Cause, Conflict, During, Failure, Step};
use crate::fs::temp::TempName;
use crate::original::Original;
use crate::rewrite::Rewrite;
use crate::settings::Settings;
use crate::sys;

const MOVING: &str = "move the new file into place";

/// Renames `new` over the file, if that is still as we read it. `old` is our saved name for the
/// file, if it has one. It is taken if it has to be left to the user.
pub(crate) fn replace_file(
    new: &mut TempName,
    old: &mut Option<SavedFile>,
    rewrite: &mut Rewrite,
) -> Result<(), Failure> {
    let Rewrite { original, settings, warnings, source, .. } = rewrite;
    let expect = if original.name_was_taken() {
        Expect::Something
    } else if original.last_writer_wins {
        Expect::Either
    } else {
        Expect::Nothing
    };
    if let Some(source) = source.as_ref().filter(|source| source.is_adopted) {
        source.verify_at(&new.place)?;
    }
    let last_look = || may_go_ahead(original, settings);
    match replace(&original.place, new, old.as_mut(), expect, warnings, &last_look) {
        Ok(()) => {
            if let Some(old) = original.replaced() {
                warnings.add_hard_links(old.links.saturating_sub(1));
            }
            Ok(())
        }
        Err(RenameFailure::NotTried(cause)) => Err(cause.into()),
        Err(RenameFailure::Refused(error)) => Err(explain_refusal(error, original).into()),
        Err(RenameFailure::NameLost(error)) => {
            let old = old.take().and_then(SavedFile::leave);
            let new = Some(new.place.path());
            Err(Cause::io(MOVING, error).leaving(EndState::Unknown { old, new }))
        }
    }
}

/// Whether the system has refused to replace the file, and we may write it in place instead.
pub(crate) fn calls_for_fallback(failure: &Failure, rewrite: &Rewrite) -> Step<bool> {
    match failure.cause {
        Cause::Irreplaceable(_) => method::may_fall_back(rewrite),
        _ => Ok(false),
    }
}

/// Removes the file, if it is still as we read it. `old` is our saved name for it, if it has one.
pub(crate) fn remove_file(old: Option<&mut SavedFile>, rewrite: &Rewrite) -> Step<()> {
    may_go_ahead(&rewrite.original, &rewrite.settings)?;
    rewrite.original.place.remove().during("remove it")?;
    if let Some(old) = old {
        // It is now the file's only name, so not even a panic may remove it.
        old.name.keep();
    }
    Ok(())
}

fn may_go_ahead(original: &Original, settings: &Settings) -> Step<()> {
    original.verify()?;
    settings.cancellation.check()
}

fn explain_refusal(error: io::Error, original: &Original) -> Cause {
    match original.replaced() {
        None if error.kind() == io::ErrorKind::AlreadyExists => Cause::Conflict(Conflict::Created),
        Some(_) if sys::is_irreplaceable(&error) => Cause::Irreplaceable(error),
        _ => Cause::io(MOVING, error),
    }
}

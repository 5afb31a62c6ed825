//! What a new file inherits from the old, and what happens when it cannot.

use std::fs::File;

use crate::error::cause::{Cause, During, Step};
use crate::original::Original;
use crate::outcome::{WarningKind, Warnings};
use crate::settings::Settings;
use crate::sys::{self, Loss, Metadata, Overrides, Stat};

pub(crate) fn read(file: &File, stat: &Stat) -> Step<Metadata> {
    Metadata::read(file, stat).during("read its permissions and attributes")
}

/// Makes `copy` look like `original`, except for `overrides`, and returns what it could not copy.
pub(crate) fn copy(
    original: &File,
    stat: &Stat,
    copy: &File,
    overrides: Overrides,
) -> Step<Vec<Loss>> {
    read(original, stat)?.give_to(copy, overrides).during("copy its permissions and attributes")
}

/// Gives `file` all that the original's next content should have.
pub(crate) fn inherit(original: &Original, settings: &Settings, file: &File) -> Step<Vec<Loss>> {
    let Some(old) = original.old() else { return set(file, settings.overrides) };
    let (old_file, directory) = (original.file()?, original.open_directory()?);
    // It comes first, because only the owner may set it.
    let project = sys::copy_project(&old_file, file, &directory).during("copy its project id")?;
    let mut losses = copy(&old_file, old, file, settings.overrides)?;
    losses.extend(project);
    if settings.keep_mtime {
        losses.extend(set_times(file, old)?);
    }
    Ok(losses)
}

/// Applies `overrides`, and leaves the rest as it is.
pub(crate) fn set(file: &File, overrides: Overrides) -> Step<Vec<Loss>> {
    const SETTING: &str = "set its mode or owner";
    if overrides == Overrides::default() {
        return Ok(Vec::new());
    }
    read(file, &sys::stat_file(file).during(SETTING)?)?.restore_on(file, overrides).during(SETTING)
}

pub(crate) fn set_times(file: &File, old: &Stat) -> Step<Option<Loss>> {
    let set = filetime::set_file_handle_times(file, Some(old.accessed), Some(old.modified));
    let is_set = sys::if_allowed(set).during("set its times")?;
    Ok((!is_set).then(|| Loss::of_attribute("its times")))
}

/// As in "cannot keep …". `None` if there are none.
pub(crate) fn in_words<'a>(losses: impl IntoIterator<Item = &'a Loss>) -> Option<String> {
    losses.into_iter().map(|loss| loss.what.clone()).reduce(|all, next| all + " or " + &next)
}

/// The losses that are refused unless forced, in words.
pub(crate) fn lost_access_control(losses: &[Loss]) -> Option<String> {
    in_words(losses.iter().filter(|loss| loss.guards_access))
}

pub(crate) fn refuse_unless_forced(
    settings: &Settings,
    losses: &[Loss],
    cause: fn(String) -> Cause,
) -> Step<()> {
    lost_access_control(losses).filter(|_| !settings.force).map(cause).map_or(Ok(()), Err)
}

/// Refuses, unless forced, what a write in place is known to lose.
pub(crate) fn refuse_losses_in_place(settings: &Settings, old: &Stat) -> Step<()> {
    let losses = sys::losses_in_place(old, settings.keep_mtime).during("look up our groups")?;
    refuse_unless_forced(settings, &losses, Cause::MetadataLossInPlace)
}

/// `subject` is what lacks the metadata: "the file", "the backup".
pub(crate) fn tell(warnings: &mut Warnings, subject: &str, losses: Vec<Loss>) {
    for loss in losses {
        warnings.add(WarningKind::MetadataLost, &format!("{subject} could not keep {}", loss.what));
    }
}

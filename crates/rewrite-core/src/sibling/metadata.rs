//! What a new file inherits from the old, and what happens when it cannot.

use std::fs::File;

use crate::error::cause::{Cause, During, Step};
use crate::outcome::WarningKind;
use crate::sys::{self, Loss, Metadata, Stat};
use crate::target::Target;

/// Makes `copy` look like `original`, but for `chosen_mode`, and returns what it could not.
pub(crate) fn copy(
    original: &File,
    stat: &Stat,
    copy: &File,
    chosen_mode: Option<u32>,
) -> Step<Vec<Loss>> {
    let metadata = Metadata::read(original, stat).during("read its permissions and attributes")?;
    metadata.give_to(copy, chosen_mode).during("copy its permissions and attributes")
}

/// Gives `file` all that the target's next content should have.
pub(crate) fn inherit(target: &Target, file: &File) -> Step<Vec<Loss>> {
    let settings = &target.settings;
    let Some(old) = target.old() else {
        return settings.mode.map_or(Ok(Vec::new()), |mode| set_mode(file, mode));
    };
    let mut losses = copy(&*target.file()?, old, file, settings.mode)?;
    if settings.keep_mtime {
        losses.extend(set_times(file, old)?);
    }
    Ok(losses)
}

pub(crate) fn set_mode(file: &File, mode: u32) -> Step<Vec<Loss>> {
    sys::if_allowed(sys::set_mode(file, mode)).during("set its mode")?;
    let is_set = sys::stat_file(file).during("set its mode")?.mode == mode;
    Ok((!is_set)
        .then(|| Loss { what: format!("the mode {mode:04o}"), guards_access: true })
        .into_iter()
        .collect())
}

pub(crate) fn set_times(file: &File, old: &Stat) -> Step<Option<Loss>> {
    let is_set = sys::if_allowed(filetime::set_file_handle_times(
        file,
        Some(old.accessed),
        Some(old.modified),
    ));
    Ok((!is_set.during("set its times")?)
        .then(|| Loss { what: "its times".into(), guards_access: false }))
}

/// As in "cannot keep …". `None` if there are none.
pub(crate) fn in_words<'a>(losses: impl IntoIterator<Item = &'a Loss>) -> Option<String> {
    let lost: Vec<&str> = losses.into_iter().map(|loss| loss.what.as_str()).collect();
    (!lost.is_empty()).then(|| lost.join(" or "))
}

/// The losses that are refused unless forced, in words.
pub(crate) fn grave(losses: &[Loss]) -> Option<String> {
    in_words(losses.iter().filter(|loss| loss.guards_access))
}

pub(crate) fn refuse_unless_forced(
    target: &Target,
    losses: &[Loss],
    cause: fn(String) -> Cause,
) -> Step<()> {
    grave(losses).filter(|_| !target.settings.force).map(cause).map_or(Ok(()), Err)
}

/// Refuses, unless forced, what a write through the inode is known to lose.
pub(crate) fn refuse_losses_in_place(target: &Target, old: &Stat) -> Step<()> {
    let losses =
        sys::losses_in_place(old, target.settings.keep_mtime).during("look up our groups")?;
    refuse_unless_forced(target, &losses, Cause::MetadataLossInPlace)
}

/// `subject` is what lacks the metadata: "the file", "the backup".
pub(crate) fn tell(target: &mut Target, subject: &str, losses: Vec<Loss>) {
    for loss in losses {
        target.warn(WarningKind::MetadataLost, format!("{subject} could not keep {}", loss.what));
    }
}

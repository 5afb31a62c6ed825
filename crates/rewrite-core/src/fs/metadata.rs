//! Reading and setting the permissions, attributes and times of a file.
//!
//! What the system refuses to set is no error here. It is returned as a [`Loss`], and the caller
//! decides whether it can live with that.

use std::fs::File;

use crate::error::cause::{During, Step};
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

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

/// Makes `copy` look like `source`, except for `overrides`, and returns what it could not copy.
pub(crate) fn copy(
    source: &File,
    stat: &Stat,
    copy: &File,
    overrides: Overrides,
) -> Step<Vec<Loss>> {
    read(source, stat)?.apply_to(copy, overrides).during("copy its permissions and attributes")
}

/// Applies `overrides`, leaves the rest as it is, and returns what it could not set or keep.
pub(crate) fn set(file: &File, overrides: Overrides) -> Step<Vec<Loss>> {
    const SETTING: &str = "set its mode or owner";
    if overrides == Overrides::default() {
        return Ok(Vec::new());
    }
    let stat = sys::stat_file(file).during(SETTING)?;
    read(file, &stat)?.restore_on(file, overrides).during(SETTING)
}

/// Gives `file` the access and modification times of `old`.
pub(crate) fn set_times(file: &File, old: &Stat) -> Step<Option<Loss>> {
    let set = filetime::set_file_handle_times(file, Some(old.accessed), Some(old.modified));
    let is_set = sys::if_allowed(set).during("set its times")?;
    if is_set { Ok(None) } else { Ok(Some(Loss::of_attribute("its times"))) }
}

/// Lists `losses` so that they complete "cannot keep …". Returns `None` if there are none.
pub(crate) fn in_words<'a>(losses: impl IntoIterator<Item = &'a Loss>) -> Option<String> {
    let words: Vec<&str> = losses.into_iter().map(|loss| loss.what.as_str()).collect();
    if words.is_empty() { None } else { Some(words.join(" or ")) }
}

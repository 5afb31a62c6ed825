//! Names on a filesystem that ignores their case.
//!
//! There `App.conf` and `app.conf` are one file, and a later run must find under either what an
//! earlier one has left. Ids cannot tell that two spellings are one name, since FUSE may give each
//! its own. A listing can: it has every name once, as it is stored.

use std::ffi::{OsStr, OsString};
use std::io;
use std::path::{Path, PathBuf};

use crate::fs::directory::{Directory, Place};
use crate::fs::names::{name_hash, stable_hash};
use crate::sys;

/// A hash that all spellings of a name share.
pub(crate) fn caseless_hash(name: &OsStr) -> u64 {
    stable_hash(name.to_string_lossy().to_uppercase().to_lowercase().as_bytes())
}

/// Whether `other`, in the directory of `place`, is the same name.
pub(crate) fn is_same_name(place: &Place, other: &OsStr) -> io::Result<bool> {
    if name_hash(&place.name) == name_hash(other) {
        return Ok(true);
    }
    if caseless_hash(&place.name) != caseless_hash(other) {
        return Ok(false);
    }
    let directory = &place.directory;
    match (place.stat()?, directory.place(other).stat()?) {
        (Some(_), Some(_)) => {
            let names = directory.list()?;
            Ok(!names.contains(&place.name) || !names.iter().any(|name| name == other))
        }
        (None, None) => ignores_case(directory),
        _ => Ok(false),
    }
}

/// Judges by the first name in it that has a letter. With none, the answer is no.
fn ignores_case(directory: &Directory) -> io::Result<bool> {
    let names = directory.list()?;
    let Some(other) = names.iter().find_map(|name| in_other_case(name)) else { return Ok(false) };
    Ok(!names.contains(&other) && sys::stat_link(&directory.real_path().join(other)).is_ok())
}

fn in_other_case(name: &OsStr) -> Option<OsString> {
    let name = name.to_str()?;
    let other =
        [name.to_uppercase(), name.to_lowercase()].into_iter().find(|other| other != name)?;
    Some(other.into())
}

/// The real path of `directory`, with its last name spelled as it is stored.
pub(crate) fn stored_path(directory: &Directory) -> PathBuf {
    let path = directory.real_path();
    if !directory.capabilities.may_ignore_case {
        return path.to_owned();
    }
    respelled(path).unwrap_or_else(|| path.to_owned())
}

/// Returns `None` if the name is spelled as it is stored, or we cannot tell.
fn respelled(path: &Path) -> Option<PathBuf> {
    let name = path.file_name()?;
    // Where names have a case, this one look-up saves the listing.
    sys::stat_link(&path.with_file_name(in_other_case(name)?)).ok()?;
    let hash = caseless_hash(name);
    let mut stored = None;
    for entry in std::fs::read_dir(path.parent()?).ok()? {
        let entry = entry.ok()?;
        if entry.file_name() == name {
            return None;
        }
        if caseless_hash(&entry.file_name()) == hash {
            stored = Some(entry.path());
        }
    }
    stored
}

/// The [`stored_path`], and then the real path if that differs. Version 0.1.2 went by the latter.
pub(crate) fn paths_of(directory: &Directory) -> Vec<PathBuf> {
    let mut paths = vec![stored_path(directory), directory.real_path().to_owned()];
    paths.dedup();
    paths
}

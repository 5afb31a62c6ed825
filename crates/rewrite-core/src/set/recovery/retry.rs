//! Telling whether the run that recovers a set is a retry of it.
//!
//! A *retry* is a set that names every file which is rolled back. It is about to make their new
//! content again, so the displaced files need not be kept. Otherwise a container that crashes and
//! restarts would leave a directory behind each time.

use std::collections::HashMap;
use std::ffi::OsString;
use std::io;
use std::path::Path;

use crate::fs::directory::Place;
use crate::fs::spelling::{caseless_hash, is_same_name};
use crate::original::resolve::{Directories, resolve};
use crate::set::entry::Entry;
use crate::settings::{Lookup, OnSymlink};
use crate::sys::FileId;

/// Whether `paths`, which are those of our own set, name all of `entries`.
pub(super) fn names_all(paths: &[&Path], entries: &[&Entry]) -> io::Result<bool> {
    let directories = Directories::default();
    let mut named: HashMap<(FileId, u64), Vec<OsString>> = HashMap::new();
    for path in paths {
        // A set can change the file behind a symlink, or replace the link.
        for symlink in [OnSymlink::Follow, OnSymlink::Replace] {
            let lookup = Lookup { symlink, ..Lookup::default() };
            // A path that leads nowhere names nothing.
            let Ok(found) = resolve(path, lookup, &directories) else { continue };
            named.entry(key(&found.place())).or_default().push(found.name);
            if !found.is_behind_link {
                break;
            }
        }
    }
    for entry in entries {
        let mut is_named = false;
        for name in named.get(&key(&entry.place)).into_iter().flatten() {
            is_named |= is_same_name(&entry.place, name)?;
        }
        if !is_named {
            return Ok(false);
        }
    }
    Ok(true)
}

/// The directories are open, for their locks, so their ids can be compared.
fn key(place: &Place) -> (FileId, u64) {
    (place.directory.stat.id, caseless_hash(&place.name))
}

//! The sets that one call has already looked at.
//!
//! A batch searches for interrupted sets once for each of its files. Without this memory it would
//! read the same journal, and give the same warning, for every one of them.

use std::collections::{HashMap, HashSet};
use std::ffi::OsStr;
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::fs::names::name_hash;
use crate::set::journal::FileLine;

#[derive(Debug, Default)]
pub(crate) struct SeenSets {
    /// By the id of a set: the hashes of the names for which it is still worth a look.
    names: Mutex<HashMap<u64, HashSet<u64>>>,
}

impl SeenSets {
    /// From now on, the set concerns only files that have the name of one of `files`.
    pub(super) fn remember(&self, id: u64, files: &[FileLine]) {
        let names = files.iter().filter_map(|file| file.path.file_name());
        self.lock().insert(id, names.map(name_hash).collect());
    }

    /// From now on, the set concerns no file: it has been dealt with, or warned of.
    pub(super) fn dismiss(&self, id: u64) {
        self.remember(id, &[]);
    }

    pub(super) fn may_concern(&self, id: u64, name: &OsStr) -> bool {
        match self.lock().get(&id) {
            Some(names) => names.contains(&name_hash(name)),
            None => true,
        }
    }

    fn lock(&self) -> MutexGuard<'_, HashMap<u64, HashSet<u64>>> {
        self.names.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

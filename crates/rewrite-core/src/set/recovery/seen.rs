//! The sets that one call has already looked at.
//!
//! A batch searches for interrupted sets once for each of its files. Without this memory it would
//! read the same journal, and give the same warning, for every one of them. It also tells a
//! transaction whether any of those sets was left as it is.

use std::collections::HashSet;
use std::ffi::OsStr;
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

use crate::fs::spelling::caseless_hash;
use crate::outcome::Warning;
use crate::set::journal::FileLine;

#[derive(Debug, Default)]
pub(crate) struct SeenSets {
    /// Nearly always it is empty. A map would cost every run a system call for its random keys.
    sets: Mutex<Vec<SeenSet>>,
    /// The warning about the first set that was not rolled back.
    unrecovered: OnceLock<Warning>,
}

#[derive(Debug)]
struct SeenSet {
    id: u64,
    /// The hashes of the names for which it is still worth a look.
    names: HashSet<u64>,
}

impl SeenSets {
    /// From now on, the set concerns only files that have the name of one of `files`.
    pub(super) fn remember(&self, id: u64, files: &[FileLine]) {
        let names =
            files.iter().filter_map(|file| file.path.file_name()).map(caseless_hash).collect();
        let mut sets = self.lock();
        sets.retain(|set| set.id != id);
        sets.push(SeenSet { id, names });
    }

    /// From now on, the set concerns no file: it has been dealt with, or warned of.
    pub(super) fn dismiss(&self, id: u64) {
        self.remember(id, &[]);
    }

    pub(super) fn may_concern(&self, id: u64, name: &OsStr) -> bool {
        match self.lock().iter().find(|set| set.id == id) {
            Some(set) => set.names.contains(&caseless_hash(name)),
            None => true,
        }
    }

    pub(super) fn note_unrecovered(&self, warning: &Warning) {
        self.unrecovered.get_or_init(|| warning.clone());
    }

    pub fn into_unrecovered(self) -> Option<Warning> {
        self.unrecovered.into_inner()
    }

    fn lock(&self) -> MutexGuard<'_, Vec<SeenSet>> {
        self.sets.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

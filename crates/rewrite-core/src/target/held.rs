//! The locks of many files, taken together for an all-or-nothing batch.

use std::collections::HashMap;
use std::path::Path;

use super::directory::Directories;
use super::lock::{Attempt, Lock, Wait, attempt};
use super::resolve::{Found, resolve};
use crate::error::cause::Cause;
use crate::options::Settings;
use crate::sys::FileId;

/// With as many for the new files, half of the mappings that Linux allows a process by default.
const MAX_LOCKS: usize = 16_384;

#[derive(Debug, PartialEq, Eq, Hash)]
enum Key {
    File(FileId),
    Name(FileId, u64),
}

impl Key {
    fn of(found: &Found) -> Self {
        found.stat.map_or_else(
            || Self::Name(found.directory.known.id, found.name_hash()),
            |stat| Self::File(stat.id),
        )
    }
}

#[derive(Debug)]
struct Held {
    _lock: Lock,
    filesystem_has_locks: bool,
}

/// A file that did not fit in here is locked while it is staged and again while
/// it is committed. A rewrite that comes in between is a conflict.
#[derive(Debug, Default)]
pub(crate) struct HeldLocks(HashMap<Key, Held>);

impl HeldLocks {
    /// Never waits for one lock while it holds another, so it cannot deadlock.
    /// On failure it also says which of `paths` it was waiting for.
    pub fn acquire(
        paths: &[&Path],
        settings: &Settings,
        directories: &Directories,
        descriptors: usize,
    ) -> Result<Self, (usize, Cause)> {
        let mut wait = Wait::start();
        loop {
            let busy = match Self::try_acquire(paths, settings, directories, descriptors) {
                Ok(held) => return Ok(held),
                Err(busy) => busy,
            };
            loop {
                wait.after_busy(paths[busy], settings).map_err(|cause| (busy, cause))?;
                if Self::try_acquire(&paths[busy..=busy], settings, directories, 1).is_ok() {
                    break;
                }
            }
        }
    }

    fn try_acquire(
        paths: &[&Path],
        settings: &Settings,
        directories: &Directories,
        mut descriptors: usize,
    ) -> Result<Self, usize> {
        let mut held = HashMap::new();
        for (index, path) in paths.iter().enumerate().take(MAX_LOCKS) {
            // Errors come up again, and are reported, when the file is opened.
            let Ok(found) = resolve(path, settings, directories) else { continue };
            let key = Key::of(&found);
            if held.contains_key(&key) {
                continue;
            }
            let mut opened = match attempt(&found, true) {
                Ok(Attempt::Won(opened)) => opened,
                Ok(Attempt::Busy | Attempt::Moved) => return Err(index),
                Err(_) => continue,
            };
            if !opened.lock.pin() {
                let Some(left) = descriptors.checked_sub(1) else { continue };
                descriptors = left;
            }
            held.insert(
                key,
                Held { _lock: opened.lock, filesystem_has_locks: opened.filesystem_has_locks },
            );
        }
        Ok(Self(held))
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    /// `Some` if we hold its lock, with whether the filesystem has locks.
    pub fn cover(&self, found: &Found) -> Option<bool> {
        self.0.get(&Key::of(found)).map(|held| held.filesystem_has_locks)
    }
}

//! The locks of many files, taken together for an all-or-nothing batch.
//!
//! One descriptor of a directory holds the locks of all its names, so their number is not
//! limited by the limit on open files. The files' own locks are tried, to wait for rewrites
//! that are under way, and kept while descriptors last, because 0.1.0 knows only those.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use super::{Attempt, LOCKING, Lock, Wait, attempt_lock, is_by_name};
use crate::error::cause::{Cause, During, Step};
use crate::options::Settings;
use crate::sys::{self, Access, FileId, FileLocking, NameLock, NameLocking, Storage};
use crate::target::hash::name_hash;
use crate::target::parents::Parents;
use crate::target::resolve::{Found, resolve};

/// The kernel searches a directory's locks one by one. With more names than this in one
/// directory, all of its names are locked at once, which keeps the time linear.
const MOST_NAMES: usize = 4096;

/// A file that did not fit in here is locked while it is staged and again while it is
/// committed. A rewrite that comes in between is a conflict.
#[derive(Debug, Default)]
pub(crate) struct BatchLocks {
    /// By directory and hash of the name: whether the filesystem lacks the lock.
    covered: HashMap<(FileId, u64), bool>,
    /// By directory: its lock, and how many names that holds.
    names: HashMap<FileId, (NameLock, usize)>,
    locked_files: HashSet<FileId>,
    others: Vec<Lock>,
    spare_descriptors: usize,
}

impl BatchLocks {
    /// It never waits for one lock while it holds another, so it cannot deadlock.
    /// On failure it also says which of `paths` it was waiting for.
    pub fn acquire(
        paths: &[&Path],
        settings: &Settings,
        parents: &Parents,
        descriptors: usize,
    ) -> Result<Self, (usize, Cause)> {
        let mut wait = Wait::start();
        loop {
            let (busy, mut found) = match Self::try_acquire(paths, settings, parents, descriptors) {
                Ok(held) => return Ok(held),
                Err(busy) => *busy,
            };
            // The path is not resolved again meanwhile, since a look-up can disturb the holder.
            loop {
                wait.after_busy(paths[busy], settings).map_err(|cause| (busy, cause))?;
                if !matches!(attempt_lock(&mut found, settings), Ok(Attempt::Busy)) {
                    break;
                }
            }
        }
    }

    /// On failure it returns the first file that is busy, with its index.
    fn try_acquire(
        paths: &[&Path],
        settings: &Settings,
        parents: &Parents,
        spare_descriptors: usize,
    ) -> Result<Self, Box<(usize, Found)>> {
        let mut held = Self { spare_descriptors, ..Self::default() };
        // An error comes up again, and is reported, when the file is opened and locks itself.
        for (index, path) in paths.iter().enumerate() {
            let Ok(mut found) = resolve(path, settings, parents) else { continue };
            if held.add(&mut found, settings).is_ok_and(|is_won| !is_won) {
                return Err(Box::new((index, found)));
            }
        }
        Ok(held)
    }

    /// Returns `false` if it is busy.
    fn add(&mut self, found: &mut Found, settings: &Settings) -> Step<bool> {
        let key = (found.directory.known.stat.id, name_hash(&found.name));
        let file = found.entry().filter(|_| found.directory.known.storage == Storage::Local);
        let is_another_link = file.is_some_and(|id| self.locked_files.contains(&id));
        let (lock, is_unguarded) = match self.add_name(found, key)? {
            Some(false) => return Ok(false),
            _ if is_another_link => (None, false),
            Some(true) => {
                // From here on the name is ours, so the file must not try to lock itself.
                self.covered.insert(key, false);
                let Some(lock) = try_own_lock(found, settings, self.has_room_for_files())? else {
                    return Ok(false);
                };
                (Some(lock).filter(|lock| !matches!(lock, Lock::None)), false)
            }
            None if self.spare_descriptors < 2 => return Ok(true),
            None => match attempt_lock(found, settings)? {
                Attempt::Won(opened) => (Some(opened.lock), opened.is_unguarded),
                Attempt::Busy | Attempt::Moved => return Ok(false),
            },
        };
        if let Some(lock) = lock {
            // A lock file keeps its directory open too.
            self.spare_descriptors -= if matches!(lock, Lock::Sibling { .. }) { 2 } else { 1 };
            self.others.push(lock);
            self.locked_files.extend(file);
        }
        self.covered.insert(key, is_unguarded);
        Ok(true)
    }

    /// Whether the name was won. `None` if its directory cannot be locked.
    fn add_name(&mut self, found: &Found, (directory, hash): (FileId, u64)) -> Step<Option<bool>> {
        if let Some((lock, count)) = self.names.get_mut(&directory) {
            *count += 1;
            return lock.extend((*count <= MOST_NAMES).then_some(hash)).map(Some).during(LOCKING);
        }
        let can_lock = sys::HAS_FILE_LOCKS && found.directory.known.storage == Storage::Local;
        if !can_lock || self.spare_descriptors == 0 {
            return Ok(None);
        }
        Ok(match found.directory.try_lock_name(hash, None).during(LOCKING)? {
            NameLocking::Won(lock) => {
                self.names.insert(directory, (lock, 1));
                self.spare_descriptors -= 1;
                Some(true)
            }
            NameLocking::Busy => Some(false),
            NameLocking::Unsupported => None,
        })
    }

    /// Half of the descriptors are left for the directories that are still to come.
    fn has_room_for_files(&self) -> bool {
        self.spare_descriptors > self.others.len()
    }

    /// How many files have a lock of their own, which their replacements then need too.
    pub fn own_locks(&self) -> usize {
        self.others.len()
    }

    /// `Some` if we hold its lock, with whether the filesystem lacks real locks.
    pub fn cover(&self, found: &Found) -> Option<bool> {
        self.covered.get(&(found.directory.known.stat.id, name_hash(&found.name))).copied()
    }
}

/// For a file whose name we hold. `None` if a rewrite has it, or has just replaced it.
fn try_own_lock(found: &Found, settings: &Settings, keep: bool) -> Step<Option<Lock>> {
    let mut lock = Lock::None;
    if !is_by_name(found) {
        settings.check_cancel()?;
        let file = found.directory.open_file(&found.name, Access::Read).during(LOCKING)?;
        match sys::try_lock_file(&file).during(LOCKING)? {
            FileLocking::Won => lock = Lock::File(file.into()),
            FileLocking::Busy => return Ok(None),
            FileLocking::NeedsWriteAccess | FileLocking::Unsupported => {}
        }
    }
    Ok(found.is_current()?.then_some(if keep { lock } else { Lock::None }))
}

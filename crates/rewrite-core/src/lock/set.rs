//! The locks of many files, taken together for a set.
//!
//! One descriptor of a directory holds the locks of all its names, so their number is not
//! limited by the limit on open files. The files' own locks are tried, to wait for rewrites
//! that are under way, and kept while descriptors last, because 0.1.0 knows only those.

use std::collections::{HashMap, HashSet};
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use crate::error::Result;
use crate::error::cause::{Cause, During, Step};
use crate::fs::directory::Place;
use crate::fs::names::name_hash;
use crate::lock::wait::{Wait, timed_out};
use crate::lock::{self, Attempt, LOCKING, Lock, is_by_name};
use crate::original::resolve::{Directories, Found, resolve};
use crate::settings::{Lookup, Settings};
use crate::sys::{self, Access, FileId, FileLocking, NameLock, NameLocking};

/// The kernel searches a directory's locks one by one. With more names than this in one
/// directory, all of its names are locked at once, which keeps the time linear.
const MOST_NAMES: usize = 4096;

/// Tells the sets of this process apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct SetId(usize);

impl Default for SetId {
    /// One that no other set has.
    fn default() -> Self {
        static NEXT: AtomicUsize = AtomicUsize::new(0);
        Self(NEXT.fetch_add(1, Ordering::Relaxed))
    }
}

/// A file that did not fit in here is locked while it is staged and again while it is
/// committed. A rewrite that comes in between is a conflict.
#[derive(Debug, Default)]
pub(crate) struct SetLocks {
    id: SetId,
    /// By directory and hash of the name: whether the filesystem lacks the lock.
    covered: HashMap<(FileId, u64), bool>,
    /// By directory: its lock, and how many names that holds.
    names: HashMap<FileId, (NameLock, usize)>,
    locked_files: HashSet<FileId>,
    others: Vec<Lock>,
    spare_descriptors: usize,
    has_lost_names: bool,
}

impl SetLocks {
    /// Takes the locks in the order of `paths`. On failure it says which it was waiting for.
    ///
    /// It keeps what it has won while it waits for the next, or busy files would starve it. But
    /// the holder of that next may be waiting for one of ours, so now and then it lets all go and
    /// starts again, with twice the patience. That is why it cannot deadlock.
    pub fn acquire(
        paths: &[&Path],
        lookup: Lookup,
        settings: &Settings,
        directories: &Directories,
        descriptors: usize,
    ) -> Result<Self, (usize, Cause)> {
        let (mut wait, mut patience) = (Wait::start(), Duration::from_millis(500));
        let none = || Self { spare_descriptors: descriptors, ..Self::default() };
        let (mut held, mut index, mut since) = (none(), 0, None);
        let mut _open_for_the_next = None;
        while let Some(path) = paths.get(index).filter(|_| settings.wants_lock()) {
            // An error comes up again, and is reported, when the file is opened and locks itself.
            let Ok(mut found) = resolve(path, lookup, directories) else {
                index += 1;
                continue;
            };
            let mut is_busy = held.add(&mut found, settings).is_ok_and(|is_won| !is_won);
            let next = if is_busy { index } else { index + 1 };
            (index, since) = (next, is_busy.then(|| since.unwrap_or_else(Instant::now)));
            while is_busy {
                match wait.after_busy(path, &found, settings) {
                    Err(Cause::LockTimeoutMaybeOurs(limit)) => {
                        // Those that we have won must not pass for the one that we wait for.
                        drop(held);
                        return Err((next, timed_out(limit)));
                    }
                    other => other.map_err(|cause| (next, cause))?,
                }
                // A failed try for a whole directory has cost us the names that we had there.
                let is_overdue = since.is_some_and(|since: Instant| since.elapsed() > patience);
                if index > 0 && (is_overdue || held.has_lost_names) {
                    (held, index, since, patience) = (none(), 0, None, patience.saturating_mul(2));
                    std::thread::sleep(Wait::LONGEST_PAUSE * 3);
                }
                // The path is not resolved again meanwhile, since a look-up can disturb the holder.
                is_busy = !found.directory.known.capabilities.locks_in_kernel
                    && matches!(lock::attempt_lock(&mut found, settings), Ok(Attempt::Busy));
            }
            _open_for_the_next = Some(found.directory);
        }
        Ok(held)
    }

    /// Returns `false` if it is busy. A name that it has won stays ours even then, so that no
    /// further rewrite of the file starts.
    fn add(&mut self, found: &mut Found, settings: &Settings) -> Step<bool> {
        let key = found.key();
        let file = found.entry().filter(|_| found.directory.known.capabilities.locks_in_kernel);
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
            None => match lock::attempt_lock(found, settings)? {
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
            let name = (*count < MOST_NAMES).then_some(hash);
            let is_won = lock.extend(name).during(LOCKING)?;
            *count += usize::from(is_won && !self.covered.contains_key(&(directory, hash)));
            self.has_lost_names = !is_won && name.is_none();
            return Ok(Some(is_won));
        }
        let can_lock = sys::HAS_FILE_LOCKS && found.directory.known.capabilities.locks_in_kernel;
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

    pub fn id(&self) -> SetId {
        self.id
    }

    /// The locks that single files have for themselves. Their replacements then need one too.
    pub fn own_locks(&self) -> &[Lock] {
        &self.others
    }

    /// Whether we hold the lock on this name, and not only one on its file.
    pub fn locks_name(&self, place: &Place) -> bool {
        let directory = place.directory.stat.id;
        self.names.contains_key(&directory)
            && self.covered.contains_key(&(directory, name_hash(&place.name)))
    }

    /// Releases the names. Each lock that is left keeps its old file open.
    pub fn into_own_locks(self) -> Vec<Lock> {
        self.others
    }

    /// `Some` if we hold its lock, with whether the filesystem lacks real locks.
    pub fn cover(&self, found: &Found) -> Option<bool> {
        self.covered.get(&found.key()).copied()
    }
}

/// For a file whose name we hold. `None` if a rewrite has it, or has just replaced it.
fn try_own_lock(found: &Found, settings: &Settings, keep: bool) -> Step<Option<Lock>> {
    let mut lock = Lock::None;
    if !is_by_name(found) {
        settings.cancellation.check()?;
        let file = found.directory.open_file(&found.name, Access::Read).during(LOCKING)?;
        match sys::try_lock_file(&file).during(LOCKING)? {
            FileLocking::Won => lock = Lock::of_file(file.into()),
            FileLocking::Busy => return Ok(None),
            FileLocking::NeedsWriteAccess | FileLocking::Unsupported => {}
        }
    }
    Ok(found.is_current()?.then_some(if keep { lock } else { Lock::None }))
}

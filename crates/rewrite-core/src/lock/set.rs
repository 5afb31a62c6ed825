//! The locks of many files, taken together for a set.
//!
//! A set locks the names of its files. One descriptor of a directory holds the locks of all its
//! names, so their number is not limited by the limit on open files. Each file lock is tried too,
//! to wait for a rewrite that is under way. It is kept while descriptors last, because version
//! 0.1.0 does not look at the name of an existing file.
//!
//! Where names cannot be locked, as on FUSE and shares, each file takes the lock that it would
//! take alone, which costs one or two descriptors. If they run out, the remaining files are left
//! out. Such a file locks itself while it is staged and again while it is committed, and a
//! rewrite that comes in between is a conflict.

use std::collections::{HashMap, HashSet};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use crate::cancel::Cancellation;
use crate::error::Result;
use crate::error::cause::{Cause, During, Step};
use crate::fs::directory::Place;
use crate::fs::names::name_hash;
use crate::lock::LOCKING;
use crate::lock::attempt::{Attempt, attempt_lock_only, is_locked_by_name};
use crate::lock::held::{Held, Lock, Locking};
use crate::lock::wait::{Wait, timed_out};
use crate::original::resolve::{Directories, Found, resolve};
use crate::settings::{Lookup, Settings};
use crate::sys::{self, Access, FileId, FileLocking, NameLock, NameLocking};

/// The kernel searches a directory's locks one by one. With more names than this in one
/// directory, all of its names are locked at once, which keeps the time linear.
const MOST_NAMES: usize = 4096;
/// A lock file takes one descriptor, and keeps its directory open too.
const DESCRIPTORS_OF_LOCK_FILE: usize = 2;
/// How long a set waits for one file before it lets its other locks go for the first time.
const FIRST_PATIENCE: Duration = Duration::from_millis(500);

/// Tells the sets of this process apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct SetToken(usize);

impl Default for SetToken {
    /// Returns a token that no other set has.
    fn default() -> Self {
        static NEXT: AtomicUsize = AtomicUsize::new(0);
        Self(NEXT.fetch_add(1, Ordering::Relaxed))
    }
}

/// All the locks of one set. A drop releases them.
#[derive(Debug, Default)]
pub(crate) struct SetLocks {
    token: SetToken,
    /// The files that need not lock themselves, by [`Found::key`], and whether each is unguarded.
    locked: HashMap<(FileId, u64), bool>,
    /// The name locks, by the id of their directory.
    names: HashMap<FileId, LockedNames>,
    /// The locks that belong to one file each.
    per_file_locks: Vec<Lock>,
    /// The local files that have one of `per_file_locks`.
    locked_files: HashSet<FileId>,
    spare_descriptors: usize,
    /// Whether a failed try for a whole directory has released the names that we had there.
    has_lost_names: bool,
}

/// The names that are locked in one directory.
#[derive(Debug)]
struct LockedNames {
    lock: NameLock,
    count: usize,
}

/// What came of adding a file to the locks.
enum FileAdded {
    /// It is locked, or it is left out for lack of descriptors.
    Done,
    Busy,
}

/// What came of adding a name to the locks.
enum NameAdded {
    Won,
    Busy,
    /// Its directory cannot be locked, or there is no descriptor left for that.
    Unavailable,
}

impl SetLocks {
    /// Takes the locks in the order of `paths`, and keeps at most `descriptors` open for them. A
    /// failure comes with the index of the path that it was waiting for.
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
        let mut progress = Progress::start(descriptors);
        if !settings.wants_lock() {
            return Ok(progress.held);
        }
        // The next file is often in the same directory, which then need not be opened again.
        let mut _previous_directory = None;
        while let Some(path) = paths.get(progress.next) {
            let index = progress.next;
            // Only a failed wait fails the set here. A path that cannot be resolved, or a name that
            // cannot be locked, fails again when the file is opened. But once its name is won, a
            // file does not lock itself, so an error from its `flock` leaves it with the name alone.
            let Ok(mut found) = resolve(path, lookup, directories) else {
                progress.next += 1;
                continue;
            };
            match progress.held.add(&mut found, settings) {
                Ok(FileAdded::Done) | Err(_) => {
                    progress.next += 1;
                    progress.busy_since = None;
                }
                Ok(FileAdded::Busy) => {
                    progress
                        .wait_for(path, &mut found, settings)
                        .map_err(|cause| (index, cause))?;
                }
            }
            _previous_directory = Some(found.directory);
        }
        Ok(progress.held)
    }

    fn empty(spare_descriptors: usize) -> Self {
        Self { spare_descriptors, ..Self::default() }
    }

    /// Tries once to lock a file. A name that it has won stays ours even if the file lock is busy,
    /// so that no further rewrite of the file starts.
    fn add(&mut self, found: &mut Found, settings: &Settings) -> Step<FileAdded> {
        let key = found.key();
        // A lock file guards one name, so only a local file is locked under all its hard links.
        let is_local = found.directory.known.capabilities.locks_in_kernel;
        let file = if is_local { found.entry() } else { None };
        let is_locked_by_us = file.is_some_and(|id| self.locked_files.contains(&id));

        match self.add_name(found, key)? {
            NameAdded::Busy => return Ok(FileAdded::Busy),
            // We have its lock through another hard link, and a second try would wait for ourselves.
            NameAdded::Won | NameAdded::Unavailable if is_locked_by_us => {
                self.locked.insert(key, false);
            }
            NameAdded::Won => {
                // From here on the name is ours, so the file must not try to lock itself.
                self.locked.insert(key, false);
                let Locking::Granted(held) = try_file_lock(found, &settings.cancellation)? else {
                    return Ok(FileAdded::Busy);
                };
                if held.has_lock() && self.has_room_for_file_lock() {
                    self.keep(held.lock, file);
                }
            }
            // The file is left out. A rewrite of it locks it itself, and a recovery does without.
            NameAdded::Unavailable if self.spare_descriptors < DESCRIPTORS_OF_LOCK_FILE => {}
            NameAdded::Unavailable => {
                let Attempt::Won(opened) = attempt_lock_only(found, settings)? else {
                    return Ok(FileAdded::Busy);
                };
                self.locked.insert(key, opened.is_unguarded);
                self.keep(opened.lock, file);
            }
        }
        Ok(FileAdded::Done)
    }

    /// Tries once to lock the name of a file. `key` is its [`Found::key`].
    fn add_name(&mut self, found: &Found, key: (FileId, u64)) -> Step<NameAdded> {
        let (directory, hash) = key;
        if let Some(names) = self.names.get_mut(&directory) {
            let wants_all_names = names.count >= MOST_NAMES;
            let wanted = if wants_all_names { None } else { Some(hash) };
            let is_won = names.lock.extend(wanted).during(LOCKING)?;
            // A failed try unlocks all that it asked for, even what was ours before.
            self.has_lost_names = wants_all_names && !is_won;
            if !is_won {
                return Ok(NameAdded::Busy);
            }
            if !self.locked.contains_key(&key) {
                names.count += 1;
            }
            return Ok(NameAdded::Won);
        }

        // On Windows one lock cannot hold several names.
        let can_lock = sys::HAS_FILE_LOCKS && found.directory.known.capabilities.locks_in_kernel;
        if !can_lock || self.spare_descriptors == 0 {
            return Ok(NameAdded::Unavailable);
        }
        match found.directory.try_lock_name(hash, None).during(LOCKING)? {
            NameLocking::Won(lock) => {
                self.names.insert(directory, LockedNames { lock, count: 1 });
                self.spare_descriptors -= 1;
                Ok(NameAdded::Won)
            }
            NameLocking::Busy => Ok(NameAdded::Busy),
            NameLocking::Unsupported => Ok(NameAdded::Unavailable),
        }
    }

    /// File locks may take half of the descriptors. The rest is for the directories to come.
    fn has_room_for_file_lock(&self) -> bool {
        self.spare_descriptors > self.per_file_locks.len()
    }

    /// Keeps the lock of one file. `file` is its id, if it exists and is local.
    fn keep(&mut self, lock: Lock, file: Option<FileId>) {
        self.spare_descriptors -= match lock {
            Lock::Sibling { .. } => DESCRIPTORS_OF_LOCK_FILE,
            Lock::None | Lock::File(..) | Lock::Name { .. } => 1,
        };
        self.per_file_locks.push(lock);
        self.locked_files.extend(file);
    }

    pub fn token(&self) -> SetToken {
        self.token
    }

    /// The locks that belong to one file each. A file lock among them stays with the old inode, so
    /// the new file needs [one of its own](super::lock_successor).
    pub fn per_file_locks(&self) -> &[Lock] {
        &self.per_file_locks
    }

    /// Releases the names, and returns the other locks. Each file lock keeps its old file open.
    pub fn into_per_file_locks(self) -> Vec<Lock> {
        self.per_file_locks
    }

    /// Whether we hold the name lock for `place`, and not only a lock on its file.
    pub fn locks_name(&self, place: &Place) -> bool {
        let directory = place.directory.stat.id;
        self.names.contains_key(&directory)
            && self.locked.contains_key(&(directory, name_hash(&place.name)))
    }

    /// Whether the set has locked this file. If not, it has to lock itself.
    pub fn contains(&self, found: &Found) -> bool {
        self.locked.contains_key(&found.key())
    }

    /// Whether the set has locked this file, but with a lock that other rewrites may not see.
    pub fn is_unguarded(&self, found: &Found) -> bool {
        self.locked.get(&found.key()) == Some(&true)
    }
}

/// How far [`SetLocks::acquire`] has come.
struct Progress {
    held: SetLocks,
    /// The index of the path that is to be locked next.
    next: usize,
    /// When we first found that path busy.
    busy_since: Option<Instant>,
    /// How long we wait for one path before we let the others go.
    patience: Duration,
    /// It spans all the paths and all new starts, and so does the caller's timeout.
    wait: Wait,
    descriptors: usize,
}

impl Progress {
    fn start(descriptors: usize) -> Self {
        Self {
            held: SetLocks::empty(descriptors),
            next: 0,
            busy_since: None,
            patience: FIRST_PATIENCE,
            wait: Wait::start(),
            descriptors,
        }
    }

    /// Waits until the busy file is worth another try. It may go back to the first path meanwhile.
    fn wait_for(&mut self, path: &Path, found: &mut Found, settings: &Settings) -> Step<()> {
        self.busy_since.get_or_insert_with(Instant::now);
        loop {
            match self.wait.after_busy(path, found, settings) {
                Ok(()) => {}
                // The locks that we have won would make this process look like the holder of the
                // one that we wait for. So we let them go, and ask again.
                Err(Cause::LockTimeoutMaybeOurs(limit)) => {
                    self.release_all();
                    return Err(timed_out(limit));
                }
                Err(cause) => return Err(cause),
            }
            let is_overdue = self.busy_since.is_some_and(|since| since.elapsed() > self.patience);
            if self.next > 0 && (is_overdue || self.held.has_lost_names) {
                self.start_again();
            }
            if found.directory.known.capabilities.locks_in_kernel {
                return Ok(());
            }
            // On FUSE and shares a look-up can disturb the holder. So we try only the lock file,
            // and do not resolve the path again until that is free.
            let is_busy = matches!(attempt_lock_only(found, settings), Ok(Attempt::Busy));
            if !is_busy {
                return Ok(());
            }
        }
    }

    /// Lets all locks go, for long enough that whoever polls for one of them gets it.
    fn start_again(&mut self) {
        self.release_all();
        self.next = 0;
        self.busy_since = None;
        self.patience = self.patience.saturating_mul(2);
        std::thread::sleep(Wait::LONGEST_PAUSE * 3);
    }

    fn release_all(&mut self) {
        self.held = SetLocks::empty(self.descriptors);
    }
}

/// Tries the file lock of a file whose name we hold. It also counts as busy if a rewrite has just
/// replaced the file. The name guards it from then on, whether or not it has a file lock.
fn try_file_lock(found: &Found, cancellation: &Cancellation) -> Step<Locking> {
    let mut lock = Lock::None;
    if !is_locked_by_name(found) {
        cancellation.check()?;
        let file = found.directory.open_file(&found.name, Access::Read).during(LOCKING)?;
        match sys::try_lock_file(&file).during(LOCKING)? {
            FileLocking::Won => lock = Lock::of_file(Arc::new(file)),
            FileLocking::Busy => return Ok(Locking::Busy),
            FileLocking::NeedsWriteAccess | FileLocking::Unsupported => {}
        }
    }
    if !found.is_current()? {
        return Ok(Locking::Busy);
    }
    Ok(Locking::Granted(Held::guarded(lock)))
}

//! The directory of recorded runs, and its limits.
//!
//! A run has an entry, `RUN.run`, and a plain copy of each old content, `RUN-STAMP.old`. The file
//! `ledger` sums them up, so that a run lists the directory only when something has to go. Its lock
//! is held for a few calls at a time, and never while a command runs or a person is asked.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, SystemTime};

use fs2::FileExt;

use crate::sys::private;
use crate::undo::entry::{HEADER, hexadecimal};
use crate::undo::ledger::{Holding, Ledger};

pub const LIMIT_IN_MIB: u64 = 64;
/// The last mebibyte is for the ledger and the directory itself.
pub const CAPACITY: u64 = (LIMIT_IN_MIB - 1) << 20;
/// A full history is cut down by this much more than needed, so that the next runs find room.
const HEADROOM: u64 = 4 << 20;
const LIFETIME: Duration = Duration::from_secs(24 * 60 * 60);
pub const BLOCK: u64 = 4 << 10;
/// A run that was suspended may hold the ledger. We give up on it after this many milliseconds.
const LOCK_TRIES: u32 = 5000;

#[derive(Debug)]
pub struct History {
    directory: PathBuf,
    /// The mutex is for our own threads, which share the file's lock.
    ledger: Mutex<File>,
}

impl History {
    pub fn place() -> PathBuf {
        private::place_for("rewrite-undo")
    }

    pub fn open_or_create() -> io::Result<Self> {
        let directory = Self::place();
        match Self::open(directory.clone()) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                or_else_existing(private::create_directory(&directory), || Ok(()))?;
                Self::open(directory)
            }
            opened => opened,
        }
    }

    pub fn open(directory: PathBuf) -> io::Result<Self> {
        let found = directory.symlink_metadata()?;
        if !found.is_dir() || !private::is_private(&found) {
            return Err(io::Error::other("it is not a directory that only you can use"));
        }
        let path = directory.join("ledger");
        let existing = || File::options().read(true).write(true).open(&path);
        let ledger =
            existing().or_else(|_| or_else_existing(private::create_file(&path), existing))?;
        Ok(Self { directory, ledger: ledger.into() })
    }

    pub fn entry(&self, run: u64) -> PathBuf {
        self.directory.join(format!("{run:x}.run"))
    }

    pub fn copy(&self, run: u64, stamp: u64) -> PathBuf {
        self.directory.join(format!("{run:x}-{stamp:x}.old"))
    }

    /// Makes room for `bytes` at the cost of runs other than `own_run`, and gives `create` a new
    /// stamp. Whatever takes up that room must exist when it returns, so that a recount sees it.
    pub fn allot<T>(
        &self,
        bytes: u64,
        own_run: Option<u64>,
        create: impl FnOnce(u64) -> io::Result<T>,
    ) -> io::Result<T> {
        self.locked(|file| {
            let now = microseconds(SystemTime::now());
            let is_in_order = |it: &Ledger| {
                it.bytes.saturating_add(bytes) <= CAPACITY && !has_expired(it.oldest_time, now)
            };
            let mut ledger = match Ledger::read(file) {
                Some(ledger) if is_in_order(&ledger) => ledger,
                stale => {
                    let last_stamp = stale.map_or(0, |it| it.last_stamp);
                    let counted = Ledger::of(&self.prune(bytes, own_run, now)?, now);
                    Ledger { last_stamp: counted.last_stamp.max(last_stamp), ..counted }
                }
            };
            ledger.bytes += bytes;
            if ledger.bytes > CAPACITY {
                return Err(io::ErrorKind::StorageFull.into());
            }
            // The order must hold even if the clock is set back.
            ledger.last_stamp = now.max(ledger.last_stamp.saturating_add(1));
            ledger.write(file)?;
            create(ledger.last_stamp)
        })
    }

    /// Removes what has expired, and returns the other runs, the latest first.
    pub fn runs(&self) -> io::Result<Vec<u64>> {
        let left = self.locked(|_| self.prune(0, None, microseconds(SystemTime::now())))?;
        let has_entry = |(run, holding): &(u64, Holding)| holding.files.contains(&self.entry(*run));
        Ok(left.into_iter().rev().filter(has_entry).map(|(run, _)| run).collect())
    }

    fn locked<T>(&self, work: impl FnOnce(&mut File) -> io::Result<T>) -> io::Result<T> {
        let mut file = self.ledger.lock().unwrap_or_else(PoisonError::into_inner);
        let busy = fs2::lock_contended_error().raw_os_error();
        let mut tries = 0..LOCK_TRIES;
        while let Err(error) = file.try_lock_exclusive() {
            if error.raw_os_error() != busy || tries.next().is_none() {
                return Err(error);
            }
            std::thread::sleep(Duration::from_millis(1));
        }
        let result = work(&mut file);
        FileExt::unlock(&*file).and(result)
    }

    /// Removes the runs that have expired, and the oldest if `wanted` bytes do not fit.
    fn prune(
        &self,
        wanted: u64,
        own_run: Option<u64>,
        now: u64,
    ) -> io::Result<BTreeMap<u64, Holding>> {
        let mut runs: BTreeMap<u64, Holding> = BTreeMap::new();
        for file in fs::read_dir(&self.directory)? {
            let file = file?;
            // Its run may remove a file at any moment.
            let (Some(run), Ok(found)) = (run_of(&file.path()), file.metadata()) else { continue };
            let holding = runs.entry(run).or_default();
            holding.files.push(file.path());
            holding.bytes += found.len().next_multiple_of(BLOCK);
            holding.time = holding.time.max(microseconds(found.modified()?));
        }
        let mut total = wanted + runs.values().map(|it| it.bytes).sum::<u64>();
        let goal = if wanted > 0 { CAPACITY - HEADROOM } else { CAPACITY };
        runs.retain(|run, holding| {
            let stays = Some(*run) == own_run || (total <= goal && !has_expired(holding.time, now));
            if !stays {
                total -= holding.bytes;
                // Without its entry, nobody looks for a run's copies.
                discard(&self.entry(*run));
                holding.files.iter().for_each(|file| discard(file));
            }
            stays
        });
        Ok(runs)
    }
}

/// Adds all of `records` to an entry, or none: half of one would make the whole entry unreadable.
pub fn append(entry: &mut File, records: &[u8]) -> io::Result<()> {
    let end = entry.seek(SeekFrom::End(0))?;
    let header = if end == 0 { HEADER } else { b"" };
    entry.write_all(&[header, records].concat()).or_else(|error| entry.set_len(end).and(Err(error)))
}

/// Removes a file of the history. One that stays is tried again when its run expires.
pub fn discard(file: &Path) {
    let _ = fs::remove_file(file);
}

fn run_of(file: &Path) -> Option<u64> {
    let name = file.file_name()?.to_str()?;
    hexadecimal(name.strip_suffix(".run").or_else(|| Some(name.split_once('-')?.0))?)
}

fn microseconds(time: SystemTime) -> u64 {
    time.duration_since(SystemTime::UNIX_EPOCH).map_or(0, |since| since.as_micros() as u64)
}

fn has_expired(time: u64, now: u64) -> bool {
    Duration::from_micros(now.saturating_sub(time)) > LIFETIME
}

/// Another run may create the same thing at the same moment.
fn or_else_existing<T>(
    created: io::Result<T>,
    existing: impl FnOnce() -> io::Result<T>,
) -> io::Result<T> {
    match created {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => existing(),
        created => created,
    }
}

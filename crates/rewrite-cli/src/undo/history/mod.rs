//! The directory of recorded runs, and its limits.
//!
//! A run has an entry, `RUN.run`, and a plain copy of each old content, `RUN-STAMP.old`. RUN is a
//! stamp too, so later runs have higher numbers. The file `ledger` sums them up, so that a run lists
//! the directory only when something has to go. Its lock is held for a few calls at a time, and
//! never while a command runs or a person is asked.

pub mod entry;
mod ledger;

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, SystemTime};

use fs2::FileExt;

use crate::sys::private;
use crate::undo::history::entry::{HEADER, hexadecimal};
use crate::undo::history::ledger::Ledger;

pub const LIMIT_IN_MIB: u64 = 64;
/// What the runs may hold together. The last mebibyte is for the ledger and the directory itself.
pub const CAPACITY: u64 = (LIMIT_IN_MIB - 1) << 20;
/// A full history is cut down by this much more than needed, so that the next runs find room.
const HEADROOM: u64 = 4 << 20;
const LIFETIME: Duration = Duration::from_secs(24 * 60 * 60);
/// Each file counts as a whole number of blocks.
pub const BLOCK: u64 = 4 << 10;
/// A run that was suspended may hold the ledger's lock, so we give up after this many waits.
const LOCK_WAITS: u32 = 5000;
const LOCK_WAIT: Duration = Duration::from_millis(1);

#[derive(Debug)]
pub struct History {
    directory: PathBuf,
    /// The mutex is for our own threads, which share the file's lock.
    ledger: Mutex<File>,
}

/// The files of one run, as a listing finds them.
#[derive(Debug, Default)]
struct RunFiles {
    paths: Vec<PathBuf>,
    bytes: u64,
    /// When the latest of them was written, in microseconds since 1970.
    time: u64,
}

impl History {
    pub fn place() -> PathBuf {
        private::directory_for("rewrite-undo")
    }

    pub fn open_or_create() -> io::Result<Self> {
        let directory = Self::place();
        match Self::open(directory.clone()) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {}
            opened => return opened,
        }
        match private::create_directory(&directory) {
            // Another run may have created it at the same moment.
            Err(error) if error.kind() != io::ErrorKind::AlreadyExists => Err(error),
            _ => Self::open(directory),
        }
    }

    /// Fails unless the directory is private, because it holds secrets and decides what `--undo`
    /// writes.
    pub fn open(directory: PathBuf) -> io::Result<Self> {
        let found = directory.symlink_metadata()?;
        if !found.is_dir() || !private::is_private(&found) {
            return Err(io::Error::other("it is not a directory that only you can use"));
        }
        let ledger = open_ledger(&directory.join("ledger"))?;
        Ok(Self { directory, ledger: Mutex::new(ledger) })
    }

    pub fn entry(&self, run: u64) -> PathBuf {
        self.directory.join(format!("{run:x}.run"))
    }

    pub fn copy(&self, run: u64, stamp: u64) -> PathBuf {
        self.directory.join(format!("{run:x}-{stamp:x}.old"))
    }

    /// Makes room for `bytes` at the cost of runs other than `own_run`, and gives `create` a new
    /// stamp. Whatever takes up that room must exist when it returns, so that a recount sees it.
    pub fn reserve<T>(
        &self,
        bytes: u64,
        own_run: Option<u64>,
        create: impl FnOnce(u64) -> io::Result<T>,
    ) -> io::Result<T> {
        self.locked(|file| {
            let now = microseconds(SystemTime::now());
            let mut ledger = self.ledger_with_room(Ledger::read(file), bytes, own_run, now)?;
            ledger.bytes += bytes;
            if ledger.bytes > CAPACITY {
                return Err(io::ErrorKind::StorageFull.into());
            }
            // Stamps must grow even if the clock is set back.
            ledger.last_stamp = now.max(ledger.last_stamp.saturating_add(1));
            ledger.write(file)?;
            create(ledger.last_stamp)
        })
    }

    /// Removes what has expired, and returns the other runs, the latest first.
    pub fn runs(&self) -> io::Result<Vec<u64>> {
        let left = self.locked(|_| self.prune(0, None, microseconds(SystemTime::now())))?;
        let with_entry =
            left.iter().filter(|(run, files)| files.paths.contains(&self.entry(**run)));
        Ok(with_entry.map(|(run, _)| *run).rev().collect())
    }

    /// Runs `work` on the ledger's file, while no other thread or run can change the history's size.
    fn locked<T>(&self, work: impl FnOnce(&mut File) -> io::Result<T>) -> io::Result<T> {
        let mut file = self.ledger.lock().unwrap_or_else(PoisonError::into_inner);
        let busy = fs2::lock_contended_error().raw_os_error();
        let mut waits = 0;
        while let Err(error) = file.try_lock_exclusive() {
            if error.raw_os_error() != busy || waits == LOCK_WAITS {
                return Err(error);
            }
            waits += 1;
            std::thread::sleep(LOCK_WAIT);
        }
        let result = work(&mut file);
        FileExt::unlock(&*file)?;
        result
    }

    /// The stored ledger, if it shows room for `wanted` bytes and no run that has expired.
    /// Otherwise the history is pruned and counted again.
    fn ledger_with_room(
        &self,
        stored: Option<Ledger>,
        wanted: u64,
        own_run: Option<u64>,
        now: u64,
    ) -> io::Result<Ledger> {
        let mut last_stamp = 0;
        if let Some(stored) = stored {
            let has_room = stored.bytes.saturating_add(wanted) <= CAPACITY;
            if has_room && !has_expired(stored.oldest_time, now) {
                return Ok(stored);
            }
            last_stamp = stored.last_stamp;
        }
        let runs = self.prune(wanted, own_run, now)?;
        Ok(Ledger {
            bytes: runs.values().map(|files| files.bytes).sum(),
            oldest_time: runs.values().map(|files| files.time).fold(now, u64::min),
            last_stamp: runs.keys().copied().fold(last_stamp, u64::max),
        })
    }

    /// Removes the runs that have expired, and the oldest if `wanted` bytes do not fit. Returns the
    /// runs that stay, which always include `own_run`.
    fn prune(
        &self,
        wanted: u64,
        own_run: Option<u64>,
        now: u64,
    ) -> io::Result<BTreeMap<u64, RunFiles>> {
        let runs = self.list()?;
        let goal = if wanted > 0 { CAPACITY - HEADROOM } else { CAPACITY };
        let mut total = wanted + runs.values().map(|files| files.bytes).sum::<u64>();
        let mut staying = BTreeMap::new();
        for (run, files) in runs {
            if Some(run) == own_run || (total <= goal && !has_expired(files.time, now)) {
                staying.insert(run, files);
                continue;
            }
            total -= files.bytes;
            // The entry goes first: without it, nobody looks for the run's copies.
            discard(&self.entry(run));
            for path in &files.paths {
                discard(path);
            }
        }
        Ok(staying)
    }

    fn list(&self) -> io::Result<BTreeMap<u64, RunFiles>> {
        let mut runs: BTreeMap<u64, RunFiles> = BTreeMap::new();
        for file in fs::read_dir(&self.directory)? {
            let file = file?;
            // Its run may remove a file at any moment.
            let Ok(found) = file.metadata() else { continue };
            let Some(run) = run_of(&file.path()) else { continue };
            let files = runs.entry(run).or_default();
            files.paths.push(file.path());
            files.bytes += found.len().next_multiple_of(BLOCK);
            files.time = files.time.max(microseconds(found.modified()?));
        }
        Ok(runs)
    }
}

/// Adds all of `records` to an entry, or none: half of one would make the whole entry unreadable.
pub fn append(entry: &mut File, records: &[u8]) -> io::Result<()> {
    let end = entry.seek(SeekFrom::End(0))?;
    let header = if end == 0 { HEADER } else { b"" };
    let written = entry.write_all(&[header, records].concat());
    if written.is_err() {
        entry.set_len(end)?;
    }
    written
}

/// Removes a file of the history.
pub fn discard(file: &Path) {
    // A file that stays is tried again when its run expires.
    let _ = fs::remove_file(file);
}

fn open_ledger(path: &Path) -> io::Result<File> {
    let open_existing = || File::options().read(true).write(true).open(path);
    if let Ok(file) = open_existing() {
        return Ok(file);
    }
    match private::create_file(path) {
        // Another run may have created it at the same moment.
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => open_existing(),
        created => created,
    }
}

/// The run that an entry or a copy belongs to. `None` for any other file.
fn run_of(file: &Path) -> Option<u64> {
    let name = file.file_name()?.to_str()?;
    match name.strip_suffix(".run") {
        Some(run) => hexadecimal(run),
        None => hexadecimal(name.split_once('-')?.0),
    }
}

/// A time before 1970 counts as 0.
fn microseconds(time: SystemTime) -> u64 {
    time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_micros() as u64
}

fn has_expired(time: u64, now: u64) -> bool {
    Duration::from_micros(now.saturating_sub(time)) > LIFETIME
}

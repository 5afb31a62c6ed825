//! The directory of recorded runs.
//!
//! | File | What it holds |
//! |---|---|
//! | `RUN.run` | The entry of a run (`entry`, `note`). RUN is a stamp, so later runs have higher numbers |
//! | `RUN-STAMP.old` | A plain copy of the content that a change replaced |
//! | `RUN-STAMP.new` | A plain copy of the content that it wrote, while it is taken back |
//! | `ledger` | The sum of all that, so that a run lists the directory only when something has to go |
//! | `terminal-*` | What is known of a terminal besides its runs (`terminals`) |
//! | `turn` | Nothing. Undos and redos take turns by its lock |
//!
//! The ledger's lock is held for a few calls at a time. Neither lock is held while a command runs
//! or a person is asked.

pub mod entry;
mod ledger;
pub mod note;
pub mod room;
pub mod span;
mod terminals;
pub mod time;
mod upgrade;

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use fs2::FileExt;

use self::entry::{Entry, HEADER, Record};
use self::ledger::Ledger;
use self::room::{Demand, Inventory, LIFETIME, Quota, RunFiles};
use self::span::Span;
use self::terminals::TerminalFiles;
use self::time::Time;
use crate::sys::session::TerminalId;
use crate::sys::{self, private};

const NAME: &str = "rewrite-undo";
/// A run counts the directory for the sake of expired runs only once the oldest is this much
/// overdue. Otherwise every run would, on a machine that records them all day.
const EXPIRY_DELAY: Duration = Duration::from_secs(60 * 60);
/// A run that was suspended may hold the ledger's lock, so we give up after this many waits.
const LOCK_WAITS: u32 = 5000;
const LOCK_WAIT: Duration = Duration::from_millis(1);

#[derive(Debug)]
pub struct History {
    directory: PathBuf,
    pub quota: Quota,
    /// The mutex is for our own threads, which share the file's lock.
    ledger: Mutex<File>,
}

impl History {
    pub fn place() -> PathBuf {
        private::directory_for(NAME)
    }

    /// Fails if there is no history yet.
    pub fn open() -> io::Result<Self> {
        let former = private::former_directory_for(NAME);
        let to_move = former.as_deref().map(upgrade::files_to_move).unwrap_or_default();
        if to_move.is_empty() {
            return Self::open_directory();
        }
        let history = Self::create()?;
        history.locked(|ledger| {
            // An empty ledger has the history counted again.
            ledger.set_len(0)?;
            to_move.iter().try_for_each(|file| upgrade::move_into(&history.directory, file))
        })?;
        Ok(history)
    }

    pub fn open_or_create() -> io::Result<Self> {
        match Self::open() {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Self::create(),
            opened => opened,
        }
    }

    fn create() -> io::Result<Self> {
        match private::create_directory(&Self::place()) {
            // Another run may have created it at the same moment.
            Err(error) if error.kind() != io::ErrorKind::AlreadyExists => Err(error),
            _ => Self::open_directory(),
        }
    }

    /// Fails unless the directory is private, because it holds secrets and decides what `--undo`
    /// writes.
    fn open_directory() -> io::Result<Self> {
        let directory = Self::place();
        if !private::is_private_directory(&directory)? {
            return Err(io::Error::other("it is not a directory that only you can use"));
        }
        let ledger = open_or_create_file(&directory.join("ledger"))?;
        Ok(Self { quota: Quota::of(&directory), directory, ledger: Mutex::new(ledger) })
    }

    pub fn entry(&self, run: u64) -> PathBuf {
        self.directory.join(format!("{run:x}.run"))
    }

    pub fn old_copy(&self, run: u64, stamp: u64) -> PathBuf {
        self.directory.join(format!("{run:x}-{stamp:x}.old"))
    }

    pub fn new_copy(&self, run: u64, stamp: u64) -> PathBuf {
        self.directory.join(format!("{run:x}-{stamp:x}.new"))
    }

    pub fn terminal(&self, terminal: TerminalId) -> TerminalFiles {
        TerminalFiles::new(&self.directory, terminal)
    }

    /// Makes room at the cost of the oldest runs, and gives `create` a new stamp. Whatever takes up
    /// that room should exist when it returns, so that a recount sees it.
    pub fn reserve<T>(
        &self,
        demand: &Demand<'_>,
        create: impl FnOnce(u64) -> io::Result<T>,
    ) -> io::Result<T> {
        self.locked(|file| {
            let now = Time::now();
            let mut ledger = self.ledger_with_room(Ledger::read(file), demand, now)?;
            if demand.total(ledger.bytes) > self.quota.capacity() {
                return Err(io::ErrorKind::StorageFull.into());
            }
            ledger.bytes += demand.bytes;
            // Stamps must grow even if the clock is set back.
            ledger.last_stamp = now.0.max(ledger.last_stamp.saturating_add(1));
            ledger.write(file)?;
            create(ledger.last_stamp)
        })
    }

    /// Fails if `demand` exceeds the quota, whichever runs were given up for it.
    pub fn check_room(&self, demand: &Demand<'_>) -> io::Result<()> {
        if Inventory::of(&self.directory)?.can_meet(demand, self.quota) {
            Ok(())
        } else {
            Err(io::ErrorKind::StorageFull.into())
        }
    }

    /// A stamp for records that are to be written whether or not there is room.
    pub fn new_stamp(&self) -> u64 {
        self.reserve(&Demand::default(), Ok).unwrap_or(Time::now().0)
    }

    /// Removes what has expired, and returns the other runs.
    pub fn runs(&self) -> io::Result<Vec<u64>> {
        let left = self.locked(|_| self.prune(&Demand::default(), Time::now()))?;
        let has_entry = |files: &&RunFiles| files.paths.contains(&self.entry(files.run));
        Ok(left.runs.iter().filter(has_entry).map(|files| files.run).collect())
    }

    /// Adds to the entry of a run that may be another process's.
    pub fn append_to(&self, run: u64, records: &[Record]) -> io::Result<()> {
        append(&mut File::options().write(true).open(self.entry(run))?, records)
    }

    /// Waits until no other undo or redo is changing the history, and keeps them out until the result
    /// is dropped. Otherwise one might drop a copy that the next has just come to rely on.
    ///
    /// `None` after a signal, or if there is no such lock to be had, which is no reason to fail.
    pub fn take_turn(&self) -> Option<File> {
        let file = open_or_create_file(&self.directory.join("turn")).ok()?;
        while let Err(error) = file.try_lock_exclusive() {
            if !is_busy(&error) || sys::is_cancelled() {
                return None;
            }
            std::thread::sleep(LOCK_WAIT);
        }
        Some(file)
    }

    /// Runs `work` on the ledger's file, while no other thread or run can change the history's size.
    fn locked<T>(&self, work: impl FnOnce(&File) -> io::Result<T>) -> io::Result<T> {
        let file = self.ledger.lock().unwrap_or_else(PoisonError::into_inner);
        let mut waits = 0;
        while let Err(error) = file.try_lock_exclusive() {
            if !is_busy(&error) || waits == LOCK_WAITS {
                return Err(error);
            }
            waits += 1;
            std::thread::sleep(LOCK_WAIT);
        }
        let result = work(&file);
        FileExt::unlock(&*file)?;
        result
    }

    /// The stored ledger, if there is room for `demand` and no run is overdue. Otherwise the
    /// history is pruned and counted again.
    fn ledger_with_room(
        &self,
        stored: Option<Ledger>,
        demand: &Demand<'_>,
        now: Time,
    ) -> io::Result<Ledger> {
        let mut last_stamp = 0;
        if let Some(stored) = stored {
            let has_room = demand.total(stored.bytes) <= self.quota.capacity()
                && demand.bytes <= room::free_space(&self.directory);
            if has_room && now.since(stored.oldest_time) <= LIFETIME + EXPIRY_DELAY {
                return Ok(stored);
            }
            last_stamp = stored.last_stamp;
        }
        let left = self.prune(demand, now)?;
        Ok(Ledger {
            bytes: left.bytes(),
            oldest_time: left.runs.iter().map(|files| files.written).fold(now, Time::min),
            last_stamp: left.runs.iter().map(|files| files.run).fold(last_stamp, u64::max),
        })
    }

    /// Removes the runs that have expired or are in the way of `demand`. Returns those that stay.
    fn prune(&self, demand: &Demand<'_>, now: Time) -> io::Result<Inventory> {
        let mut inventory = Inventory::of(&self.directory)?;
        // Whoever only reads takes nobody's place, even if an earlier release had a larger quota.
        let excess = match demand.bytes {
            0 => 0,
            _ => inventory.excess(demand, self.quota, room::free_space(&self.directory)),
        };
        let mut lost_runs = HashMap::new();
        for files in inventory.take_out(excess, demand, now) {
            if let Some(span) = self.span_of(files.run) {
                lost_runs.insert(span.place.terminal, span);
            }
            // The entry goes first: without it, nobody looks for the run's copies.
            discard(&self.entry(files.run));
            for path in &files.paths {
                discard(path);
            }
        }
        terminals::sweep(&inventory.other_files);
        for (terminal, run) in lost_runs {
            self.terminal(terminal).note_lost_run(&run);
        }
        Ok(inventory)
    }

    /// `None` unless the run had a terminal, and has a change that could still be taken back.
    fn span_of(&self, run: u64) -> Option<Span> {
        let entry = Entry::parse(&fs::read(self.entry(run)).ok()?).ok()?;
        if entry.changes.is_empty() { None } else { entry.span() }
    }
}

/// Opens a file of the history, unless someone else could have written it.
pub fn open_own(path: &Path) -> io::Result<File> {
    let file = File::open(path)?;
    if private::is_private_file(&file)? {
        Ok(file)
    } else {
        Err(io::Error::other("it is not a file that only you can use"))
    }
}

/// Adds all of `records` to an entry, or none: half of one would make the whole entry unreadable.
pub fn append(entry: &mut File, records: &[Record]) -> io::Result<()> {
    let end = entry.seek(SeekFrom::End(0))?;
    let mut bytes = if end == 0 { HEADER.to_vec() } else { Vec::new() };
    bytes.extend(records.iter().flat_map(Record::bytes));
    let written = entry.write_all(&bytes);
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

fn is_busy(error: &io::Error) -> bool {
    error.raw_os_error() == fs2::lock_contended_error().raw_os_error()
}

fn open_or_create_file(path: &Path) -> io::Result<File> {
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

//! Writing one run into the history: its entry, and a copy of each old content.
//!
//! Room is taken in two steps. The run first checks that the bytes fit into its own share, which
//! is the whole history. Only then does it reserve them, which may cost older runs their place. So
//! no run is given up for a file that would not fit anyway.

use std::fs::File;
use std::io::{self, Write};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use rewrite_core::{BoxError, Change, Staged};

use crate::sys::session::Seat;
use crate::sys::{files, private};
use crate::undo::history::entry::{
    Digest, FileChange, Flags, HEADER, Record, Reversal, State, Unsaved,
};
use crate::undo::history::note::{Note, Origin};
use crate::undo::history::room::{BLOCK, Demand, room_for};
use crate::undo::history::span::Span;
use crate::undo::history::{History, append, discard};

/// The two records that a change can have take no more bytes than this, besides their paths.
const RECORDS: u64 = 512;

#[derive(Debug)]
pub struct Run {
    history: History,
    id: u64,
    entry: Mutex<File>,
    /// How much of the history this run has claimed.
    bytes: AtomicU64,
    /// Why the entry has stayed empty, if it has. Even so it keeps `--undo` from passing over the run.
    pub failure: Option<io::Error>,
}

impl Run {
    /// Creates an entry that says how the run was started.
    pub fn begin(origin: &Origin, seat: Option<Seat>) -> io::Result<Self> {
        let history = History::open_or_create()?;
        let mut origin = origin.clone();
        // Nobody will type `--undo` in a terminal that ends with the command.
        if let Some(Seat { place, ends_with_the_command: false, .. }) = seat {
            let run = Span { place, start: origin.start, end: origin.start };
            let idle_stretch = history.terminal(place.terminal).mark();
            if let Some(stretch) = idle_stretch.filter(|stretch| run.follows(stretch)) {
                origin.start = stretch.start;
            }
        }

        let first_records = [HEADER, &Record::Note(Note::Run(origin)).bytes()].concat();
        let demand = Demand { bytes: BLOCK, wants_headroom: true, ..Demand::default() };
        let (id, entry, failure) = history.reserve(&demand, |id| {
            let mut entry = private::create_file(&history.entry(id))?;
            let failure = entry.write_all(&first_records).err();
            Ok((id, entry, failure))
        })?;
        Ok(Self { history, id, entry: Mutex::new(entry), bytes: AtomicU64::new(BLOCK), failure })
    }

    /// Adds all of `records`, or none.
    pub fn append(&self, records: &[Record]) -> io::Result<()> {
        append(&mut self.entry.lock().unwrap_or_else(PoisonError::into_inner), records)
    }

    /// Copies the old content and records the change. If there is no copy, the record says why.
    /// `None` if not even that could be written.
    pub fn enter(&self, staged: &Staged, flags: Flags) -> Option<FileChange> {
        if self.failure.is_some() {
            return None;
        }
        let path = files::real_path_of(staged.path())?;
        let record_bytes = RECORDS + 2 * path.as_os_str().len() as u64;
        let change = match self.save_old_content(staged, flags, record_bytes) {
            Ok((stamp, reversal)) => FileChange { stamp, path, reversal: Ok(reversal) },
            Err(why) => {
                if !self.claim(record_bytes, self.history.quota.capacity()) {
                    return None;
                }
                let stamp = self.reserve(record_bytes, Ok).ok()?;
                FileChange { stamp, path, reversal: Err(why) }
            }
        };
        if self.append(&[Record::Change(change.clone())]).is_err() {
            self.discard_copy(change.stamp);
            return None;
        }
        Some(change)
    }

    /// Replaces the record of the change that has the same stamp.
    pub fn correct(&self, change: FileChange) {
        // Without it `--undo` still compares the file first, and names the copy if they differ.
        let _ = self.append(&[Record::Change(change)]);
    }

    /// Takes out a change that was entered, but not made.
    pub fn withdraw(&self, change: &FileChange) {
        self.discard_copy(change.stamp);
        // Without it `--undo` still compares the file first, and finds that it is as it was.
        let _ = self.append(&[Record::Undone(change.stamp)]);
    }

    /// Takes out a run that has changed nothing after all.
    pub fn discard_entry(&self) {
        discard(&self.history.entry(self.id));
    }

    fn discard_copy(&self, stamp: u64) {
        discard(&self.history.old_copy(self.id, stamp));
    }

    /// Adds `bytes` to this run's share, unless that would then exceed `capacity`.
    fn claim(&self, bytes: u64, capacity: u64) -> bool {
        let with_bytes = |held: u64| held.checked_add(bytes).filter(|sum| *sum <= capacity);
        self.bytes.fetch_update(Relaxed, Relaxed, with_bytes).is_ok()
    }

    /// Reserves `bytes` at the cost of other runs. `create` is as for [`History::reserve`].
    fn reserve<T>(&self, bytes: u64, create: impl FnOnce(u64) -> io::Result<T>) -> io::Result<T> {
        self.history.reserve(
            &Demand { bytes, wants_headroom: true, spared: &[self.id], given_back: 0 },
            create,
        )
    }

    /// Returns the change's stamp, and how to take it back.
    fn save_old_content(
        &self,
        staged: &Staged,
        flags: Flags,
        record_bytes: u64,
    ) -> Result<(u64, Reversal), Unsaved> {
        let old_len = staged.old_content().map_err(|_| Unsaved::Failed)?.size();
        let copy_bytes = if staged.change() == Change::Created { 0 } else { room_for(old_len) };
        let bytes = copy_bytes.saturating_add(record_bytes);
        if !self.claim(bytes, self.history.quota.capacity_for_copies()) {
            return Err(Unsaved::TooLarge);
        }
        self.copy(staged, flags, bytes).map_err(|_| Unsaved::Failed)
    }

    /// Reserves `bytes` of the history, and copies the old content there if there is any.
    fn copy(&self, staged: &Staged, flags: Flags, bytes: u64) -> Result<(u64, Reversal), BoxError> {
        let old_content = staged.old_content()?;
        let new_content = Digest::of(staged.new_content()?)?;
        // The new mode and owner are known only after the commit, which corrects the record.
        if staged.change() == Change::Created {
            let stamp = self.reserve(bytes, Ok)?;
            let new = State { content: new_content, access: files::Access::default() };
            return Ok((stamp, Reversal { flags, old: None, new }));
        }

        let access = files::access(&staged.path().metadata()?);
        let (stamp, mut copy) =
            self.reserve(bytes, |stamp| Ok((stamp, self.create_copy(stamp, old_content.size())?)))?;
        let content = match Digest::of_copy(old_content, &mut copy) {
            Ok(digest) => digest,
            Err(error) => {
                drop(copy);
                self.discard_copy(stamp);
                return Err(error.into());
            }
        };
        let old = Some(State { content, access });
        Ok((stamp, Reversal { flags, old, new: State { content: new_content, access } }))
    }

    /// A large copy gets its full length at once, so that another run that counts the history sees
    /// the room as taken.
    fn create_copy(&self, stamp: u64, len: u64) -> io::Result<File> {
        let copy = private::create_file(&self.history.old_copy(self.id, stamp))?;
        if len > BLOCK {
            copy.set_len(len)?;
        }
        Ok(copy)
    }
}

//! The entry of the run that is being recorded.

use std::fs::File;
use std::io::{self};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use rewrite_core::{BoxError, Change, Staged};

use crate::sys::files::{self};
use crate::sys::private;
use crate::undo::entry::{Digest, FileChange, Manner, Record, Reversal, State, Unsaved};
use crate::undo::history::{BLOCK, CAPACITY, History, append, discard};

/// The records of one change take no more than this, besides its path.
pub(super) const RECORDS: u64 = 512;

#[derive(Debug)]
pub(super) struct Run {
    pub(super) history: History,
    pub(super) id: u64,
    pub(super) entry: Mutex<File>,
    pub(super) bytes: AtomicU64,
    /// Whether a change is missing from the entry.
    pub(super) has_gap: AtomicBool,
    pub(super) has_unsaved: AtomicBool,
}

impl Run {
    pub(super) fn begin() -> io::Result<Self> {
        let history = History::open_or_create()?;
        let (id, entry) =
            history.allot(BLOCK, None, |id| Ok((id, private::create_file(&history.entry(id))?)))?;
        let (has_gap, has_unsaved) = Default::default();
        Ok(Self { history, id, entry: entry.into(), bytes: BLOCK.into(), has_gap, has_unsaved })
    }

    /// Returns whether it was written.
    pub(super) fn append(&self, record: &Record) -> bool {
        let mut entry = self.entry.lock().unwrap_or_else(PoisonError::into_inner);
        append(&mut entry, &record.bytes()).is_ok()
    }

    /// Whether this run can hold `bytes` more. If not, no other run is given up for them.
    pub(super) fn claim(&self, bytes: u64, capacity: u64) -> bool {
        let fitting = |held: u64| held.checked_add(bytes).filter(|sum| *sum <= capacity);
        self.bytes.fetch_update(Relaxed, Relaxed, fitting).is_ok()
    }

    /// Copies the old content and records the change. `None` if not even the record fits.
    pub(super) fn enter(&self, staged: &Staged, manner: Manner) -> Option<FileChange> {
        let path = files::real_place(staged.path())?;
        let records = RECORDS + 2 * path.as_os_str().len() as u64;
        let copied = match staged.old_content().map(|old| old.size().next_multiple_of(BLOCK)) {
            // One block stays free, for the record that says that the run was too large.
            Ok(copy) if !self.claim(records + copy, CAPACITY - 2 * BLOCK) => Err(Unsaved::TooLarge),
            Ok(copy) => self.copy(staged, manner, records + copy).map_err(|_| Unsaved::Failed),
            Err(_) => Err(Unsaved::Failed),
        };
        let allot = || self.history.allot(records, Some(self.id), Ok).ok();
        let stamp = match copied {
            Ok((stamp, _)) => stamp,
            Err(_) => self.claim(records, CAPACITY).then(allot)??,
        };
        let change = FileChange { stamp, path, reversal: copied.map(|(_, reversal)| reversal) };
        if !self.append(&Record::Change(change.clone())) {
            discard(&self.history.copy(self.id, stamp));
            return None;
        }
        Some(change)
    }

    /// Takes `bytes` of the history, and returns the stamp of the copy.
    pub(super) fn copy(
        &self,
        staged: &Staged,
        manner: Manner,
        bytes: u64,
    ) -> Result<(u64, Reversal), BoxError> {
        let (old_content, new_content) =
            (staged.old_content()?, Digest::of(staged.new_content()?)?);
        let metadata = (staged.change() != Change::Created).then(|| staged.path().metadata());
        let access = metadata.transpose()?.as_ref().map(files::access);
        let (stamp, copy) = self.history.allot(bytes, Some(self.id), |stamp| {
            let create = |_| {
                let copy = private::create_file(&self.history.copy(self.id, stamp))?;
                let len = old_content.size();
                if len > BLOCK { copy.set_len(len).map(|()| copy) } else { Ok(copy) }
            };
            Ok((stamp, access.map(create).transpose()?))
        })?;
        let copied = copy.map(|mut copy| Digest::of_copy(old_content, &mut copy)).transpose();
        let copied = copied.inspect_err(|_| discard(&self.history.copy(self.id, stamp)))?;
        let old = copied.zip(access).map(|(content, access)| State { content, access });
        let new = State { content: new_content, access: access.unwrap_or_default() };
        Ok((stamp, Reversal { manner, old, new }))
    }
}

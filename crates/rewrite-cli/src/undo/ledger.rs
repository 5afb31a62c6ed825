//! The sum of what the history holds.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::path::PathBuf;

use crate::undo::entry::checksum;

/// Times are in microseconds since 1970.
#[derive(Clone, Copy, Debug)]
pub(super) struct Ledger {
    /// No less than what the runs hold.
    pub(super) bytes: u64,
    pub(super) oldest_time: u64,
    pub(super) last_stamp: u64,
}

/// The files of one run.
#[derive(Debug, Default)]
pub(super) struct Holding {
    pub(super) files: Vec<PathBuf>,
    pub(super) bytes: u64,
    pub(super) time: u64,
}

impl Ledger {
    pub(super) fn of(runs: &BTreeMap<u64, Holding>, now: u64) -> Self {
        Self {
            bytes: runs.values().map(|it| it.bytes).sum(),
            oldest_time: runs.values().map(|it| it.time).fold(now, u64::min),
            last_stamp: runs.keys().next_back().copied().unwrap_or(0),
        }
    }

    /// `None` if it is new or damaged. It can always be counted again.
    pub(super) fn read(file: &mut File) -> Option<Self> {
        let mut stored = [[0; 8]; 4];
        file.rewind().and_then(|()| file.read_exact(stored.as_flattened_mut())).ok()?;
        let [bytes, oldest_time, last_stamp, sum] = stored.map(u64::from_le_bytes);
        let is_whole = sum == checksum(stored[..3].as_flattened());
        is_whole.then_some(Self { bytes, oldest_time, last_stamp })
    }

    pub(super) fn write(self, file: &mut File) -> io::Result<()> {
        let mut stored = [self.bytes, self.oldest_time, self.last_stamp, 0].map(u64::to_le_bytes);
        stored[3] = checksum(stored[..3].as_flattened()).to_le_bytes();
        file.rewind().and_then(|()| file.write_all(stored.as_flattened()))
    }
}

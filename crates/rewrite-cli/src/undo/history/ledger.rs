//! The stored sum of what the history holds.
//!
//! It spares a run from listing the whole directory. The file has four numbers of 8 bytes each, in
//! little-endian order: the three fields of [`Ledger`], and a checksum of those. If it is damaged,
//! nothing is lost, because the history can always be counted again.

use std::fs::File;
use std::io;

use crate::sys::files;
use crate::undo::history::entry::checksum;
use crate::undo::history::time::Time;

#[derive(Clone, Copy, Debug)]
pub struct Ledger {
    /// No less than what the runs hold. Only a new count makes it smaller.
    pub bytes: u64,
    /// When the run that will expire first was last written.
    pub oldest_time: Time,
    pub last_stamp: u64,
}

impl Ledger {
    /// `None` if the file is new or damaged.
    pub fn read(file: &File) -> Option<Self> {
        let mut stored = [[0; 8]; 4];
        files::read_start(file, stored.as_flattened_mut()).ok()?;
        let [bytes, oldest_time, last_stamp, sum] = stored.map(u64::from_le_bytes);
        let ledger = Self { bytes, oldest_time: Time(oldest_time), last_stamp };
        if sum == ledger.checksum() { Some(ledger) } else { None }
    }

    pub fn write(self, file: &File) -> io::Result<()> {
        let numbers = [self.bytes, self.oldest_time.0, self.last_stamp, self.checksum()];
        files::write_start(file, numbers.map(u64::to_le_bytes).as_flattened())
    }

    fn checksum(self) -> u64 {
        let fields = [self.bytes, self.oldest_time.0, self.last_stamp];
        checksum(fields.map(u64::to_le_bytes).as_flattened())
    }
}

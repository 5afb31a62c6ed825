//! How much the history may hold, and which runs have to go.
//!
//! The history usually lies in memory that the user's other programs need too. So it has a
//! [`Quota`], and gives way when either that or the filesystem is full. An [`Inventory`] is a count
//! of the directory. It picks the runs that go, and removes nothing itself.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{fmt, fs, io};

use crate::undo::history::entry::hexadecimal;
use crate::undo::history::time::Time;

const KIB: u64 = 1 << 10;
const MIB: u64 = 1 << 20;
const LARGEST_QUOTA: u64 = 64 * MIB;
pub const BLOCK: u64 = 4 * KIB;
/// A run expires when nothing has been written of it for this long.
pub const LIFETIME: Duration = Duration::from_secs(24 * 60 * 60);

/// The room that a file of this length takes. An empty one counts as a block too, because a small
/// filesystem has about as few inodes as blocks.
pub fn room_for(len: u64) -> u64 {
    len.div_ceil(BLOCK).max(1).saturating_mul(BLOCK)
}

/// The most bytes that the directory may take.
#[derive(Clone, Copy, Debug)]
pub struct Quota(u64);

impl Quota {
    /// A quarter of the filesystem that `directory` lies on, up to 64 MiB.
    pub fn of(directory: &Path) -> Self {
        match size_and_free_space(directory) {
            Some((size, _)) => Self((size / 4).min(LARGEST_QUOTA)),
            None => Self(LARGEST_QUOTA),
        }
    }

    /// What the runs may hold together. The rest is for the directory and its other files.
    pub fn capacity(self) -> u64 {
        self.0.saturating_sub((self.0 / 64).max(BLOCK))
    }

    /// What one run may fill with copies. The rest is for the records that say that it was too large.
    pub fn capacity_for_copies(self) -> u64 {
        self.capacity() - (self.capacity() / 8).min(2 * BLOCK)
    }
}

impl fmt::Display for Quota {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0 >= MIB {
            write!(f, "{} MiB", self.0 / MIB)
        } else {
            write!(f, "{} KiB", self.0 / KIB)
        }
    }
}

/// How many more bytes the filesystem of `directory` takes, as far as it tells.
pub fn free_space(directory: &Path) -> u64 {
    match size_and_free_space(directory) {
        Some((_, free)) => free,
        None => u64::MAX,
    }
}

/// `None` if the filesystem does not tell, or has no limit and so gives its size as 0.
fn size_and_free_space(directory: &Path) -> Option<(u64, u64)> {
    let space = fs2::statvfs(directory).ok()?;
    if space.total_space() == 0 {
        return None;
    }
    Some((space.total_space(), space.available_space()))
}

/// A request for room.
#[derive(Clone, Copy, Debug, Default)]
pub struct Demand<'a> {
    pub bytes: u64,
    /// How much the history will shrink again, as soon as those bytes have been written.
    pub given_back: u64,
    /// Whether to free more than that if runs have to go anyway, as a recorded run does.
    pub wants_headroom: bool,
    /// The runs that must stay, in rising order.
    pub spared: &'a [u64],
}

impl Demand<'_> {
    /// What the history will hold in the end, if it holds `held` bytes now.
    pub fn total(&self, held: u64) -> u64 {
        held.saturating_add(self.bytes).saturating_sub(self.given_back)
    }

    fn spares(&self, files: &RunFiles) -> bool {
        self.spared.binary_search(&files.run).is_ok()
    }
}

/// The files of one run.
#[derive(Debug, Default)]
pub struct RunFiles {
    pub run: u64,
    pub paths: Vec<PathBuf>,
    bytes: u64,
    /// When the latest of them was written.
    pub written: Time,
}

#[derive(Debug)]
pub struct Inventory {
    /// They are in the order in which they are given up: by when they were last written.
    pub runs: Vec<RunFiles>,
    /// Those that belong to no run.
    pub other_files: Vec<PathBuf>,
}

impl Inventory {
    pub fn of(directory: &Path) -> io::Result<Self> {
        let mut runs: BTreeMap<u64, RunFiles> = BTreeMap::new();
        let mut other_files = Vec::new();
        for file in fs::read_dir(directory)? {
            let file = file?;
            let path = file.path();
            let Some(run) = run_of(&path) else {
                other_files.push(path);
                continue;
            };
            // Its run may remove a file at any moment.
            let Ok(found) = file.metadata() else { continue };
            let files = runs.entry(run).or_insert_with(|| RunFiles { run, ..RunFiles::default() });
            files.paths.push(path);
            files.bytes += room_for(found.len());
            files.written = files.written.max(Time::of(found.modified()?));
        }
        let mut runs: Vec<RunFiles> = runs.into_values().collect();
        runs.sort_by_key(|files| (files.written, files.run));
        Ok(Self { runs, other_files })
    }

    pub fn bytes(&self) -> u64 {
        self.runs.iter().map(|files| files.bytes).sum()
    }

    /// Whether `demand` fits into the quota, once all the runs have gone that it does not spare.
    pub fn can_meet(&self, demand: &Demand<'_>, quota: Quota) -> bool {
        demand.total(self.bytes_spared_by(demand)) <= quota.capacity()
    }

    /// How many bytes have to go for `demand`. No run goes for a demand that would not fit anyway.
    pub fn excess(&self, demand: &Demand<'_>, quota: Quota, free_space: u64) -> u64 {
        let headroom = if demand.wants_headroom { self.headroom(quota) } else { 0 };
        let over_quota = demand.total(self.bytes()).saturating_add(headroom);
        let over_quota = over_quota.saturating_sub(quota.capacity());
        let lacking = demand.bytes.saturating_sub(free_space);
        let dispensable = self.bytes() - self.bytes_spared_by(demand);
        if !self.can_meet(demand, quota) || lacking > dispensable {
            0
        } else if lacking > 0 {
            over_quota.max(lacking + headroom)
        } else {
            over_quota
        }
    }

    /// What is freed beyond the need, so that the next runs find room and need not count the
    /// directory. A count takes longer the more runs there are, so then it must last for more.
    fn headroom(&self, quota: Quota) -> u64 {
        (quota.0 / 16).max(self.runs.len() as u64 * BLOCK / 2)
    }

    /// Takes out the runs that have expired, and the oldest until `excess` bytes are free.
    pub fn take_out(&mut self, mut excess: u64, demand: &Demand<'_>, now: Time) -> Vec<RunFiles> {
        let mut going = Vec::new();
        for files in std::mem::take(&mut self.runs) {
            let has_expired = now.since(files.written) > LIFETIME;
            if (excess > 0 || has_expired) && !demand.spares(&files) {
                excess = excess.saturating_sub(files.bytes);
                going.push(files);
            } else {
                self.runs.push(files);
            }
        }
        going
    }

    fn bytes_spared_by(&self, demand: &Demand<'_>) -> u64 {
        self.runs.iter().filter(|files| demand.spares(files)).map(|files| files.bytes).sum()
    }
}

/// The run that an entry or a copy belongs to. `None` for any other file.
pub(super) fn run_of(file: &Path) -> Option<u64> {
    let name = file.file_name()?.to_str()?;
    match name.strip_suffix(".run") {
        Some(run) => hexadecimal(run),
        None => hexadecimal(name.split_once('-')?.0),
    }
}

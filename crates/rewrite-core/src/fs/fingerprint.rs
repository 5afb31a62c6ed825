//! The one way to tell whether a file has changed.
//!
//! Content is evidence, and the modification time is only a hint: `touch` moves it, and a write
//! through a mapping or within one tick of the clock does not. So it counts only where the
//! digest does not cover the whole file.

use std::fs::File;
use std::io;

use filetime::FileTime;

use crate::fs::directory::Place;
use crate::fs::transfer;
use crate::sys::{self, Access, Kind, Stat};

/// How much of a file the digest covers.
pub(crate) const HEAD: u64 = 64 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Fingerprint {
    pub len: u64,
    pub modified: FileTime,
    /// `None` if the content could not be read, or was not to be.
    pub digest: Option<u64>,
    pub mode: u32,
    pub owner: u32,
    pub group: u32,
}

impl Fingerprint {
    pub fn new(stat: &Stat, digest: Option<u64>) -> Self {
        let Stat { len, modified, mode, owner, group, .. } = *stat;
        Self { len, modified, digest, mode, owner, group }
    }

    /// Of whatever has that name, if anything does. It does not follow a symlink.
    pub fn at(place: &Place) -> io::Result<Option<Self>> {
        let Some(stat) = place.stat()? else { return Ok(None) };
        let head = open_if_readable(place, &stat)?.map(|file| read_head(&file, stat.len));
        Ok(Some(Self::new(&stat, head.transpose()?.map(|head| digest(&head)))))
    }

    /// With a digest of all its content. Only `has_all_of` can compare that of a large file.
    pub fn of_all(file: &File) -> io::Result<Self> {
        let stat = sys::stat_file(file)?;
        let mut buffer = vec![0; stat.len.min(HEAD) as usize];
        let mut all = None;
        for offset in (0..stat.len.max(1)).step_by(HEAD as usize) {
            let count = transfer::read_up_to(file, &mut buffer, offset)?;
            all = Some(all.map_or(0, |all: u64| mix(all, 0)) ^ digest(&buffer[..count]));
        }
        Ok(Self::new(&stat, all))
    }

    /// As `at`, with a digest of all its content.
    pub fn of_all_at(place: &Place) -> io::Result<Option<Self>> {
        let Some(stat) = place.stat()? else { return Ok(None) };
        let all = open_if_readable(place, &stat)?.map(|file| Self::of_all(&file)).transpose()?;
        Ok(Some(Self::new(&stat, all.and_then(|all| all.digest))))
    }

    /// For two whose digests are of all the content. If either could not be read, the time tells.
    pub fn has_all_of(&self, other: &Self) -> bool {
        let digests = self.digest.zip(other.digest);
        self.len == other.len
            && digests.map_or(self.modified == other.modified, |(one, other)| one == other)
    }

    /// Whether `place` has the content that `of_all` saw.
    pub fn is_all_at(&self, place: &Place) -> io::Result<bool> {
        Ok(Self::of_all_at(place)?.is_some_and(|now| self.has_all_of(&now)))
    }

    /// Whether the digest alone decides.
    pub fn covers_all(&self) -> bool {
        self.digest.is_some() && self.len <= HEAD
    }

    pub fn has_content_of(&self, other: &Self) -> bool {
        let is_same_head = self.digest.zip(other.digest).is_none_or(|(one, other)| one == other);
        let is_same_rest =
            (self.covers_all() && other.covers_all()) || self.modified == other.modified;
        self.len == other.len && is_same_head && is_same_rest
    }

    pub fn has_permissions_of(&self, other: &Self) -> bool {
        (self.mode, self.owner, self.group) == (other.mode, other.owner, other.group)
    }

    /// Whether the file that is `now` has been written to. It calls `head` only if it must.
    pub fn is_outdated_by(
        &self,
        now: &Stat,
        head: &dyn Fn() -> io::Result<Vec<u8>>,
    ) -> io::Result<bool> {
        let is_undecided =
            self.covers_all() && now.len == self.len && now.modified != self.modified;
        let digest = is_undecided.then(head).transpose()?.map(|head| digest(&head));
        Ok(!self.has_content_of(&Self::new(now, digest)))
    }
}

fn open_if_readable(place: &Place, stat: &Stat) -> io::Result<Option<File>> {
    match (stat.kind == Kind::File).then(|| place.open(Access::Read)).transpose() {
        Err(error) if sys::is_denied(&error) => Ok(None),
        other => other,
    }
}

/// The part that the digest covers, of a file that should be `len` long. One more byte is asked
/// for, which shows a file that has grown although its size was cached.
pub(crate) fn read_head(file: &File, len: u64) -> io::Result<Vec<u8>> {
    let expected = len.min(HEAD) as usize;
    let mut head = vec![0; expected + 1];
    let mut count = sys::read_at(file, &mut head, 0)?;
    if count != expected || len > HEAD {
        count += transfer::read_up_to(file, &mut head[count..], count as u64)?;
    }
    head.truncate(count);
    Ok(head)
}

/// Journals store it, so it never changes. Each word goes through a 128-bit multiplication whose
/// halves are folded together. It is made for accidents: who can forge it can write the file.
pub(crate) fn digest(bytes: &[u8]) -> u64 {
    let (mut state, mut rest) = (bytes.len() as u64, bytes);
    while let Some((word, after)) = rest.split_first_chunk() {
        (state, rest) = (mix(state, u64::from_le_bytes(*word)), after);
    }
    rest.iter().fold(state, |state, byte| mix(state, u64::from(*byte)))
}

fn mix(state: u64, word: u64) -> u64 {
    const GOLDEN_RATIO: u64 = 0x9e37_79b9_7f4a_7c15;
    let product = u128::from(state.wrapping_add(GOLDEN_RATIO) ^ word) * u128::from(GOLDEN_RATIO);
    product as u64 ^ (product >> 64) as u64
}

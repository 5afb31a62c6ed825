//! Telling whether a file has changed.
//!
//! Content is evidence, and the modification time is only a hint: `touch` moves it, and a write
//! through a mapping or within one tick of the clock does not. So the time counts only for
//! content that no digest covers.
//!
//! A [`QuickFingerprint`] reads at most the start of a file, and serves within one run. A
//! [`FullFingerprint`] reads all of it. Journals store those, because the file may be compared
//! weeks later. Of a file that is no longer than [`HEAD`], the two have the same digest.

use std::fs::File;
use std::io;

use filetime::FileTime;

use crate::fs::directory::Place;
use crate::fs::transfer;
use crate::sys::{self, Access, Identity, Kind, Overrides, Stat};

/// How much of a file a [`QuickFingerprint`] covers.
pub(crate) const HEAD: u64 = 64 << 10;

/// Who may use a file, as far as `stat` shows it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Permissions {
    pub mode: u32,
    pub owner: u32,
    pub group: u32,
}

impl Permissions {
    pub fn of(stat: &Stat) -> Self {
        Self { mode: stat.mode, owner: stat.owner, group: stat.group }
    }

    /// What they become when `overrides` are applied.
    pub fn with(self, overrides: Overrides) -> Self {
        Self {
            mode: overrides.mode.unwrap_or(self.mode),
            owner: overrides.user.unwrap_or(self.owner),
            group: overrides.group.unwrap_or(self.group),
        }
    }

    /// The overrides that give any file these permissions.
    pub fn as_overrides(self) -> Overrides {
        Overrides { mode: Some(self.mode), user: Some(self.owner), group: Some(self.group) }
    }
}

/// What a file was like, with a digest of its first [`HEAD`] bytes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct QuickFingerprint {
    pub len: u64,
    pub modified: FileTime,
    /// `None` if the content could not be read, or was not to be.
    pub head_digest: Option<u64>,
    pub permissions: Permissions,
}

impl QuickFingerprint {
    pub fn new(stat: &Stat, head_digest: Option<u64>) -> Self {
        let permissions = Permissions::of(stat);
        Self { len: stat.len, modified: stat.modified, head_digest, permissions }
    }

    /// That of whatever has the name, if anything does. It does not follow a symlink.
    pub fn at(place: &Place) -> io::Result<Option<Self>> {
        let Some(stat) = place.stat()? else { return Ok(None) };
        let head_digest = match open_if_readable(place, &stat)? {
            Some(file) => Some(digest(&read_head(&file, stat.len)?)),
            None => None,
        };
        Ok(Some(Self::new(&stat, head_digest)))
    }

    /// Whether the digest covers the whole file, and so decides alone.
    pub fn covers_all(&self) -> bool {
        self.head_digest.is_some() && self.len <= HEAD
    }

    /// The full fingerprint, if it can be had without reading the file again.
    pub fn to_full(self) -> Option<FullFingerprint> {
        if !self.covers_all() {
            return None;
        }
        let Self { len, modified, head_digest, permissions } = self;
        Some(FullFingerprint { len, modified, digest: head_digest, permissions })
    }

    pub fn has_content_of(&self, other: &Self) -> bool {
        if self.len != other.len {
            return false;
        }
        match (self.head_digest, other.head_digest) {
            (Some(ours), Some(theirs)) if ours != theirs => false,
            (Some(_), Some(_)) if self.len <= HEAD => true,
            _ => self.modified == other.modified,
        }
    }

    /// Whether the file, which is `now` as given, has been written to since this was taken.
    pub fn is_outdated_by(
        &self,
        now: &Stat,
        read_head: &dyn Fn() -> io::Result<Vec<u8>>,
    ) -> io::Result<bool> {
        // The content is read only where it can show that a new time was a mere `touch`.
        let may_be_touched =
            self.covers_all() && now.len == self.len && now.modified != self.modified;
        let head_digest = if may_be_touched { Some(digest(&read_head()?)) } else { None };
        Ok(!self.has_content_of(&Self::new(now, head_digest)))
    }
}

/// What a file was like, with a digest of all its content.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct FullFingerprint {
    pub len: u64,
    pub modified: FileTime,
    /// `None` if the content could not be read.
    pub digest: Option<u64>,
    pub permissions: Permissions,
}

impl FullFingerprint {
    fn new(stat: &Stat, digest: Option<u64>) -> Self {
        Self { len: stat.len, modified: stat.modified, digest, permissions: Permissions::of(stat) }
    }

    pub fn of(file: &File) -> io::Result<Self> {
        let stat = sys::stat_file(file)?;
        let mut piece = vec![0; stat.len.min(HEAD) as usize];
        // The digests of the pieces are chained. Journals store the result, so this never changes.
        let count = transfer::read_up_to(file, &mut piece, 0)?;
        let mut chained = digest(&piece[..count]);
        for offset in (HEAD..stat.len).step_by(HEAD as usize) {
            let count = transfer::read_up_to(file, &mut piece, offset)?;
            chained = mix(chained, 0) ^ digest(&piece[..count]);
        }
        Ok(Self::new(&stat, Some(chained)))
    }

    /// That of whatever has the name, if anything does. It does not follow a symlink.
    pub fn at(place: &Place) -> io::Result<Option<Self>> {
        let Some(stat) = place.stat()? else { return Ok(None) };
        let digest = match open_if_readable(place, &stat)? {
            Some(file) => {
                // The file may have been changed under another link, or another spelling.
                if place.directory.capabilities.caches_each_name {
                    sys::forget_cached(&file);
                }
                Self::of(&file)?.digest
            }
            None => None,
        };
        Ok(Some(Self::new(&stat, digest)))
    }

    /// For a cheap look. Of a large file, only the length and the time are left to compare.
    pub fn to_quick(self) -> QuickFingerprint {
        let Self { len, modified, digest, permissions } = self;
        let head_digest = if len <= HEAD { digest } else { None };
        QuickFingerprint { len, modified, head_digest, permissions }
    }

    pub fn has_content_of(&self, other: &Self) -> bool {
        if self.len != other.len {
            return false;
        }
        match (self.digest, other.digest) {
            (Some(ours), Some(theirs)) => ours == theirs,
            _ => self.modified == other.modified,
        }
    }

    /// Whether the file at `place` has the content of which this was taken.
    pub fn is_content_at(&self, place: &Place) -> io::Result<bool> {
        Ok(Self::at(place)?.is_some_and(|now| self.has_content_of(&now)))
    }
}

/// The identity of the file at `place`. That of anything but a file that we may read is unknown.
pub(crate) fn identity_at(place: &Place) -> io::Result<Identity> {
    let Some(stat) = place.stat()? else { return Ok(Identity::default()) };
    match open_if_readable(place, &stat)? {
        Some(file) => sys::identity(&file),
        None => Ok(Identity::default()),
    }
}

fn open_if_readable(place: &Place, stat: &Stat) -> io::Result<Option<File>> {
    if stat.kind != Kind::File {
        return Ok(None);
    }
    match place.open(Access::Read) {
        Ok(file) => Ok(Some(file)),
        Err(error) if sys::is_denied(&error) => Ok(None),
        Err(error) => Err(error),
    }
}

/// The part that the digest covers, of a file that should be `len` long. One more byte is asked
/// for, which shows a file that has grown although its size was cached.
pub(crate) fn read_head(file: &File, len: u64) -> io::Result<Vec<u8>> {
    let expected = len.min(HEAD) as usize;
    let mut head = vec![0; expected + 1];
    let mut count = sys::read_at(file, &mut head, 0)?;
    // A small file that gives just what was expected has ended there, which saves a second call.
    if count != expected || len > HEAD {
        count += transfer::read_up_to(file, &mut head[count..], count as u64)?;
    }
    head.truncate(count);
    Ok(head)
}

/// A hash of `bytes`. Journals store it, so it must never change.
///
/// It is made to catch accidents and not forgeries: whoever could forge it can write the file.
pub(crate) fn digest(bytes: &[u8]) -> u64 {
    let mut state = bytes.len() as u64;
    let mut rest = bytes;
    while let Some((word, after)) = rest.split_first_chunk() {
        state = mix(state, u64::from_le_bytes(*word));
        rest = after;
    }
    rest.iter().fold(state, |state, byte| mix(state, u64::from(*byte)))
}

/// Puts a word through a 128-bit multiplication, and folds the two halves together.
fn mix(state: u64, word: u64) -> u64 {
    const GOLDEN_RATIO: u64 = 0x9e37_79b9_7f4a_7c15;
    let product = u128::from(state.wrapping_add(GOLDEN_RATIO) ^ word) * u128::from(GOLDEN_RATIO);
    product as u64 ^ (product >> 64) as u64
}

//! The plain answers, for what Windows lacks or does by itself.
//!
//! Each sends the caller down a path that works everywhere. The function of the same name in
//! `unix/` or `unix/linux/` says what it is for.

use std::fs::File;
use std::io;

use super::DirHandle;
use crate::sys::{Loss, Opener, Stat};

/// Whether to follow a symlink is left to the system, since making one takes a privilege.
pub(crate) fn may_follow(_link: &Stat, _directory: &Stat) -> bool {
    true
}

/// There are no sticky directories.
pub(crate) fn may_be_planted(_file: &Stat, _directory: &Stat, _is_strict: bool) -> bool {
    false
}

/// A `Stat` has no owner here. `is_trusted` asks the file's security descriptor instead.
pub(crate) fn is_ours_or_roots(_: &Stat) -> bool {
    true
}

/// An ACL is not compared here, so a new change time counts as a change.
pub(crate) fn attribute_bytes(_: &File) -> io::Result<Option<Vec<u8>>> {
    Ok(None)
}

/// There are no project quotas.
pub(crate) fn copy_project(_old: &File, _new: &File, _: &DirHandle) -> io::Result<Option<Loss>> {
    Ok(None)
}

/// There is no `fork`.
pub(crate) fn fork_count() -> u32 {
    0
}

/// A process may have 2^24 handles, so this many are taken to be free without counting.
pub(crate) fn spare_descriptors() -> usize {
    1 << 20
}

/// Ctrl-C runs on a thread of its own, so there is nothing to hold back.
pub(crate) struct DeferredSignals;

pub(crate) fn defer_signals() -> DeferredSignals {
    DeferredSignals
}

/// Zero means that the caller must copy the bytes, which here it always must.
pub(crate) fn copy_in_kernel(
    _from: &File,
    _to: &File,
    _offset: u64,
    _len: usize,
) -> io::Result<usize> {
    Ok(0)
}

/// The cache manager writes behind by itself, and takes no hints.
pub(crate) fn start_write_back(_: &File, _offset: u64, _len: u64) -> io::Result<()> {
    Ok(())
}

/// The client of a share keeps its cache coherent by itself.
pub(crate) fn forget_cached(_: &File) {}

/// We cannot tell. A writer that bars the replacement makes the rename fail, and any other goes
/// unseen.
pub(crate) fn has_writer(_: &File) -> Option<bool> {
    None
}

/// Other processes' handles are not listed.
pub(crate) fn list_openers(_writers_only: bool) -> Vec<Opener> {
    Vec::new()
}

pub(crate) fn describe_opener(_: Opener) -> (Vec<u8>, Option<bool>) {
    (Vec::new(), None)
}

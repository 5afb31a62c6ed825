//! Linux: copying, reserving, writing back and syncing a file's blocks.
//!
//! All but the sync are only improvements, which make a rewrite faster or find a full disk sooner.
//! So a filesystem that lacks one of them causes no error.

use std::fs::File;
use std::io;

use rustix::fs::{self, FallocateFlags};
use rustix::io::{Errno, retry_on_intr};

use super::filesystem::is_on_btrfs;
use crate::sys::is_refusal;
use crate::sys::unix::{is_any_of, is_unsupported};

/// Copies up to `len` bytes at `offset` to the same offset with `copy_file_range`, which shares
/// blocks where the filesystem can. Returns how many. Zero means that the caller must copy them.
pub(crate) fn copy_in_kernel(from: &File, to: &File, offset: u64, len: usize) -> io::Result<usize> {
    // Filesystems decline with all of these. If the error is real, the plain copy gets it too.
    const DECLINED: [Errno; 5] =
        [Errno::XDEV, Errno::INTR, Errno::NOENT, Errno::BADF, Errno::OVERFLOW];
    let mut read_at = offset;
    let mut write_at = offset;
    let copied = fs::copy_file_range(from, Some(&mut read_at), to, Some(&mut write_at), len);
    match copied.map_err(io::Error::from) {
        Err(error) if is_refusal(&error) || is_any_of(&error, &DECLINED) => Ok(0),
        other => other,
    }
}

/// Starts writing a range to the disk, so that the sync has less to wait for.
/// It does not wait, and makes nothing durable.
#[cfg(target_os = "linux")]
pub(crate) fn start_write_back(file: &File, offset: u64, len: u64) -> io::Result<()> {
    use std::os::fd::AsRawFd;

    let flags = libc::SYNC_FILE_RANGE_WRITE;
    // SAFETY: the descriptor is open, and the call touches none of our memory.
    if unsafe { libc::sync_file_range(file.as_raw_fd(), offset as _, len as _, flags) } == 0 {
        return Ok(());
    }
    let error = io::Error::last_os_error();
    if is_refusal(&error) { Ok(()) } else { Err(error) }
}

/// Android has `sync_file_range` only since version 8.
#[cfg(target_os = "android")]
pub(crate) fn start_write_back(_: &File, _offset: u64, _len: u64) -> io::Result<()> {
    Ok(())
}

/// Makes the file's content and metadata durable, with `fsync`.
pub(crate) fn sync_file(file: &File) -> io::Result<()> {
    file.sync_all()
}

/// Reserves the blocks for a range where the filesystem can, so that writing it will not run out
/// of space halfway. It fails with `ENOSPC` or `EDQUOT` instead. The file's length does not change.
pub(crate) fn reserve(file: &File, offset: u64, len: u64) -> io::Result<()> {
    if is_on_btrfs(file)? {
        check_room_on_btrfs(file, len)?;
    }
    // On XFS, blocks that are shared with a copy would be replaced only as they are overwritten.
    fallocate(file, FallocateFlags::UNSHARE_RANGE, offset, len)?;
    fallocate(file, FallocateFlags::empty(), offset, len)
}

/// btrfs takes new blocks even to overwrite, and cannot hold them for us. So we see that there
/// are enough, by taking as many past the end of the file and giving them back.
fn check_room_on_btrfs(file: &File, len: u64) -> io::Result<()> {
    const LARGEST_BLOCK: u64 = 64 << 10;
    /// How far past the end. Any nearer, the hole could fall on what another program appends
    /// meanwhile.
    const CLEARANCE: u64 = 1 << 40;
    let start = file.metadata()?.len().next_multiple_of(LARGEST_BLOCK) + CLEARANCE;
    let room = len.next_multiple_of(LARGEST_BLOCK);
    fallocate(file, FallocateFlags::empty(), start, room)?;
    fallocate(file, FallocateFlags::PUNCH_HOLE, start, room)
}

/// Calls `fallocate` with `FALLOC_FL_KEEP_SIZE`, and does nothing where that is unsupported.
///
/// It does not use `fs2`'s `allocate`, which on Linux reports the wrong error for a full disk.
fn fallocate(file: &File, flags: FallocateFlags, offset: u64, len: u64) -> io::Result<()> {
    let call = || fs::fallocate(file, flags | FallocateFlags::KEEP_SIZE, offset, len);
    match retry_on_intr(call).map_err(io::Error::from) {
        Err(error) if is_unsupported(&error) => Ok(()),
        other => other,
    }
}

/// Drops the file's cached pages, so that the next read asks the server.
pub(crate) fn forget_cached(file: &File) {
    // If this fails, we rely on the filesystem's own check of its cache, which is usually enough.
    let _ = fs::fadvise(file, 0, None, fs::Advice::DontNeed);
}

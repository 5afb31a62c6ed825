//! Linux: copying, reserving and writing back a file's blocks.

use std::fs::File;
use std::io;

use rustix::fs::{self, FallocateFlags};
use rustix::io::{Errno, retry_on_intr};

use super::filesystem::{BTRFS, OVERLAY};
use crate::sys::is_refusal;
use crate::sys::unix::{is_any_of, is_unsupported};

/// Copies up to `len` bytes at `offset` to the same offset, sharing blocks where
/// the filesystem can. Zero means that the caller must copy them.
pub(crate) fn copy_in_kernel(from: &File, to: &File, offset: u64, len: usize) -> io::Result<usize> {
    // Filesystems decline with all of these. If the error is real, the plain copy meets it too.
    const DECLINED: [Errno; 5] =
        [Errno::XDEV, Errno::INTR, Errno::NOENT, Errno::BADF, Errno::OVERFLOW];
    let (mut read_at, mut write_at) = (offset, offset);
    match fs::copy_file_range(from, Some(&mut read_at), to, Some(&mut write_at), len)
        .map_err(io::Error::from)
    {
        Err(error) if is_refusal(&error) || is_any_of(&error, &DECLINED) => Ok(0),
        other => other,
    }
}

/// Starts writing a range to the disk, so that the sync has less to wait for.
#[cfg(target_os = "linux")]
pub(crate) fn start_write_back(file: &File, offset: u64, len: u64) -> io::Result<()> {
    use std::os::fd::AsRawFd;
    // SAFETY: the descriptor is open, and the call touches none of our memory.
    match unsafe {
        libc::sync_file_range(file.as_raw_fd(), offset as _, len as _, libc::SYNC_FILE_RANGE_WRITE)
    } {
        0 => Ok(()),
        _ => crate::sys::if_allowed(Err(io::Error::last_os_error())).map(drop),
    }
}

/// Android has that call only since version 8.
#[cfg(target_os = "android")]
pub(crate) fn start_write_back(_: &File, _offset: u64, _len: u64) -> io::Result<()> {
    Ok(())
}

/// Makes sure of the blocks for a range, where the filesystem can, without changing the length.
/// Not `fs2`'s `allocate`: on Linux it reports the wrong error for a full disk.
pub(crate) fn reserve(file: &File, offset: u64, len: u64) -> io::Result<()> {
    let allocate = |flags: FallocateFlags, offset, len| {
        let call = || fs::fallocate(file, flags | FallocateFlags::KEEP_SIZE, offset, len);
        match retry_on_intr(call).map_err(io::Error::from) {
            Err(error) if is_unsupported(&error) => Ok(()),
            other => other,
        }
    };
    // btrfs takes new blocks even to overwrite, and cannot hold them for us. So we
    // see that there are enough, by taking as many past the end and giving them back.
    if is_on_btrfs(file)? {
        const LARGEST_BLOCK: u64 = 64 << 10;
        // Far past it, or the hole could fall on what another program appends meanwhile.
        const CLEARANCE: u64 = 1 << 40;
        let end = file.metadata()?.len().next_multiple_of(LARGEST_BLOCK) + CLEARANCE;
        let room = len.next_multiple_of(LARGEST_BLOCK);
        allocate(FallocateFlags::empty(), end, room)?;
        allocate(FallocateFlags::PUNCH_HOLE, end, room)?;
    }
    // On XFS, blocks that are shared with a copy would be replaced only as they are overwritten.
    allocate(FallocateFlags::UNSHARE_RANGE, offset, len)?;
    allocate(FallocateFlags::empty(), offset, len)
}

/// An overlay passes on the counts of its upper filesystem, and btrfs counts no inodes.
fn is_on_btrfs(file: &File) -> io::Result<bool> {
    let filesystem = fs::fstatfs(file)?;
    let kind = filesystem.f_type as u32;
    Ok(kind == BTRFS || (kind == OVERLAY && filesystem.f_files == 0))
}

/// Makes the next read ask the server.
pub(crate) fn forget_cached(file: &File) {
    // Without it we rely on the filesystem's own check of its cache, which is usually enough.
    let _ = fs::fadvise(file, 0, None, fs::Advice::DontNeed);
}

pub(crate) fn sync_file(file: &File) -> io::Result<()> {
    file.sync_all()
}

//! Linux: looking up a file with `statx`.
//!
//! Unlike `stat`, it can make FUSE and network filesystems ask their server, and it tells whether a
//! file is immutable or a mount point. Where it is not allowed, the plain look-up serves.

use std::io;
use std::os::fd::BorrowedFd;
use std::path::Path;

use filetime::FileTime;
use rustix::fs::{self, AtFlags, StatxAttributes, StatxFlags, StatxTimestamp};
use rustix::io::Errno;

use crate::sys::unix::file::{STAT_BLOCK, kind_of, plain_stat};
use crate::sys::unix::mode::PERMISSIONS;
use crate::sys::{FileId, Stat};

// rustix lacks these two for Android.
/// `AT_STATX_FORCE_SYNC`.
const FROM_THE_SERVER: AtFlags = AtFlags::from_bits_retain(0x2000);
/// `AT_STATX_DONT_SYNC`.
pub(super) const FROM_THE_CACHE: AtFlags = AtFlags::from_bits_retain(0x4000);

/// Looks up `path` from the directory `start`, or `start` itself if `path` is empty.
/// It asks FUSE and network filesystems afresh, because their caches can hide a change.
pub(in crate::sys::unix) fn stat(
    start: BorrowedFd<'_>,
    path: &Path,
    flags: AtFlags,
) -> io::Result<Stat> {
    stat_with(start, path, flags, FROM_THE_SERVER)
}

pub(super) fn stat_with(
    start: BorrowedFd<'_>,
    path: &Path,
    flags: AtFlags,
    source: AtFlags,
) -> io::Result<Stat> {
    // Android's sandbox could kill us for `statx`.
    if cfg!(target_os = "android") {
        return plain_stat(start, path, flags);
    }
    let all_flags = flags | AtFlags::EMPTY_PATH | source;
    let raw = match fs::statx(start, path, all_flags, StatxFlags::BASIC_STATS) {
        Ok(raw) => raw,
        // Old kernels lack the call, and old container sandboxes forbid it.
        Err(Errno::NOSYS | Errno::PERM) => return plain_stat(start, path, flags),
        Err(error) => return Err(error.into()),
    };
    let time = |time: StatxTimestamp| FileTime::from_unix_time(time.tv_sec, time.tv_nsec);
    let has = |attributes| raw.stx_attributes.intersects(attributes);
    Ok(Stat {
        id: FileId {
            device: fs::makedev(raw.stx_dev_major, raw.stx_dev_minor),
            inode: raw.stx_ino,
        },
        kind: kind_of(raw.stx_mode.into()),
        len: raw.stx_size,
        allocated: raw.stx_blocks.saturating_mul(STAT_BLOCK),
        links: raw.stx_nlink.into(),
        mode: u32::from(raw.stx_mode) & PERMISSIONS,
        owner: raw.stx_uid,
        group: raw.stx_gid,
        accessed: time(raw.stx_atime),
        modified: time(raw.stx_mtime),
        changed: time(raw.stx_ctime),
        is_immutable: has(StatxAttributes::IMMUTABLE | StatxAttributes::APPEND),
        is_mount_point: has(StatxAttributes::MOUNT_ROOT),
        is_placeholder: false,
    })
}

/// The plain look-up does not tell. The rename then gives the answer, only later.
pub(in crate::sys::unix) fn is_immutable(_: &fs::Stat) -> bool {
    false
}

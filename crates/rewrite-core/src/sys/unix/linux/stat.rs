//! Linux: fresh look-ups.

use std::io;
use std::os::fd::BorrowedFd;
use std::path::Path;

use filetime::FileTime;
use rustix::fs::{self, AtFlags, StatxAttributes, StatxFlags, StatxTimestamp};
use rustix::io::Errno;

use crate::sys::unix::file::{kind_of, plain_stat};
use crate::sys::{FileId, Stat};

/// `AT_STATX_FORCE_SYNC` and `AT_STATX_DONT_SYNC`, which rustix lacks for Android.
const FROM_THE_SERVER: AtFlags = AtFlags::from_bits_retain(0x2000);
pub(super) const FROM_THE_CACHE: AtFlags = AtFlags::from_bits_retain(0x4000);

/// Asks FUSE and network filesystems afresh, because their caches can hide a change.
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
    sync: AtFlags,
) -> io::Result<Stat> {
    let call =
        || fs::statx(start, path, flags | AtFlags::EMPTY_PATH | sync, StatxFlags::BASIC_STATS);
    let raw = match cfg!(target_os = "linux").then(call) {
        // Android, old kernels and old container sandboxes do not allow the call.
        None | Some(Err(Errno::NOSYS | Errno::PERM)) => return plain_stat(start, path, flags),
        Some(raw) => raw?,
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
        allocated: raw.stx_blocks.saturating_mul(512),
        links: raw.stx_nlink.into(),
        mode: u32::from(raw.stx_mode) & 0o7777,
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

/// Only `statx` tells. Without it the rename gives the answer, only later.
pub(in crate::sys::unix) fn is_immutable(_: &fs::Stat) -> bool {
    false
}

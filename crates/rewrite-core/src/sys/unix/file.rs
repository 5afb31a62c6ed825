//! Looking up, reading, writing and closing one file.
//!
//! Reads and writes name their offset (`pread`, `pwrite`), so they neither use nor move the
//! position that a descriptor shares with its duplicates.

use std::fs::File;
use std::io::{self, Seek, Write};
use std::ops::Range;
use std::os::fd::{AsFd, BorrowedFd, IntoRawFd};
use std::os::unix::fs::FileExt;
use std::path::Path;

use filetime::FileTime;
use rustix::fs::{
    AtFlags, CWD, FileType, OFlags, RawMode, fcntl_getfl, fcntl_setfl, fstat, statat,
};
use rustix::process::{Resource, getrlimit};

use super::mode::PERMISSIONS;
use super::os;
use crate::sys::{FileId, Kind, Stat};

/// The unit in which a look-up counts a file's blocks, whatever the filesystem's own is.
pub(super) const STAT_BLOCK: u64 = 512;

pub(super) fn kind_of(mode: RawMode) -> Kind {
    match FileType::from_raw_mode(mode) {
        FileType::RegularFile => Kind::File,
        FileType::Directory => Kind::Directory,
        FileType::Symlink => Kind::Symlink,
        FileType::Fifo => Kind::Special("a FIFO"),
        FileType::Socket => Kind::Special("a socket"),
        _ => Kind::Special("a device"),
    }
}

/// The look-up that every Unix has: `fstatat`, or `fstat` of `start` itself if `path` is empty.
#[allow(clippy::unnecessary_cast, reason = "the fields' widths differ between systems")]
pub(super) fn plain_stat(start: BorrowedFd<'_>, path: &Path, flags: AtFlags) -> io::Result<Stat> {
    let raw = if path.as_os_str().is_empty() { fstat(start) } else { statat(start, path, flags) }?;
    Ok(Stat {
        id: FileId { device: raw.st_dev as u64, inode: raw.st_ino as u64 },
        kind: kind_of(raw.st_mode as RawMode),
        len: raw.st_size as u64,
        allocated: (raw.st_blocks as u64).saturating_mul(STAT_BLOCK),
        links: raw.st_nlink as u64,
        mode: raw.st_mode as u32 & PERMISSIONS,
        owner: raw.st_uid,
        group: raw.st_gid,
        accessed: FileTime::from_unix_time(raw.st_atime as i64, raw.st_atime_nsec as u32),
        modified: FileTime::from_unix_time(raw.st_mtime as i64, raw.st_mtime_nsec as u32),
        changed: FileTime::from_unix_time(raw.st_ctime as i64, raw.st_ctime_nsec as u32),
        is_immutable: os::is_immutable(&raw),
        is_mount_point: false,
        is_placeholder: false,
    })
}

pub(crate) fn stat_file(file: &File) -> io::Result<Stat> {
    os::stat(file.as_fd(), Path::new(""), AtFlags::empty())
}

/// Looks up what `path` leads to, through any symlinks.
pub(crate) fn stat_path(path: &Path) -> io::Result<Stat> {
    os::stat(CWD, path, AtFlags::empty())
}

/// Looks up `path` itself, even if it is a symlink.
pub(crate) fn stat_link(path: &Path) -> io::Result<Stat> {
    os::stat(CWD, path, AtFlags::SYMLINK_NOFOLLOW)
}

/// Makes one read, which may return fewer bytes than there are.
pub(crate) fn read_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
    Ok(rustix::io::retry_on_intr(|| rustix::io::pread(file, &mut *buffer, offset))?)
}

pub(crate) fn write_all_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
    file.write_all_at(bytes, offset)
}

/// Writes at the end with `O_APPEND`, so as not to overwrite what another program has just
/// appended. Returns the range of that length which ends where the write did.
pub(crate) fn append(mut file: &File, bytes: &[u8]) -> io::Result<Range<u64>> {
    let flags = fcntl_getfl(file)?;
    fcntl_setfl(file, flags | OFlags::APPEND)?;
    let end = file.write_all(bytes).and_then(|()| file.stream_position());
    // The flag is cleared even after an error: with it, Linux's `pwrite` ignores its offset.
    fcntl_setfl(file, flags)?;
    let end = end?;
    Ok(end.saturating_sub(bytes.len() as u64)..end)
}

/// Closes the file and returns the error that a drop would hide. NFS and FUSE report failed
/// writes here.
pub(crate) fn close(file: File) -> io::Result<()> {
    // SAFETY: the descriptor is ours, and is not used again whatever the result.
    match unsafe { libc::close(file.into_raw_fd()) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}

/// How many more files this process can open.
pub(crate) fn spare_descriptors() -> usize {
    /// How many are taken to be open where they cannot be listed.
    const GUESSED_OPEN: usize = 16;
    let limit = match getrlimit(Resource::Nofile).current {
        Some(limit) => usize::try_from(limit).unwrap_or(usize::MAX),
        None => usize::MAX,
    };
    let open = std::fs::read_dir("/dev/fd").map_or(GUESSED_OPEN, Iterator::count);
    limit.saturating_sub(open)
}

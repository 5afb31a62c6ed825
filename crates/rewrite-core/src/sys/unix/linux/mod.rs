//! Linux and Android: unnamed files, fresh look-ups, and the kinds of filesystem.

mod acl;
mod attributes;
mod blocks;
mod processes;
mod project;
mod writers;
#[path = "../xattr.rs"]
mod xattr;

use std::ffi::{OsStr, c_int};
use std::fs::File;
use std::io;
use std::os::fd::{AsRawFd, BorrowedFd};
use std::path::Path;

use filetime::FileTime;
use rustix::fs::{self, AtFlags, OFlags, RenameFlags, StatxAttributes, StatxFlags, StatxTimestamp};
use rustix::io::Errno;
use rustix::process::geteuid;
use rustix::thread::{CapabilitySet, capabilities};

pub(super) use self::attributes::Attributes;
pub(crate) use self::blocks::{copy_in_kernel, forget_cached, reserve, start_write_back};
pub(super) use self::processes::{exit_notice, list_processes, pipe};
pub(crate) use self::project::copy_project;
pub(super) use self::project::is_same_domain;
pub(crate) use self::writers::{describe_opener, has_writer, list_openers};
use super::dir::creation_mode;
use super::file::{kind_of, plain_stat, stat_file};
use super::privilege::Capability;
use super::{DirHandle, is_any_of, is_unlinkable};
use crate::sys::{FileId, Privacy, Stat, Storage, is_refusal};

pub(super) const SEARCH_ONLY: OFlags = OFlags::PATH;
pub(super) const METADATA_ONLY: OFlags = OFlags::PATH;
/// Android's C library rejects the flag.
pub(super) const AS_EFFECTIVE_USER: AtFlags =
    AtFlags::from_bits_retain(if cfg!(target_os = "linux") { 0x200 } else { 0 });
/// `F_OFD_SETLK` and `F_OFD_GETLK`, which the `libc` crate lacks for some targets.
pub(super) const RANGE_LOCKS: Option<(c_int, c_int)> = Some((37, 36));
/// `AT_STATX_FORCE_SYNC` and `AT_STATX_DONT_SYNC`, which rustix lacks for Android.
const FROM_THE_SERVER: AtFlags = AtFlags::from_bits_retain(0x2000);
const FROM_THE_CACHE: AtFlags = AtFlags::from_bits_retain(0x4000);
const NO_ATTRIBUTE: Errno = Errno::NODATA;

const BTRFS: u32 = 0x9123_683E;
const CIFS: u32 = 0xFF53_4D42;
const EXT: u32 = 0xEF53;
const FUSE: u32 = 0x6573_5546;
const KERNEL_AFS: u32 = 0x6B41_4653;
const NFS: u32 = 0x6969;
const OVERLAY: u32 = 0x794C_7630;
const SMB2: u32 = 0xFE53_4D42;
const TMPFS: u32 = 0x0102_1994;
const XFS: u32 = 0x5846_5342;

impl DirHandle {
    /// A file that vanishes with us. `None` where the filesystem has no such thing.
    pub fn create_unnamed(&self, privacy: Privacy) -> io::Result<Option<File>> {
        match self.open_at(".".as_ref(), OFlags::RDWR | OFlags::TMPFILE, creation_mode(privacy)) {
            Err(error)
                if is_refusal(&error) || is_any_of(&error, &[Errno::ISDIR, Errno::NOENT]) =>
            {
                Ok(None)
            }
            Ok(file) if may_have_ignored_the_umask(&file, privacy)? => Ok(None),
            other => other.map(Some),
        }
    }

    /// Returns `false` if the file cannot be given any name.
    pub fn name_unnamed(&self, file: &File, name: &OsStr) -> io::Result<bool> {
        let attempt = |result: rustix::io::Result<()>| match result.map_err(io::Error::from) {
            Err(error) if is_unlinkable(&error) || error.kind() == io::ErrorKind::NotFound => {
                Ok(false)
            }
            other => other.map(|()| true),
        };
        // The first way needs Linux 6.10 or a privilege, and the second needs /proc.
        if attempt(fs::linkat(file, "", &self.handle, name, AtFlags::EMPTY_PATH))? {
            return Ok(true);
        }
        let through_proc = format!("/proc/self/fd/{}", file.as_raw_fd());
        attempt(fs::linkat(fs::CWD, through_proc, &self.handle, name, AtFlags::SYMLINK_FOLLOW))
    }

    pub fn sync(&self) -> io::Result<()> {
        if self.readable {
            return self.handle.sync_all();
        }
        match self.create_unnamed(Privacy::OnlyUs)? {
            Some(on_this_filesystem) => Ok(fs::syncfs(on_this_filesystem)?),
            None => Err(Errno::NOTSUP.into()),
        }
    }
}

/// Before Linux 6.0, an unnamed file got no umask on a filesystem without ACLs. A named one does.
fn may_have_ignored_the_umask(file: &File, privacy: Privacy) -> io::Result<bool> {
    let Privacy::UnderUmask(mode) = privacy else { return Ok(false) };
    Ok(stat_file(file)?.mode == mode && umask().unwrap_or(0o077) & mode != 0)
}

pub(crate) fn sync_file(file: &File) -> io::Result<()> {
    file.sync_all()
}

pub(super) fn rename_exclusive(
    directory: &File,
    from: &OsStr,
    into: &File,
    to: &OsStr,
) -> io::Result<()> {
    // Android's sandbox kills a program for a call that its version does not know.
    if cfg!(target_os = "android") {
        return Err(Errno::NOSYS.into());
    }
    Ok(fs::renameat_with(directory, from, into, to, RenameFlags::NOREPLACE)?)
}

/// Asks FUSE and network filesystems afresh, because their caches can hide a change.
pub(super) fn stat(start: BorrowedFd<'_>, path: &Path, flags: AtFlags) -> io::Result<Stat> {
    stat_with(start, path, flags, FROM_THE_SERVER)
}

fn stat_with(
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
pub(super) fn is_immutable(_: &fs::Stat) -> bool {
    false
}

fn filesystem_type(file: &File) -> Option<u32> {
    fs::fstatfs(file).ok().map(|filesystem| filesystem.f_type as u32)
}

pub(super) fn storage(file: &File) -> Storage {
    match filesystem_type(file) {
        Some(FUSE) => Storage::Fuse,
        Some(NFS | KERNEL_AFS) => Storage::Network,
        Some(CIFS | SMB2) => Storage::Smb,
        Some(EXT | XFS | TMPFS) => Storage::PlainLocal,
        _ => Storage::Local,
    }
}

/// Whether the kernel alone decides about ownership there.
pub(super) fn has_no_server(file: &File) -> bool {
    matches!(filesystem_type(file), Some(EXT | XFS | BTRFS | TMPFS | OVERLAY))
}

pub(super) fn has(capability: Capability) -> bool {
    let needed = match capability {
        Capability::GiveAway => CapabilitySet::CHOWN,
        Capability::ActAsOwner => CapabilitySet::FOWNER,
        Capability::KeepSetId => CapabilitySet::FSETID,
    };
    capabilities(None).map_or_else(|_| geteuid().is_root(), |sets| sets.effective.contains(needed))
}

/// The level of `fs.protected_regular`, or 0 if it cannot be read.
pub(super) fn protected_regular() -> u8 {
    let level = std::fs::read("/proc/sys/fs/protected_regular").unwrap_or_default();
    level.first().map_or(0, |digit| digit.saturating_sub(b'0'))
}

fn umask() -> Option<u32> {
    let status = std::fs::read("/proc/self/status").ok()?;
    let digits =
        status.split(|byte| *byte == b'\n').find_map(|line| line.strip_prefix(b"Umask:\t"))?;
    Some(digits.iter().fold(0, |mask, digit| mask << 3 | u32::from(digit & 7)))
}

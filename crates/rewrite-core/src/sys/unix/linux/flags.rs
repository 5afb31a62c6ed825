//! Linux: the inode flags that `chattr` sets, through `FS_IOC_GETFLAGS` and `FS_IOC_SETFLAGS`.
//!
//! The values are those of <linux/fs.h>. The letters are `chattr`'s.

use std::fs::File;
use std::io;

use rustix::fs::{IFlags, ioctl_getflags, ioctl_setflags};
use rustix::io::Errno;

use crate::sys::unix::is_any_of;
use crate::sys::{if_allowed, is_refusal};

const NO_COMPRESSION: IFlags = IFlags::from_bits_retain(0x400);
const DIRECT_ACCESS: IFlags = IFlags::from_bits_retain(0x0200_0000);
pub(super) const ENCRYPTED: IFlags = IFlags::from_bits_retain(0x800);
/// fs-verity seals the old bytes, and cannot be given to a file that is still to be renamed.
pub(super) const VERITY: IFlags = IFlags::from_bits_retain(0x0010_0000);

/// The flags that say how data is stored, and so must be set while the file is empty.
pub(super) const EARLY: IFlags = IFlags::COMPRESSED // c
    .union(NO_COMPRESSION) // m
    .union(IFlags::NOCOW); // C

/// All the flags that a new file takes over. The others are the filesystem's own, or forbid a
/// rewrite.
pub(super) const KEPT: IFlags = EARLY
    .union(IFlags::SECURE_REMOVAL) // s
    .union(IFlags::UNRM) // u
    .union(IFlags::SYNC) // S
    .union(IFlags::NODUMP) // d
    .union(IFlags::NOATIME) // A
    .union(IFlags::JOURNALING) // j
    .union(IFlags::NOTAIL) // t
    .union(DIRECT_ACCESS); // x

/// The file's flags. Returns `None` if the filesystem has none, or the descriptor is `O_PATH`.
pub(super) fn of(file: &File) -> io::Result<Option<IFlags>> {
    match ioctl_getflags(file).map_err(io::Error::from) {
        Ok(flags) => Ok(Some(flags)),
        Err(error) if is_refusal(&error) || is_any_of(&error, &[Errno::BADF]) => Ok(None),
        Err(error) => Err(error),
    }
}

/// Sets the flags in `mask` as they are in `wanted`, and leaves the others.
/// Returns whether the file then has them so.
pub(super) fn give(file: &File, wanted: IFlags, mask: IFlags) -> io::Result<bool> {
    let wanted = wanted & mask;
    let Some(now) = of(file)? else { return Ok(wanted.is_empty()) };
    if now & mask == wanted {
        return Ok(true);
    }
    // A filesystem may also ignore a flag, so only the result counts.
    if_allowed(ioctl_setflags(file, (now - mask) | wanted).map_err(io::Error::from))?;
    Ok(of(file)?.is_some_and(|now| now & mask == wanted))
}

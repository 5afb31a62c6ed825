//! Linux: which kind of filesystem a file is on.
//!
//! `fstatfs` answers with a magic number. A filesystem that is not listed here, or that does not
//! answer, counts as an ordinary local one.

use std::fs::File;
use std::io;

use rustix::fs;

use crate::sys::Storage;

// From <linux/magic.h>.
const BTRFS: u32 = 0x9123_683E;
const CIFS: u32 = 0xFF53_4D42;
const EXFAT: u32 = 0x2011_BAB0;
const EXT: u32 = 0xEF53;
const FAT: u32 = 0x4D44;
const FUSE: u32 = 0x6573_5546;
const KERNEL_AFS: u32 = 0x6B41_4653;
const NFS: u32 = 0x6969;
const OVERLAY: u32 = 0x794C_7630;
const SMB2: u32 = 0xFE53_4D42;
const TMPFS: u32 = 0x0102_1994;
const XFS: u32 = 0x5846_5342;

fn filesystem_type(file: &File) -> Option<u32> {
    fs::fstatfs(file).ok().map(|filesystem| filesystem.f_type as u32)
}

pub(in crate::sys::unix) fn storage(file: &File) -> Storage {
    match filesystem_type(file) {
        Some(FUSE) => Storage::Fuse,
        Some(NFS | KERNEL_AFS) => Storage::Network,
        Some(CIFS | SMB2) => Storage::Smb,
        Some(EXT | XFS | TMPFS) => Storage::PlainLocal,
        Some(OVERLAY) => Storage::Overlay,
        Some(FAT | EXFAT) => Storage::Fat,
        _ => Storage::Local,
    }
}

/// Whether the filesystem is known to leave it to the kernel alone who may set a file's owner.
pub(in crate::sys::unix) fn has_no_server(file: &File) -> bool {
    matches!(filesystem_type(file), Some(EXT | XFS | BTRFS | TMPFS | OVERLAY))
}

/// Whether the file's blocks are on btrfs, directly or under an overlay.
pub(super) fn is_on_btrfs(file: &File) -> io::Result<bool> {
    let filesystem = fs::fstatfs(file)?;
    match filesystem.f_type as u32 {
        BTRFS => Ok(true),
        // An overlay passes on the counts of its upper filesystem, and btrfs counts no inodes.
        OVERLAY => Ok(filesystem.f_files == 0),
        _ => Ok(false),
    }
}

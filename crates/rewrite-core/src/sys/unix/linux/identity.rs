//! Linux: what tells a file from a copy of it, on each kind of filesystem.
//!
//! A part that changes by itself would stop a rollback that is due, so each is given only where it
//! is known to last.
//!
//! | Filesystem | Birth time | Inode number |
//! |---|---|---|
//! | ext4, XFS, tmpfs | Yes | Yes |
//! | btrfs | No: its log need not have it, so a power cut can reset it | Yes |
//! | An overlay | As its upper layer | Of a file, but not of a directory |
//! | NFS | If the server tells | Yes |
//! | SMB | No: a server can pass it on to the next file of that name | No |
//! | Any other | If it tells | No |

use std::fs::File;
use std::io;

use filetime::FileTime;
use rustix::fs::{self, AtFlags, StatxFlags};
use rustix::io::Errno;

use super::filesystem::{has_no_server, is_on_btrfs, storage};
use super::flags;
use crate::sys::unix::stat_file;
use crate::sys::{Identity, Kind, Storage};

pub(crate) fn identity(file: &File) -> io::Result<Identity> {
    let storage = storage(file);
    let stat = stat_file(file)?;
    let keeps_number = match storage {
        Storage::Network => true,
        Storage::Overlay if stat.kind == Kind::Directory => false,
        // 9p and gVisor report the type of the disk behind them, and make up numbers of their own.
        // Unlike the disk's own driver, they know of no flags.
        _ => has_no_server(file) && flags::of(file)?.is_some(),
    };
    let keeps_birth = match storage {
        Storage::Smb => false,
        Storage::Local | Storage::Overlay => !is_on_btrfs(file)?,
        _ => true,
    };
    Ok(Identity {
        born: if keeps_birth { birth_time(file)? } else { None },
        inode: if keeps_number { Some(stat.id.inode) } else { None },
    })
}

fn birth_time(file: &File) -> io::Result<Option<FileTime>> {
    // Android's sandbox could kill us for `statx`.
    if cfg!(target_os = "android") {
        return Ok(None);
    }
    let found = match fs::statx(file, "", AtFlags::EMPTY_PATH, StatxFlags::BTIME) {
        Ok(found) => found,
        // Old kernels lack the call, and old container sandboxes forbid it.
        Err(Errno::NOSYS | Errno::PERM) => return Ok(None),
        Err(error) => return Err(error.into()),
    };
    let born = found.stx_btime;
    // Some filesystems answer with zero where they do not know.
    if found.stx_mask & StatxFlags::BTIME.bits() == 0 || born.tv_sec == 0 {
        return Ok(None);
    }
    Ok(Some(FileTime::from_unix_time(born.tv_sec, born.tv_nsec)))
}

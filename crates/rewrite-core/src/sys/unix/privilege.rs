//! What we may do to a file's metadata, as far as that can be told without trying.

use std::fs::File;
use std::io;

use rustix::process::{getegid, geteuid, getgroups};

use super::metadata::SET_ID;
use crate::sys::{Loss, Stat};

const SET_GID: u32 = 0o2000;
/// How Linux shows an id that our user namespace cannot name.
const UNMAPPED: u32 = 65534;

/// Root's powers, which a container can lack one by one. The values are Linux's capabilities.
#[derive(Clone, Copy)]
enum Power {
    GiveAway = 0,
    ActAsOwner = 3,
    KeepSetId = 4,
}

/// Whether a new file is sure to take its owner and group. If not, only trying tells.
pub(crate) fn is_new_file_like(file: &File, stat: &Stat) -> bool {
    if is_ours(stat) && stat.group == getegid().as_raw() {
        return true;
    }
    // If our groups cannot be listed, trying gives the answer.
    let is_allowed = (is_ours(stat) && is_in_group(stat).unwrap_or(false))
        || [Power::GiveAway, Power::ActAsOwner, Power::KeepSetId].into_iter().all(has);
    is_allowed && ![stat.owner, stat.group].contains(&UNMAPPED) && has_no_server(file)
}

pub(crate) fn may_set_mode(stat: &Stat) -> bool {
    is_ours(stat) || has(Power::ActAsOwner)
}

/// What a write through the inode is known to lose, since only the owner can set it again.
pub(crate) fn losses_in_place(stat: &Stat, keep_times: bool) -> io::Result<Vec<Loss>> {
    let mut losses = Vec::new();
    let is_cleared = stat.mode & SET_ID != 0 && !has(Power::KeepSetId);
    if is_cleared && (!may_set_mode(stat) || (stat.mode & SET_GID != 0 && !is_in_group(stat)?)) {
        losses.push(Loss::of_access(format!("its mode ({:04o})", stat.mode)));
    }
    if keep_times && !may_set_mode(stat) {
        losses.push(Loss::of_access("its times, which only its owner may set"));
    }
    Ok(losses)
}

fn is_ours(stat: &Stat) -> bool {
    stat.owner == geteuid().as_raw()
}

fn is_in_group(stat: &Stat) -> io::Result<bool> {
    Ok(getegid().as_raw() == stat.group || getgroups()?.iter().any(|id| id.as_raw() == stat.group))
}

#[cfg(target_os = "linux")]
fn has(power: Power) -> bool {
    const VERSION_3: u32 = 0x2008_0522;
    let mut version_and_thread = [VERSION_3, 0];
    // Effective, permitted and inheritable: first their low halves, then their high ones.
    let mut sets = [0_u32; 6];
    // SAFETY: both arrays have the layout that this version of the call reads and writes.
    match unsafe {
        libc::syscall(libc::SYS_capget, version_and_thread.as_mut_ptr(), sets.as_mut_ptr())
    } {
        0 => sets[0] & (1 << power as u32) != 0,
        _ => geteuid().is_root(),
    }
}

/// Whether the kernel alone decides about ownership there.
#[cfg(target_os = "linux")]
fn has_no_server(file: &File) -> bool {
    const EXT_XFS_BTRFS_TMPFS_OVERLAY: [u32; 5] =
        [0xEF53, 0x5846_5342, 0x9123_683E, 0x0102_1994, 0x794C_7630];
    rustix::fs::fstatfs(file)
        .is_ok_and(|filesystem| EXT_XFS_BTRFS_TMPFS_OVERLAY.contains(&(filesystem.f_type as u32)))
}

#[cfg(target_os = "macos")]
fn has(_: Power) -> bool {
    geteuid().is_root()
}

#[cfg(target_os = "macos")]
fn has_no_server(file: &File) -> bool {
    rustix::fs::fstatfs(file)
        .is_ok_and(|filesystem| filesystem.f_flags & libc::MNT_LOCAL as u32 != 0)
}

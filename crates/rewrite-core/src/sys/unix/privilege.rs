//! What we may do to a file's metadata, as far as that can be told without trying.

use std::fs::File;
use std::io;

use rustix::process::{getegid, geteuid, getgroups};

use super::metadata::SET_ID;
use super::os::{has, has_no_server};
use crate::sys::{Loss, Stat};

const SET_GID: u32 = 0o2000;
/// How Linux shows an id that our user namespace cannot name.
const UNMAPPED: u32 = 65534;

/// Root's powers, which a container can lack one by one.
#[derive(Clone, Copy)]
pub(super) enum Capability {
    GiveAway,
    ActAsOwner,
    KeepSetId,
}

/// Whether a new file is sure to take its owner and group. If not, only trying tells.
pub(crate) fn is_new_file_like(file: &File, stat: &Stat) -> bool {
    if is_ours(stat) && stat.group == getegid().as_raw() {
        return true;
    }
    // If our groups cannot be listed, trying gives the answer.
    let is_allowed = (is_ours(stat) && is_in_group(stat).unwrap_or(false))
        || [Capability::GiveAway, Capability::ActAsOwner, Capability::KeepSetId]
            .into_iter()
            .all(has);
    is_allowed && ![stat.owner, stat.group].contains(&UNMAPPED) && has_no_server(file)
}

pub(crate) fn may_set_mode(stat: &Stat) -> bool {
    is_ours(stat) || has(Capability::ActAsOwner)
}

/// What a write in place is known to lose, since only the owner can set it again.
pub(crate) fn losses_in_place(stat: &Stat, keep_times: bool) -> io::Result<Vec<Loss>> {
    let mut losses = Vec::new();
    let is_cleared = stat.mode & SET_ID != 0 && !has(Capability::KeepSetId);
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

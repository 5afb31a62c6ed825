//! What we may do to a file's metadata, as far as that can be told without trying.
//!
//! A loss of metadata should be refused before the command runs, and before a write in place has
//! caused it. These functions foresee one from our ids and capabilities.

use std::fs::File;
use std::io;

use rustix::process::{getegid, getgroups};

use super::mode::{SET_GID, SET_ID};
use super::os::{has_capability, has_no_server};
use super::trust::our_user;
use crate::sys::{Loss, Stat};

/// How Linux shows an id that our user namespace cannot name.
const UNMAPPED_ID: u32 = 65534;

/// Root's powers, which a container can lack one by one.
#[derive(Clone, Copy)]
pub(super) enum Capability {
    /// `CAP_CHOWN`: to give a file any owner and group.
    Chown,
    /// `CAP_FOWNER`: to set the mode, ACL and times of another user's file.
    Fowner,
    /// `CAP_FSETID`: to keep setuid and setgid through a write, and to set setgid for any group.
    Fsetid,
}

/// Whether a new file is sure to take the owner and group of `file`. If not, only trying tells.
pub(crate) fn new_file_can_match(file: &File, stat: &Stat) -> bool {
    if is_ours(stat) && stat.group == getegid().as_raw() {
        return true;
    }
    // If our groups cannot be listed, trying gives the answer.
    let needs_no_privilege = is_ours(stat) && is_in_group(stat).unwrap_or(false);
    if !needs_no_privilege && !may_give_files_away() {
        return false;
    }
    // No privilege can set an unmapped id, and a server decides by rules of its own.
    let is_unmapped = stat.owner == UNMAPPED_ID || stat.group == UNMAPPED_ID;
    !is_unmapped && has_no_server(file)
}

/// Whether we may give a file to anyone, and still set all of its mode afterwards.
fn may_give_files_away() -> bool {
    [Capability::Chown, Capability::Fowner, Capability::Fsetid].into_iter().all(has_capability)
}

/// Whether we may set the mode of the file that `stat` describes. The same right covers its times.
pub(crate) fn may_set_mode(stat: &Stat) -> bool {
    is_ours(stat) || has_capability(Capability::Fowner)
}

/// What a write in place is known to lose, because the write changes it and we may not set it
/// again.
pub(crate) fn losses_in_place(stat: &Stat, keep_times: bool) -> io::Result<Vec<Loss>> {
    let mut losses = Vec::new();
    let write_clears_set_id = stat.mode & SET_ID != 0 && !has_capability(Capability::Fsetid);
    if write_clears_set_id && !may_restore_set_id(stat)? {
        losses.push(Loss::of_access(format!("its mode ({:04o})", stat.mode)));
    }
    if keep_times && !may_set_mode(stat) {
        losses.push(Loss::of_access("its times, which only its owner may set"));
    }
    Ok(losses)
}

/// Without `CAP_FSETID`, `chmod` silently drops setgid unless we are in the file's group.
fn may_restore_set_id(stat: &Stat) -> io::Result<bool> {
    if !may_set_mode(stat) {
        return Ok(false);
    }
    Ok(stat.mode & SET_GID == 0 || is_in_group(stat)?)
}

fn is_ours(stat: &Stat) -> bool {
    stat.owner == our_user()
}

fn is_in_group(stat: &Stat) -> io::Result<bool> {
    Ok(getegid().as_raw() == stat.group || getgroups()?.iter().any(|id| id.as_raw() == stat.group))
}

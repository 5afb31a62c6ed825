//! Whether another user could have planted a file.
//!
//! Anyone can create any name in a directory such as `/tmp`. A planted symlink would make us write
//! elsewhere, a planted file would receive our secret, and a planted recovery copy would be taken
//! for the old content. These checks judge by owners and modes alone.

use std::path::Path;

use rustix::process::geteuid;

use super::mode::{GROUP_WRITE, OTHERS_WRITE, STICKY};
use super::os;
use crate::sys::{Kind, Stat};

pub(super) const ROOT: u32 = 0;

/// Our effective user id.
pub(super) fn our_user() -> u32 {
    geteuid().as_raw()
}

/// Whether what `stat` describes belongs to us, or to root.
pub(crate) fn is_ours_or_roots(stat: &Stat) -> bool {
    [ROOT, our_user()].contains(&stat.owner)
}

/// Whether a symlink may be followed, by the rule of Linux's `fs.protected_symlinks`: in a sticky
/// directory that anyone can write, it must be ours or the directory owner's.
pub(crate) fn may_follow(link: &Stat, directory: &Stat) -> bool {
    let is_shared = directory.mode & STICKY != 0 && directory.mode & OTHERS_WRITE != 0;
    !is_shared || link.owner == our_user() || link.owner == directory.owner
}

/// Whether another user could have put `file` there, to be given what we write.
///
/// This is the rule of Linux's `fs.protected_regular`, under which a shell's `>` refuses such a
/// file. It applies as far as that setting is on, or with `is_strict` in full on every system.
pub(crate) fn may_be_planted(file: &Stat, directory: &Stat, is_strict: bool) -> bool {
    if directory.mode & STICKY == 0 {
        return false;
    }
    // Level 1 covers directories that anyone can write, and level 2 also those that a group can.
    let level_needed = if directory.mode & OTHERS_WRITE != 0 {
        1
    } else if directory.mode & GROUP_WRITE != 0 {
        2
    } else {
        return false;
    };
    if [directory.owner, our_user()].contains(&file.owner) {
        return false;
    }
    is_strict || os::protected_regular() >= level_needed
}

/// Whether the recovery `copy` can come only from someone who could write `original` anyway.
/// Only Windows needs the copy's path.
pub(crate) fn is_trusted(_path: &Path, copy: &Stat, original: Option<&Stat>) -> bool {
    // Anyone may have made a second hard link, to a file of a trusted owner.
    if copy.kind != Kind::File || copy.links != 1 {
        return false;
    }
    let has_trusted_owner =
        is_ours_or_roots(copy) || original.is_some_and(|original| original.owner == copy.owner);
    let original_mode = original.map_or(0, |original| original.mode);
    let extra_writers = copy.mode & (GROUP_WRITE | OTHERS_WRITE) & !original_mode;
    has_trusted_owner && extra_writers == 0
}

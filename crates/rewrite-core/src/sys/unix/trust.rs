//! Which files may have been planted by another user.

use rustix::process::geteuid;

use super::os;
use crate::sys::{Kind, Stat};

/// Whether what `stat` describes belongs to us, or to root.
#[inline(never)]
pub(crate) fn is_ours_or_roots(stat: &Stat) -> bool {
    [0, geteuid().as_raw()].contains(&stat.owner)
}

/// The rule of Linux's `protected_symlinks`: anyone can plant a link in `/tmp`.
pub(crate) fn may_follow(link: &Stat, directory: &Stat) -> bool {
    let open_to_all = directory.mode & 0o1002 == 0o1002;
    !open_to_all || link.owner == geteuid().as_raw() || link.owner == directory.owner
}

/// Whether another user could have put `file` there, to be given what we write. `>` refuses
/// such a file where the system says so. With `is_strict`, it counts on every system.
pub(crate) fn may_be_planted(file: &Stat, directory: &Stat, is_strict: bool) -> bool {
    let level_needed = match directory.mode & 0o1022 {
        0o1022 | 0o1002 => 1,
        0o1020 => 2,
        _ => return false,
    };
    ![directory.owner, geteuid().as_raw()].contains(&file.owner)
        && (is_strict || os::protected_regular() >= level_needed)
}

/// Whether `copy` can come only from someone who could write `original` anyway.
#[inline(never)]
pub(crate) fn is_trusted(_: &std::path::Path, copy: &Stat, original: Option<&Stat>) -> bool {
    let (owner, mode) = original.map_or((0, 0), |original| (original.owner, original.mode));
    copy.kind == Kind::File
        && copy.links == 1
        && [0, geteuid().as_raw(), owner].contains(&copy.owner)
        && copy.mode & 0o022 & !mode == 0
}

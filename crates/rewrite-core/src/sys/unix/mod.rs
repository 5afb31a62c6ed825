//! What every Unix shares. `os` holds what they do not.

mod dir;
mod file;
mod lock;
mod metadata;
mod pipe;
mod privilege;
mod process;
mod signals;

#[cfg(all(any(target_os = "linux", target_os = "android"), not(rewrite_posix)))]
#[path = "linux/mod.rs"]
mod os;
#[cfg(all(target_vendor = "apple", not(rewrite_posix)))]
#[path = "macos/mod.rs"]
mod os;
// `--cfg rewrite_posix` picks this one anywhere, so that it can be tested on Linux.
#[cfg(any(
    not(any(target_os = "linux", target_os = "android", target_vendor = "apple")),
    rewrite_posix
))]
#[path = "posix/mod.rs"]
mod os;

use std::ffi::{OsStr, OsString};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use rustix::io::Errno;
use rustix::process::{Resource, geteuid, getrlimit};

pub(crate) use self::dir::{DirHandle, make_directory};
pub(crate) use self::file::{
    append, close, read_at, real_path, stat_file, stat_link, stat_path, write_all_at,
};
pub(crate) use self::lock::{NameLock, may_hold_locks, try_lock_file, unlock_file};
pub(crate) use self::metadata::{Metadata, attribute_bytes, prepare_empty, set_mode, set_writable};
pub(crate) use self::os::{
    copy_in_kernel, copy_project, describe_opener, forget_cached, has_writer, list_openers,
    reserve, start_write_back, sync_file,
};
pub(crate) use self::privilege::{is_new_file_like, losses_in_place, may_set_mode};
pub(crate) use self::process::{Process, forks, signal_of};
pub(crate) use self::signals::{DeferredSignals, defer_signals};
use super::{Kind, Stat};

pub(crate) const HAS_MODES: bool = true;
pub(crate) const HAS_FILE_LOCKS: bool = true;
/// Whether anyone may set the sticky bit on a regular file.
pub(crate) const HAS_STICKY_FILES: bool = cfg!(target_os = "linux");

const STANDARD_TEMP_DIRECTORIES: [&str; 2] = ["/var/tmp", "/tmp"];

#[inline(never)]
fn is_any_of(error: &io::Error, codes: &[Errno]) -> bool {
    Errno::from_io_error(error).is_some_and(|code| codes.contains(&code))
}

#[inline(never)]
pub(crate) fn is_unsupported(error: &io::Error) -> bool {
    use Errno as E;
    error.kind() == io::ErrorKind::Unsupported
        || is_any_of(error, &[E::NOTSUP, E::OPNOTSUPP, E::NOSYS, E::INVAL, E::NOTTY])
}

pub(super) fn is_bad_path(error: &io::Error) -> bool {
    is_any_of(error, &[Errno::NAMETOOLONG, Errno::LOOP, Errno::INVAL])
}

/// Whether a rename failed because this file cannot be replaced at all.
pub(crate) fn is_irreplaceable(error: &io::Error) -> bool {
    is_denied_or(error, &[Errno::BUSY, Errno::XDEV, Errno::TXTBSY])
}

/// Whether a hard link failed because this file cannot have one.
pub(crate) fn is_unlinkable(error: &io::Error) -> bool {
    is_unsupported(error) || is_denied_or(error, &[Errno::MLINK, Errno::XDEV])
}

fn is_denied_or(error: &io::Error, codes: &[Errno]) -> bool {
    super::is_denied(error) || is_any_of(error, codes)
}

/// Whether a rename failed for a reason that passes by itself.
pub(crate) fn is_transient(_: &io::Error) -> bool {
    false
}

/// Where to work when the file's own directory cannot be written, best first.
/// `/var/tmp` comes before `/tmp` because it outlives a reboot.
pub(crate) fn temp_directories() -> Vec<PathBuf> {
    match std::env::var_os("TMPDIR").filter(|chosen| !chosen.is_empty()) {
        Some(chosen) => vec![chosen.into()],
        None => STANDARD_TEMP_DIRECTORIES.map(PathBuf::from).into(),
    }
}

/// Every directory that `temp_directories` is likely to have named in another run.
pub(crate) fn past_temp_directories() -> Vec<PathBuf> {
    let mut directories = temp_directories();
    for standard in STANDARD_TEMP_DIRECTORIES.map(PathBuf::from) {
        if !directories.contains(&standard) {
            directories.push(standard);
        }
    }
    directories
}

/// The bytes that stand for a name in a lock or a recovery copy's name.
#[inline(never)]
pub(crate) fn name_key(name: &OsStr) -> Vec<u8> {
    name.as_bytes().to_vec()
}

/// The name whose encoded bytes these are, if the system can have such a name.
pub(crate) fn name_from_bytes(bytes: &[u8]) -> Option<OsString> {
    Some(OsStr::from_bytes(bytes).into())
}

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

/// How many more files this process can open.
pub(crate) fn spare_descriptors() -> usize {
    let limit = getrlimit(Resource::Nofile).current.and_then(|limit| usize::try_from(limit).ok());
    // Where they cannot be listed, guess.
    let open = std::fs::read_dir("/dev/fd").map_or(16, Iterator::count);
    limit.unwrap_or(usize::MAX).saturating_sub(open)
}

/// Says what a name stands for, if that cannot be a file.
pub(crate) fn check_name(_: &OsStr) -> Result<(), &'static str> {
    Ok(())
}

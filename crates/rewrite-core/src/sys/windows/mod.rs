//! Windows. Calls go by path, since Win32 has none that go through a directory's handle.

mod dir;
mod file;
mod lock;
mod metadata;
mod names;
mod process;
mod replace;
mod security;
mod streams;
mod token;

use std::ffi::OsString;
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use windows_sys::Win32::Foundation::{
    ERROR_ACCESS_DENIED, ERROR_CALL_NOT_IMPLEMENTED, ERROR_INVALID_FUNCTION, ERROR_INVALID_NAME,
    ERROR_INVALID_OWNER, ERROR_INVALID_PARAMETER, ERROR_INVALID_PRIMARY_GROUP,
    ERROR_LOCK_VIOLATION, ERROR_NOT_SUPPORTED, ERROR_PRIVILEGE_NOT_HELD, ERROR_SHARING_VIOLATION,
    ERROR_TOO_MANY_LINKS, ERROR_USER_MAPPED_FILE, WIN32_ERROR,
};
use windows_sys::core::BOOL;

pub(crate) use self::dir::DirHandle;
pub(crate) use self::file::{
    append, close, copy_in_kernel, describe_opener, forget_cached, has_writer, list_openers,
    read_at, reserve, start_write_back, stat_file, stat_link, stat_path, sync_file, write_all_at,
};
pub(crate) use self::lock::{NameLock, may_hold_locks, try_lock_file, unlock_file};
pub(crate) use self::metadata::{
    Metadata, is_new_file_like, losses_in_place, may_set_mode, prepare_empty, set_mode,
    set_writable,
};
pub(crate) use self::names::{check_name, name_key, real_path};
pub(crate) use self::process::{Process, signal_of};
pub(crate) use self::security::is_trusted;
use super::{Loss, Stat, is_denied};

pub(crate) const HAS_MODES: bool = false;
pub(crate) const HAS_FILE_LOCKS: bool = false;
pub(crate) const HAS_STICKY_FILES: bool = false;

/// For the result of a call that returns zero on failure.
fn check(succeeded: BOOL) -> io::Result<()> {
    if succeeded == 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
}

fn is_any_of(error: &io::Error, codes: &[WIN32_ERROR]) -> bool {
    error.raw_os_error().is_some_and(|code| codes.contains(&(code as WIN32_ERROR)))
}

pub(crate) fn is_unsupported(error: &io::Error) -> bool {
    const CODES: [WIN32_ERROR; 7] = [
        ERROR_INVALID_FUNCTION,
        ERROR_NOT_SUPPORTED,
        ERROR_INVALID_PARAMETER,
        ERROR_CALL_NOT_IMPLEMENTED,
        // The answers to an owner, group or label that is not ours to give.
        ERROR_INVALID_OWNER,
        ERROR_INVALID_PRIMARY_GROUP,
        ERROR_PRIVILEGE_NOT_HELD,
    ];
    error.kind() == io::ErrorKind::Unsupported || is_any_of(error, &CODES)
}

pub(super) fn is_bad_path(error: &io::Error) -> bool {
    error.kind() == io::ErrorKind::InvalidInput || is_any_of(error, &[ERROR_INVALID_NAME])
}

/// Whether another program's handle is in the way.
fn is_in_use(error: &io::Error) -> bool {
    is_any_of(error, &[ERROR_SHARING_VIOLATION, ERROR_LOCK_VIOLATION, ERROR_USER_MAPPED_FILE])
}

/// Whether a rename failed because this file cannot be replaced at all.
pub(crate) fn is_irreplaceable(error: &io::Error) -> bool {
    is_denied(error) || is_in_use(error)
}

/// Whether a hard link failed because this file cannot have one.
pub(crate) fn is_unlinkable(error: &io::Error) -> bool {
    is_unsupported(error) || is_irreplaceable(error) || is_any_of(error, &[ERROR_TOO_MANY_LINKS])
}

/// Whether a rename failed for a reason that passes by itself.
/// A file that is open elsewhere can give either error.
pub(crate) fn is_transient(error: &io::Error) -> bool {
    is_in_use(error) || is_any_of(error, &[ERROR_ACCESS_DENIED])
}

/// Where to work when the file's own directory cannot be written.
pub(crate) fn temp_directories() -> Vec<PathBuf> {
    let chosen = std::env::var_os("TMPDIR").filter(|chosen| !chosen.is_empty());
    vec![chosen.map_or_else(std::env::temp_dir, PathBuf::from)]
}

/// Every directory that `temp_directories` is likely to have named in another run.
pub(crate) fn past_temp_directories() -> Vec<PathBuf> {
    let mut directories = temp_directories();
    directories.push(std::env::temp_dir());
    directories.dedup();
    directories
}

/// Following a symlink is for the system to allow: making one takes a privilege.
pub(crate) fn may_follow(_link: &Stat, _directory: &Stat) -> bool {
    true
}

/// There are no sticky directories.
pub(crate) fn may_be_planted(_file: &Stat, _directory: &Stat, _is_strict: bool) -> bool {
    false
}

/// The name whose encoded bytes these are, unless it has an unpaired surrogate.
pub(crate) fn name_from_bytes(bytes: &[u8]) -> Option<OsString> {
    std::str::from_utf8(bytes).ok().map(OsString::from)
}

/// A `Stat` has no owner here. `is_trusted` asks for it.
pub(crate) fn is_ours_or_roots(_: &Stat) -> bool {
    true
}

/// An ACL is not compared here, so a new change time counts as a change.
pub(crate) fn attribute_bytes(_: &File) -> io::Result<Option<Vec<u8>>> {
    Ok(None)
}

/// There are no project quotas.
pub(crate) fn copy_project(_old: &File, _new: &File, _: &DirHandle) -> io::Result<Option<Loss>> {
    Ok(None)
}

pub(crate) fn make_directory(path: &Path) -> io::Result<()> {
    std::fs::create_dir(path)
}

/// There is no `fork`.
pub(crate) fn forks() -> u32 {
    0
}

/// A process may have 2^24 handles.
pub(crate) fn spare_descriptors() -> usize {
    1 << 20
}

/// Ctrl-C runs on a thread of its own, so there is nothing to hold back.
pub(crate) struct DeferredSignals;

pub(crate) fn defer_signals() -> DeferredSignals {
    DeferredSignals
}

//! Renaming and removing, past open handles and the read-only attribute.
//!
//! The classic calls are denied for a file that is open or read-only. Since Windows 10 of 2018,
//! NTFS also has calls with "POSIX semantics", which work as on Unix. Where those are missing, we
//! lift the read-only attribute for the moment of the call, and an open handle can only be waited
//! for.

use std::io;
use std::mem::offset_of;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use windows_sys::Win32::Storage::FileSystem::{
    DELETE, FILE_ATTRIBUTE_READONLY, FILE_DISPOSITION_FLAG_DELETE,
    FILE_DISPOSITION_FLAG_IGNORE_READONLY_ATTRIBUTE, FILE_DISPOSITION_FLAG_POSIX_SEMANTICS,
    FILE_DISPOSITION_INFO_EX, FILE_READ_ATTRIBUTES, FILE_RENAME_INFO, FILE_WRITE_ATTRIBUTES,
    FileDispositionInfoEx, FileRenameInfoEx, MOVEFILE_REPLACE_EXISTING, MOVEFILE_WRITE_THROUGH,
    MoveFileExW,
};

use super::file::{open_entry, set_information, stat_file, stat_link};
use super::metadata::set_attributes;
use super::names::wide;
use super::{check, is_in_use, is_transient, is_unsupported};
use crate::sys::is_denied;

/// How long we wait for another rewrite to finish its rename.
const TIME_FOR_A_RENAME: Duration = Duration::from_millis(100);
/// How long we wait for a virus scanner or an indexer to close the file.
const TIME_FOR_A_SCAN: Duration = Duration::from_secs(2);

/// Repeats `attempt`, with growing pauses, while its error `is_passing` and `limit` is not reached.
fn retry<T>(
    limit: Duration,
    is_passing: fn(&io::Error) -> bool,
    mut attempt: impl FnMut() -> io::Result<T>,
) -> io::Result<T> {
    let started = Instant::now();
    loop {
        match attempt() {
            Err(error) if is_passing(&error) && started.elapsed() < limit => {
                std::thread::sleep(Duration::from_millis(1) + started.elapsed() / 4);
            }
            other => return other,
        }
    }
}

/// Repeats `attempt` while another program's handle is in the way.
pub(super) fn retry_while_in_use<T>(attempt: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    retry(TIME_FOR_A_SCAN, is_in_use, attempt)
}

/// Repeats `attempt` briefly. A file that another rewrite is just replacing denies everything.
pub(super) fn retry_while_being_replaced<T>(
    attempt: impl FnMut() -> io::Result<T>,
) -> io::Result<T> {
    retry(TIME_FOR_A_RENAME, is_transient, attempt)
}

/// The classic rename, `MoveFileExW`.
fn move_file(from: &Path, to: &Path, flags: u32) -> io::Result<()> {
    let from = wide(from);
    let to = wide(to);
    // SAFETY: both paths end in NUL.
    check(unsafe { MoveFileExW(from.as_ptr(), to.as_ptr(), flags | MOVEFILE_WRITE_THROUGH) })
}

/// Renames, or fails if the name `to` is taken.
pub(super) fn rename_no_replace(from: &Path, to: &Path) -> io::Result<()> {
    move_file(from, to, 0)
}

/// Renames, and replaces whatever has the name `to`.
///
/// It does not wait for a handle to close. The caller tries again, after another look at the file.
pub(super) fn rename_over(from: &Path, to: &Path) -> io::Result<()> {
    let to = as_spelled_on_disk(to);
    let denial = match move_file(from, &to, MOVEFILE_REPLACE_EXISTING) {
        Err(error) if is_denied(&error) => error,
        other => return other,
    };
    match rename_as_posix(from, &to) {
        Err(error) if is_unsupported(&error) => {}
        other => return other,
    }

    // What is left is to lift the read-only attribute. That belongs to the file, so it is not
    // done if the file has other names, which would stay writable.
    let old = stat_link(&to)?;
    if old.mode & FILE_ATTRIBUTE_READONLY == 0 || old.links > 1 {
        return Err(denial);
    }
    let set = |attributes| set_attributes(&open_entry(&to, FILE_WRITE_ATTRIBUTES)?, attributes);
    set(old.mode & !FILE_ATTRIBUTE_READONLY)?;
    let moved = move_file(from, &to, MOVEFILE_REPLACE_EXISTING);
    if moved.is_err() {
        set(old.mode)?;
    }
    moved
}

/// The path with the name that the file really has. A rename gives a file the very name that it
/// is told, so rewriting `README~1.MD` or `readme.md` would otherwise rename `README.md` to that.
fn as_spelled_on_disk(path: &Path) -> PathBuf {
    let Ok(real) = path.canonicalize() else { return path.to_owned() };
    // A symlink that is to be replaced must not take the name of the file behind it.
    if path.is_symlink() || real.parent() != path.parent() {
        return path.to_owned();
    }
    match real.file_name() {
        Some(name) => path.with_file_name(name),
        None => path.to_owned(),
    }
}

/// Replaces a file even if it is open or read-only.
fn rename_as_posix(from: &Path, to: &Path) -> io::Result<()> {
    const REPLACE_IF_EXISTS: u32 = 0x1;
    const POSIX_SEMANTICS: u32 = 0x2;
    const IGNORE_READONLY_ATTRIBUTE: u32 = 0x40;
    let file = open_entry(from, DELETE)?;
    let name = wide(to);
    // The structure ends in the name, whatever its length. A buffer of `u64` aligns it.
    let size = size_of::<FILE_RENAME_INFO>() + size_of_val(&name[..]);
    let mut buffer = vec![0_u64; size.div_ceil(8)];
    let request = buffer.as_mut_ptr().cast::<FILE_RENAME_INFO>();
    // SAFETY: the buffer is aligned and zeroed, and has room for the structure and the name.
    unsafe {
        (*request).Anonymous.Flags =
            REPLACE_IF_EXISTS | POSIX_SEMANTICS | IGNORE_READONLY_ATTRIBUTE;
        // The length is in bytes, and leaves out the NUL.
        (*request).FileNameLength = (name.len() as u32 - 1) * 2;
        let place = request.byte_add(offset_of!(FILE_RENAME_INFO, FileName)).cast::<u16>();
        place.copy_from_nonoverlapping(name.as_ptr(), name.len());
        set_information(&file, FileRenameInfoEx, &buffer[..])
    }
}

/// Removes a file, even a read-only one.
pub(super) fn remove(path: &Path) -> io::Result<()> {
    retry_while_in_use(|| match remove_as_posix(path) {
        Err(error) if is_unsupported(&error) => remove_classically(path),
        other => other,
    })
}

/// Frees the name at once, even of a file that is open or read-only.
fn remove_as_posix(path: &Path) -> io::Result<()> {
    let request = FILE_DISPOSITION_INFO_EX {
        Flags: FILE_DISPOSITION_FLAG_DELETE
            | FILE_DISPOSITION_FLAG_POSIX_SEMANTICS
            | FILE_DISPOSITION_FLAG_IGNORE_READONLY_ATTRIBUTE,
    };
    let file = open_entry(path, DELETE)?;
    // SAFETY: the class and the structure belong together.
    unsafe { set_information(&file, FileDispositionInfoEx, &request) }
}

/// Removes a file where there are no POSIX semantics, by lifting its read-only attribute first.
fn remove_classically(path: &Path) -> io::Result<()> {
    if stat_link(path)?.mode & FILE_ATTRIBUTE_READONLY == 0 {
        return std::fs::remove_file(path);
    }
    let file = open_entry(path, FILE_READ_ATTRIBUTES | FILE_WRITE_ATTRIBUTES)?;
    let old = stat_file(&file)?;
    set_attributes(&file, old.mode & !FILE_ATTRIBUTE_READONLY)?;
    let removed = std::fs::remove_file(path);
    // If the file is still there, under this name or another, it gets its attribute back.
    if removed.is_err() || old.links > 1 {
        set_attributes(&file, old.mode)?;
    }
    removed
}

//! Renaming and removing, past open handles and the read-only attribute.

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

const A_MOMENT: Duration = Duration::from_millis(100);
/// For a virus scanner or indexer to let go.
const A_SCAN: Duration = Duration::from_secs(2);

fn retry<T>(
    limit: Duration,
    passes: fn(&io::Error) -> bool,
    mut attempt: impl FnMut() -> io::Result<T>,
) -> io::Result<T> {
    let started = Instant::now();
    loop {
        match attempt() {
            Err(error) if passes(&error) && started.elapsed() < limit => {
                std::thread::sleep(Duration::from_millis(1) + started.elapsed() / 4);
            }
            other => return other,
        }
    }
}

pub(super) fn while_in_use<T>(attempt: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    retry(A_SCAN, is_in_use, attempt)
}

/// A file that another rewrite is just replacing denies everything for a moment.
pub(super) fn while_being_replaced<T>(attempt: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    retry(A_MOMENT, is_transient, attempt)
}

fn move_file(from: &Path, to: &Path, flags: u32) -> io::Result<()> {
    let (from, to) = (wide(from), wide(to));
    // SAFETY: both paths end in NUL.
    check(unsafe { MoveFileExW(from.as_ptr(), to.as_ptr(), flags | MOVEFILE_WRITE_THROUGH) })
}

pub(super) fn rename_new(from: &Path, to: &Path) -> io::Result<()> {
    move_file(from, to, 0)
}

/// One attempt. The caller tries again, after another look at the file.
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
    // The attribute belongs to the file, so its other names would stay writable.
    let old = stat_link(&to)?;
    if old.mode & FILE_ATTRIBUTE_READONLY == 0 || old.links > 1 {
        return Err(denial);
    }
    let set = |attributes| set_attributes(&open_entry(&to, FILE_WRITE_ATTRIBUTES)?, attributes);
    set(old.mode & !FILE_ATTRIBUTE_READONLY)?;
    move_file(from, &to, MOVEFILE_REPLACE_EXISTING).or_else(|error| set(old.mode).and(Err(error)))
}

/// Or rewriting `README~1.MD` or `readme.md` would rename the file to that.
fn as_spelled_on_disk(path: &Path) -> PathBuf {
    let real = path.canonicalize().ok().filter(|_| !path.is_symlink());
    let name =
        real.as_deref().filter(|real| real.parent() == path.parent()).and_then(Path::file_name);
    name.map_or_else(|| path.to_owned(), |name| path.with_file_name(name))
}

/// Replaces a file that is open or read-only. NTFS can, since Windows 10 of 2018.
fn rename_as_posix(from: &Path, to: &Path) -> io::Result<()> {
    const REPLACE_IF_EXISTS: u32 = 0x1;
    const POSIX_SEMANTICS: u32 = 0x2;
    const IGNORE_READONLY_ATTRIBUTE: u32 = 0x40;
    let (file, name) = (open_entry(from, DELETE)?, wide(to));
    let size = size_of::<FILE_RENAME_INFO>() + size_of_val(&name[..]);
    let mut buffer = vec![0_u64; size.div_ceil(8)];
    let request = buffer.as_mut_ptr().cast::<FILE_RENAME_INFO>();
    // SAFETY: the buffer is aligned and zeroed, and has room for the structure and the name.
    unsafe {
        (*request).Anonymous.Flags =
            REPLACE_IF_EXISTS | POSIX_SEMANTICS | IGNORE_READONLY_ATTRIBUTE;
        (*request).FileNameLength = (name.len() as u32 - 1) * 2;
        let place = request.byte_add(offset_of!(FILE_RENAME_INFO, FileName)).cast::<u16>();
        place.copy_from_nonoverlapping(name.as_ptr(), name.len());
        set_information(&file, FileRenameInfoEx, &buffer[..])
    }
}

pub(super) fn remove(path: &Path) -> io::Result<()> {
    while_in_use(|| match remove_as_posix(path) {
        Err(error) if is_unsupported(&error) => remove_the_old_way(path),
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

fn remove_the_old_way(path: &Path) -> io::Result<()> {
    if stat_link(path)?.mode & FILE_ATTRIBUTE_READONLY == 0 {
        return std::fs::remove_file(path);
    }
    let file = open_entry(path, FILE_READ_ATTRIBUTES | FILE_WRITE_ATTRIBUTES)?;
    let old = stat_file(&file)?;
    set_attributes(&file, old.mode & !FILE_ATTRIBUTE_READONLY)?;
    let removed = std::fs::remove_file(path);
    if removed.is_err() || old.links > 1 {
        set_attributes(&file, old.mode)?;
    }
    removed
}

//! Opening, looking up, reading, writing and closing one file.
//!
//! A handle is opened with a set of rights, and says what other handles may do meanwhile. Ours
//! allow everything. A look-up needs a handle too, but only one with the right to read attributes.

use std::fs::File;
use std::io;
use std::os::windows::fs::{FileExt, OpenOptionsExt};
use std::os::windows::io::{AsRawHandle, FromRawHandle, IntoRawHandle};
use std::path::Path;
use std::ptr::null_mut;

use filetime::FileTime;
use windows_sys::Win32::Foundation::{CloseHandle, HANDLE, INVALID_HANDLE_VALUE};
use windows_sys::Win32::Storage::FileSystem::{
    BY_HANDLE_FILE_INFORMATION, FILE_ALLOCATION_INFO, FILE_ATTRIBUTE_DIRECTORY,
    FILE_ATTRIBUTE_OFFLINE, FILE_ATTRIBUTE_RECALL_ON_DATA_ACCESS, FILE_ATTRIBUTE_REPARSE_POINT,
    FILE_BASIC_INFO, FILE_FLAG_BACKUP_SEMANTICS, FILE_FLAG_OPEN_REPARSE_POINT, FILE_ID_INFO,
    FILE_INFO_BY_HANDLE_CLASS, FILE_READ_ATTRIBUTES, FILE_SHARE_DELETE, FILE_SHARE_READ,
    FILE_SHARE_WRITE, FileAllocationInfo, FileBasicInfo, FileIdInfo, GetFileInformationByHandle,
    GetFileInformationByHandleEx, GetVolumeInformationByHandleW, ReOpenFile,
    SetFileInformationByHandle,
};

use super::{check, is_unsupported};
use crate::sys::{FileId, Identity, Kind, Stat};

/// The share mode of all our handles, so that they never bar another program.
pub(super) const SHARE_ALL: u32 = FILE_SHARE_READ | FILE_SHARE_WRITE | FILE_SHARE_DELETE;

/// Opens a file or directory with exactly these rights, through any symlinks.
/// Without the flag for backups, a directory cannot be opened.
pub(super) fn open(path: &Path, rights: u32) -> io::Result<File> {
    File::options().access_mode(rights).custom_flags(FILE_FLAG_BACKUP_SEMANTICS).open(path)
}

/// As `open`, but opens `path` itself, even if it is a symlink.
///
/// This is not for reading content: it bypasses whatever fills in a deduplicated or cloud file.
pub(super) fn open_entry(path: &Path, rights: u32) -> io::Result<File> {
    let flags = FILE_FLAG_BACKUP_SEMANTICS | FILE_FLAG_OPEN_REPARSE_POINT;
    File::options().access_mode(rights).custom_flags(flags).open(path)
}

/// Another handle to the same file, with other rights.
pub(super) fn reopen(file: &File, rights: u32) -> io::Result<File> {
    // SAFETY: the old handle is open, and the one returned is new.
    unsafe { from_new_handle(ReOpenFile(file.as_raw_handle(), rights, SHARE_ALL, 0)) }
}

/// Takes ownership of a new handle, or returns the error of the call that failed to open one.
///
/// # Safety
///
/// `handle` must be what a call that opens a file has just returned.
pub(super) unsafe fn from_new_handle(handle: HANDLE) -> io::Result<File> {
    if handle == INVALID_HANDLE_VALUE {
        return Err(io::Error::last_os_error());
    }
    // SAFETY: it is open, and nobody else owns it.
    Ok(unsafe { File::from_raw_handle(handle) })
}

/// Calls `GetFileInformationByHandleEx`.
///
/// # Safety
///
/// `T` must be the structure that `class` stands for.
unsafe fn information<T: Default>(file: &File, class: FILE_INFO_BY_HANDLE_CLASS) -> io::Result<T> {
    let mut found = T::default();
    let buffer = (&raw mut found).cast();
    let size = size_of::<T>() as u32;
    // SAFETY: the handle is open, and the buffer has this size.
    check(unsafe { GetFileInformationByHandleEx(file.as_raw_handle(), class, buffer, size) })?;
    Ok(found)
}

/// Calls `SetFileInformationByHandle`.
///
/// # Safety
///
/// `value` must hold the structure that `class` stands for.
pub(super) unsafe fn set_information<T: ?Sized>(
    file: &File,
    class: FILE_INFO_BY_HANDLE_CLASS,
    value: &T,
) -> io::Result<()> {
    let buffer = (&raw const *value).cast();
    let size = size_of_val(value) as u32;
    // SAFETY: the handle is open, and the buffer has this size.
    check(unsafe { SetFileInformationByHandle(file.as_raw_handle(), class, buffer, size) })
}

/// Converts from ticks of 100 nanoseconds since 1601, which is also how `FileTime` counts here.
fn time_from_ticks(ticks: i64) -> FileTime {
    const PER_SECOND: i64 = 10_000_000;
    const SECONDS_UNTIL_1970: i64 = 11_644_473_600;
    let nanoseconds = ticks.rem_euclid(PER_SECOND) as u32 * 100;
    FileTime::from_unix_time(ticks.div_euclid(PER_SECOND) - SECONDS_UNTIL_1970, nanoseconds)
}

fn from_halves(high: u32, low: u32) -> u64 {
    (u64::from(high) << 32) | u64::from(low)
}

fn file_id(file: &File, classic: &BY_HANDLE_FILE_INFORMATION) -> FileId {
    // SAFETY: the class and the structure belong together.
    let inode = match unsafe { information::<FILE_ID_INFO>(file, FileIdInfo) } {
        // ReFS uses all 128 bits, so both halves are folded into one. On NTFS the upper is zero.
        Ok(long) => {
            let id = u128::from_le_bytes(long.FileId.Identifier);
            id as u64 ^ ((id >> 64) as u64).rotate_left(32)
        }
        // Not every filesystem has the long id.
        Err(_) => from_halves(classic.nFileIndexHigh, classic.nFileIndexLow),
    };
    FileId { device: classic.dwVolumeSerialNumber.into(), inode }
}

pub(crate) fn stat_file(file: &File) -> io::Result<Stat> {
    let mut classic = BY_HANDLE_FILE_INFORMATION::default();
    // SAFETY: the handle is open, and `classic` outlives the call.
    check(unsafe { GetFileInformationByHandle(file.as_raw_handle(), &mut classic) })?;
    // SAFETY: the class and the structure belong together.
    let times: FILE_BASIC_INFO = unsafe { information(file, FileBasicInfo) }?;
    let has = |attribute| classic.dwFileAttributes & attribute != 0;
    let kind = if has(FILE_ATTRIBUTE_REPARSE_POINT) && file.metadata()?.is_symlink() {
        Kind::Symlink
    } else if has(FILE_ATTRIBUTE_DIRECTORY) {
        Kind::Directory
    } else {
        Kind::File
    };
    let len = from_halves(classic.nFileSizeHigh, classic.nFileSizeLow);
    Ok(Stat {
        id: file_id(file, &classic),
        kind,
        len,
        // Holes are not kept here, so no file is reported to have any.
        allocated: len,
        links: classic.nNumberOfLinks.into(),
        mode: classic.dwFileAttributes,
        owner: 0,
        group: 0,
        accessed: time_from_ticks(times.LastAccessTime),
        modified: time_from_ticks(times.LastWriteTime),
        changed: time_from_ticks(times.ChangeTime),
        is_immutable: false,
        is_mount_point: false,
        is_placeholder: has(FILE_ATTRIBUTE_RECALL_ON_DATA_ACCESS | FILE_ATTRIBUTE_OFFLINE),
    })
}

/// Only the id counts, on a volume where it lasts. A creation time can be set here, and a file that
/// takes another's name inherits it.
pub(crate) fn identity(file: &File) -> io::Result<Identity> {
    const FILE_SUPPORTS_OPEN_BY_FILE_ID: u32 = 0x0100_0000;
    let mut features = 0;
    // SAFETY: the handle is open, `features` outlives the call, and each other result may be null.
    let succeeded = unsafe {
        let handle = file.as_raw_handle();
        GetVolumeInformationByHandleW(
            handle,
            null_mut(),
            0,
            null_mut(),
            null_mut(),
            &mut features,
            null_mut(),
            0,
        )
    };
    // Not every share answers.
    if succeeded == 0 || features & FILE_SUPPORTS_OPEN_BY_FILE_ID == 0 {
        return Ok(Identity::default());
    }
    Ok(Identity { born: None, inode: Some(stat_file(file)?.id.inode) })
}

/// Looks up what `path` leads to, through any symlinks.
pub(crate) fn stat_path(path: &Path) -> io::Result<Stat> {
    stat_file(&open(path, FILE_READ_ATTRIBUTES)?)
}

/// Looks up `path` itself, even if it is a symlink.
pub(crate) fn stat_link(path: &Path) -> io::Result<Stat> {
    stat_file(&open_entry(path, FILE_READ_ATTRIBUTES)?)
}

pub(crate) fn read_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
    file.seek_read(buffer, offset)
}

pub(crate) fn write_all_at(file: &File, mut bytes: &[u8], mut offset: u64) -> io::Result<()> {
    while !bytes.is_empty() {
        let count = file.seek_write(bytes, offset)?;
        if count == 0 {
            return Err(io::ErrorKind::WriteZero.into());
        }
        bytes = &bytes[count..];
        offset += count as u64;
    }
    Ok(())
}

/// Writes at the end, and returns the range of these bytes. Unlike on Unix, finding the end and
/// writing there are two steps.
pub(crate) fn append(file: &File, bytes: &[u8]) -> io::Result<std::ops::Range<u64>> {
    let start = file.metadata()?.len();
    write_all_at(file, bytes, start)?;
    Ok(start..start + bytes.len() as u64)
}

pub(crate) fn sync_file(file: &File) -> io::Result<()> {
    file.sync_all()
}

/// Closes the file and returns the error that a drop would hide.
pub(crate) fn close(file: File) -> io::Result<()> {
    // SAFETY: the handle is ours, and is not used again whatever the result.
    check(unsafe { CloseHandle(file.into_raw_handle()) })
}

/// Reserves the part of a range that lies past the end of the file, where the filesystem can.
/// The length does not change.
pub(crate) fn reserve(file: &File, offset: u64, len: u64) -> io::Result<()> {
    let end = offset.saturating_add(len);
    // A smaller allocation would cut the file short.
    if end <= file.metadata()?.len() {
        return Ok(());
    }
    let wanted = FILE_ALLOCATION_INFO { AllocationSize: end.try_into().unwrap_or(i64::MAX) };
    // SAFETY: the class and the structure belong together.
    match unsafe { set_information(file, FileAllocationInfo, &wanted) } {
        Err(error) if is_unsupported(&error) => Ok(()),
        other => other,
    }
}

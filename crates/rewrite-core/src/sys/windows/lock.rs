//! The lock on a file or a name.
//!
//! Windows' own file locks would bar the command from reading the file. So the
//! lock is a named kernel object: it is held for as long as the object exists.
//! Unlike a mutex, that belongs to no thread, and it too ends with the process.
//! Other machines that use the same share do not see it.

use std::fs::File;
use std::io;
use std::os::windows::io::{FromRawHandle, OwnedHandle};

use windows_sys::Win32::Foundation::{ERROR_ALREADY_EXISTS, FALSE};
use windows_sys::Win32::System::Threading::CreateEventW;

use super::names::wide;
use super::security::Descriptor;
use super::{DirHandle, is_any_of};
use crate::sys::{FileId, FileLocking, NameLocking, is_denied};

/// The only handle to a lock's object. A drop closes it, and so releases the lock.
#[derive(Debug)]
pub(crate) struct NameLock {
    _object: OwnedHandle,
}

impl NameLock {
    /// One lock cannot hold a second name here: each needs an object of its own.
    pub fn extend(&self, _hash: Option<u64>) -> io::Result<bool> {
        Err(io::ErrorKind::Unsupported.into())
    }
}

/// Takes the lock for `key` by creating its object. Returns `None` if that exists, or if we may
/// not create it. The two cannot be told apart, since an existing one denies us too.
fn create(key: &str) -> io::Result<Option<NameLock>> {
    let name = wide(format!(r"Global\rewrite-lock-{key}"));
    // A contender that could open the object would keep it alive after its holder.
    let closed = Descriptor::closed_to_all()?;
    let security = Descriptor::for_creation(Some(&closed));
    // SAFETY: the name ends in NUL, and the descriptor outlives the call.
    let handle = unsafe { CreateEventW(&security, FALSE, FALSE, name.as_ptr()) };
    let answer = io::Error::last_os_error();
    if handle.is_null() {
        return if is_denied(&answer) { Ok(None) } else { Err(answer) };
    }
    // SAFETY: the handle is open, and nobody else owns it.
    let lock = NameLock { _object: unsafe { OwnedHandle::from_raw_handle(handle) } };
    // The call also succeeds if it has only opened another's object. That handle is closed again.
    if is_any_of(&answer, &[ERROR_ALREADY_EXISTS]) {
        return Ok(None);
    }
    Ok(Some(lock))
}

/// Whether we may create an object that nobody else uses. In a sandbox every name is denied, which
/// must not look like a lock that is never released.
fn can_lock() -> io::Result<bool> {
    let unused = format!("probe-{}-{:?}", std::process::id(), std::thread::current().id());
    Ok(create(&unused)?.is_some())
}

impl DirHandle {
    /// We cannot tell: only trying to take a lock shows whether it is free.
    pub fn is_name_locked(&self, _hash: Option<u64>) -> io::Result<Option<bool>> {
        Ok(None)
    }

    /// No lock can be shared here.
    pub fn share_name(&self, _hash: u64) -> Option<NameLock> {
        None
    }

    /// Tries to lock a name. If a `file` has that name, the lock is named after the file's id
    /// instead, so that it also covers its hard links and its short name.
    pub fn try_lock_name(&self, name_hash: u64, file: Option<FileId>) -> io::Result<NameLocking> {
        let key = match file {
            Some(file) => format!("{:x}-{:x}", file.device, file.inode),
            None => format!("{:x}-{:x}-{name_hash:x}", self.id.device, self.id.inode),
        };
        Ok(match create(&key)? {
            Some(lock) => NameLocking::Won(lock),
            None if can_lock()? => NameLocking::Busy,
            None => NameLocking::Unsupported,
        })
    }
}

/// A file is locked through its name here, by `try_lock_name`.
pub(crate) fn try_lock_file(_: &File) -> io::Result<FileLocking> {
    Ok(FileLocking::Unsupported)
}

pub(crate) fn unlock_file(_: &File) -> io::Result<()> {
    Ok(())
}

/// The system does not tell which locks this process holds.
pub(crate) fn may_hold_locks() -> bool {
    true
}

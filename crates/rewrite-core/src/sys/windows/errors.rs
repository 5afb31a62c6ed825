//! The classes of Win32 errors.
//!
//! Windows has one class that Unix lacks: a call can fail only because another program has the file
//! open, as a virus scanner or an indexer does for a moment. Such a call is worth trying again.

use std::io;

use windows_sys::Win32::Foundation::{
    ERROR_ACCESS_DENIED, ERROR_CALL_NOT_IMPLEMENTED, ERROR_CLOUD_FILE_INCOMPATIBLE_HARDLINKS,
    ERROR_INVALID_FUNCTION, ERROR_INVALID_NAME, ERROR_INVALID_OWNER, ERROR_INVALID_PARAMETER,
    ERROR_INVALID_PRIMARY_GROUP, ERROR_LOCK_VIOLATION, ERROR_NOT_SUPPORTED,
    ERROR_PRIVILEGE_NOT_HELD, ERROR_SHARING_VIOLATION, ERROR_TOO_MANY_LINKS,
    ERROR_USER_MAPPED_FILE, WIN32_ERROR,
};
use windows_sys::core::BOOL;

use crate::sys::is_denied;

/// Turns the zero with which a call fails into its error.
pub(super) fn check(succeeded: BOOL) -> io::Result<()> {
    if succeeded == 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
}

pub(super) fn is_any_of(error: &io::Error, codes: &[WIN32_ERROR]) -> bool {
    error.raw_os_error().is_some_and(|code| codes.contains(&(code as WIN32_ERROR)))
}

/// Whether the system or the filesystem lacks the call, or turns down what it was given.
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

/// Whether the path cannot be looked up at all.
pub(crate) fn is_bad_path(error: &io::Error) -> bool {
    error.kind() == io::ErrorKind::InvalidInput || is_any_of(error, &[ERROR_INVALID_NAME])
}

/// Whether another program's handle is in the way.
pub(super) fn is_in_use(error: &io::Error) -> bool {
    is_any_of(error, &[ERROR_SHARING_VIOLATION, ERROR_LOCK_VIOLATION, ERROR_USER_MAPPED_FILE])
}

/// Whether a rename failed because this file cannot be replaced at all.
pub(crate) fn is_irreplaceable(error: &io::Error) -> bool {
    is_denied(error) || is_in_use(error)
}

/// Whether a hard link failed because this file cannot have one.
pub(crate) fn is_unlinkable(error: &io::Error) -> bool {
    // The second is OneDrive's answer.
    const CODES: [WIN32_ERROR; 2] = [ERROR_TOO_MANY_LINKS, ERROR_CLOUD_FILE_INCOMPATIBLE_HARDLINKS];
    is_unsupported(error) || is_irreplaceable(error) || is_any_of(error, &CODES)
}

/// Whether a rename failed for a reason that passes by itself.
/// A file that is open elsewhere can give either error.
pub(crate) fn is_transient(error: &io::Error) -> bool {
    is_in_use(error) || is_any_of(error, &[ERROR_ACCESS_DENIED])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_link_that_a_cloud_folder_refuses_gives_way_to_a_copy() {
        const DISK_FULL: i32 = 112;
        assert!(is_unlinkable(&io::Error::from_raw_os_error(396)));
        assert!(!is_unlinkable(&io::Error::from_raw_os_error(DISK_FULL)));
    }
}

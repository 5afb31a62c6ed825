//! The classes of system errors.
//!
//! The main line runs between a refusal and a failure. After a refusal the system has done nothing,
//! and another way may work: a copy in place of a link, for one. After a failure such as `EIO`,
//! `ENOSPC` or `EDQUOT`, data may be lost, so it must reach the user and never lead to a fallback.
//! A [full disk](is_full) allows just one thing more: a file of our own that can lie anywhere may
//! be made afresh in another directory, and a lock file may be done without.
//!
//! The classes that need a system's own codes are in its back end's `errors.rs`.

use std::io::{self, ErrorKind};

use super::{is_bad_path, is_unsupported};

/// Whether the system declined a request, as opposed to failing at it.
/// Only such an error may lead to a fallback.
pub(crate) fn is_refusal(error: &io::Error) -> bool {
    is_denied(error) || is_unsupported(error)
}

/// Whether we lack the right: `EACCES`, `EPERM` or `EROFS`.
pub(crate) fn is_denied(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem)
}

/// Whether there is no room: `ENOSPC` or `EDQUOT`.
pub(crate) fn is_full(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::StorageFull | ErrorKind::QuotaExceeded)
}

/// Whether a path leads nowhere, or nowhere that we may go.
pub(crate) fn is_out_of_reach(error: &io::Error) -> bool {
    let leads_nowhere = matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory);
    leads_nowhere || is_denied(error) || is_bad_path(error)
}

/// Whether a server has replaced or removed what we had looked up: `ESTALE`.
pub(crate) fn is_stale(error: &io::Error) -> bool {
    error.kind() == ErrorKind::StaleNetworkFileHandle
}

/// Turns "no such file" into `None`. Every other error stays an error.
pub(crate) fn if_present<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Ok(value) => Ok(Some(value)),
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        Err(error) => Err(error),
    }
}

/// Turns a success into `true` and a refusal into `false`. A failure stays an error.
pub(crate) fn if_allowed(result: io::Result<()>) -> io::Result<bool> {
    match result {
        Ok(()) => Ok(true),
        Err(error) if is_refusal(&error) => Ok(false),
        Err(error) => Err(error),
    }
}

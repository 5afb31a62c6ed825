//! The classes of system errors.

use std::io;

use super::{is_bad_path, is_unsupported};

/// Whether the system declined a request, as opposed to failing at it.
/// Only this may lead to a fallback: EIO, ENOSPC and EDQUOT never count.
#[inline(never)]
pub(crate) fn is_refusal(error: &io::Error) -> bool {
    is_denied(error) || is_unsupported(error)
}

#[inline(never)]
pub(crate) fn is_denied(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::PermissionDenied | io::ErrorKind::ReadOnlyFilesystem)
}

#[inline(never)]
pub(crate) fn is_full(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded)
}

/// Whether a path leads nowhere, or nowhere that we may go.
#[inline(never)]
pub(crate) fn is_out_of_reach(error: &io::Error) -> bool {
    let is_lost = matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory);
    is_lost || is_denied(error) || is_bad_path(error)
}

/// Whether a server has replaced or removed what we had looked up.
#[inline(never)]
pub(crate) fn is_stale(error: &io::Error) -> bool {
    error.kind() == io::ErrorKind::StaleNetworkFileHandle
}

/// Turns "no such file" into `None`.
pub(crate) fn if_present<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        other => other.map(Some),
    }
}

/// Turns a refusal into `false`.
#[inline(never)]
pub(crate) fn if_allowed(result: io::Result<()>) -> io::Result<bool> {
    match result {
        Err(error) if is_refusal(&error) => Ok(false),
        other => other.map(|()| true),
    }
}

//! The classes of `errno` values.
//!
//! Kernels, filesystems and sandboxes answer the same question with different codes. Each function
//! here gathers the codes that mean one thing to the caller.

use std::io;

use rustix::io::Errno;

use crate::sys::is_denied;

pub(super) fn is_any_of(error: &io::Error, codes: &[Errno]) -> bool {
    Errno::from_io_error(error).is_some_and(|code| codes.contains(&code))
}

/// Whether the kernel or the filesystem lacks the call. An unknown flag gets `EINVAL`, and an
/// unknown `ioctl` gets `ENOTTY`.
pub(crate) fn is_unsupported(error: &io::Error) -> bool {
    const CODES: [Errno; 5] =
        [Errno::NOTSUP, Errno::OPNOTSUPP, Errno::NOSYS, Errno::INVAL, Errno::NOTTY];
    error.kind() == io::ErrorKind::Unsupported || is_any_of(error, &CODES)
}

/// Whether the path cannot be looked up at all, as when it is too long or its symlinks form a loop.
pub(crate) fn is_bad_path(error: &io::Error) -> bool {
    is_any_of(error, &[Errno::NAMETOOLONG, Errno::LOOP, Errno::INVAL])
}

/// Whether a rename failed because this file cannot be replaced at all, as a mount point cannot.
pub(crate) fn is_irreplaceable(error: &io::Error) -> bool {
    is_denied(error) || is_any_of(error, &[Errno::BUSY, Errno::XDEV, Errno::TXTBSY])
}

/// Whether a hard link failed because this file cannot have one, or not in that place.
pub(crate) fn is_unlinkable(error: &io::Error) -> bool {
    is_unsupported(error) || is_denied(error) || is_any_of(error, &[Errno::MLINK, Errno::XDEV])
}

/// Whether a rename failed for a reason that passes by itself. Only Windows has such errors.
pub(crate) fn is_transient(_error: &io::Error) -> bool {
    false
}

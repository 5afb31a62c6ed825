//! The classes of `errno` values.

use std::io;

use rustix::io::Errno;

#[inline(never)]
pub(super) fn is_any_of(error: &io::Error, codes: &[Errno]) -> bool {
    Errno::from_io_error(error).is_some_and(|code| codes.contains(&code))
}

#[inline(never)]
pub(crate) fn is_unsupported(error: &io::Error) -> bool {
    use Errno as E;
    error.kind() == io::ErrorKind::Unsupported
        || is_any_of(error, &[E::NOTSUP, E::OPNOTSUPP, E::NOSYS, E::INVAL, E::NOTTY])
}

pub(crate) fn is_bad_path(error: &io::Error) -> bool {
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
    crate::sys::is_denied(error) || is_any_of(error, codes)
}

/// Whether a rename failed for a reason that passes by itself.
pub(crate) fn is_transient(_: &io::Error) -> bool {
    false
}

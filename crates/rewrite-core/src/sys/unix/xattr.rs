//! Reading and writing extended attributes, on Linux and macOS.
//!
//! An attribute that we may not read or set is no error here. The answer says so, and the caller
//! reports it as a loss.

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;

use rustix::fs::{XattrFlags, fgetxattr, flistxattr, fsetxattr, getxattr, listxattr};
use rustix::io::Errno;

use super::NO_ATTRIBUTE;
use crate::sys::unix::{is_any_of, is_unsupported};
use crate::sys::{Loss, if_allowed, is_refusal};

/// The sizes of the buffers that are tried in turn, from 1 KiB to 64 MiB.
const BUFFER_SIZES: [usize; 5] = [1 << 10, 1 << 14, 1 << 18, 1 << 22, 1 << 26];

/// Calls `fetch` with ever larger buffers until its answer fits, or fails with `ERANGE`.
///
/// It never asks for the size with an empty buffer, which some versions of `rustix` answer with
/// zero.
fn fetch_whole(fetch: impl Fn(&mut [u8]) -> rustix::io::Result<usize>) -> io::Result<Vec<u8>> {
    for size in BUFFER_SIZES {
        let mut bytes = vec![0; size];
        match fetch(&mut bytes) {
            Ok(len) if len < size => return Ok(bytes[..len].to_vec()),
            // An answer that fills the buffer may be cut short, as macOS does to a resource fork.
            Ok(_) | Err(Errno::RANGE) => {}
            Err(other) => return Err(other.into()),
        }
    }
    Err(Errno::RANGE.into())
}

/// On Linux, the calls on an `O_PATH` descriptor fail with `EBADF`, but those on this path work.
fn path_of(file: &File) -> String {
    format!("/proc/self/fd/{}", file.as_raw_fd())
}

/// The names of the file's attributes. There are none if the filesystem has no such thing.
pub(super) fn names(file: &File) -> io::Result<Vec<Vec<u8>>> {
    let fetch = |list: &mut [u8]| match flistxattr(file, &mut *list) {
        Err(Errno::BADF) => listxattr(path_of(file), list),
        other => other,
    };
    let list = match fetch_whole(fetch) {
        Ok(list) => list,
        Err(error) if is_unsupported(&error) => return Ok(Vec::new()),
        Err(error) => return Err(error),
    };
    // Each name ends in a NUL.
    let names = list.split(|byte| *byte == 0).filter(|name| !name.is_empty());
    Ok(names.map(<[u8]>::to_vec).collect())
}

fn is_too_large(error: &io::Error) -> bool {
    is_any_of(error, &[Errno::TOOBIG, Errno::RANGE])
}

/// The value of an attribute. Returns `None` if it is absent, if we may not read it, or if it is
/// a `user.` attribute that is too large to fetch.
pub(super) fn get(file: &File, name: &[u8]) -> io::Result<Option<Vec<u8>>> {
    let fetch = |value: &mut [u8]| match fgetxattr(file, name, &mut *value) {
        Err(Errno::BADF) => getxattr(path_of(file), name, value),
        other => other,
    };
    match fetch_whole(fetch) {
        Ok(value) => Ok(Some(value)),
        Err(error) if is_too_large(&error) && name.starts_with(b"user.") => Ok(None),
        Err(error) if is_refusal(&error) || is_any_of(&error, &[NO_ATTRIBUTE]) => Ok(None),
        Err(error) => Err(error),
    }
}

/// Sets an attribute, and returns whether the file now has this value.
pub(super) fn set(file: &File, name: &[u8], value: &[u8]) -> io::Result<bool> {
    let result = fsetxattr(file, name, value, XattrFlags::empty()).map_err(io::Error::from);
    if result.as_ref().is_err_and(is_too_large) {
        return Ok(false);
    }
    if if_allowed(result)? {
        return Ok(true);
    }
    // A policy may forbid even setting the label that the file already has.
    Ok(get(file, name)?.as_deref() == Some(value))
}

/// The loss of an attribute that has no say in access.
pub(super) fn loss(name: &[u8]) -> Loss {
    Loss::of_attribute(format!("its attribute {}", name.escape_ascii()))
}

/// Removes an attribute, and returns whether that was allowed.
pub(super) fn remove(file: &File, name: &[u8]) -> io::Result<bool> {
    if_allowed(rustix::fs::fremovexattr(file, name).map_err(io::Error::from))
}

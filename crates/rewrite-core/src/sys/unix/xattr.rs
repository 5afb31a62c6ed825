//! Reading and writing extended attributes.

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;

use rustix::fs::{XattrFlags, fgetxattr, flistxattr, fsetxattr, getxattr, listxattr};
use rustix::io::Errno;

use super::NO_ATTRIBUTE;
use crate::sys::unix::{is_any_of, is_unsupported};
use crate::sys::{Loss, if_allowed};

/// Calls `fetch` with ever larger buffers until its answer fits.
///
/// It never asks for the size with an empty buffer, which some versions of `rustix`
/// answer with zero. A full buffer may be cut short, as macOS does to a resource fork.
fn sized(fetch: impl Fn(&mut [u8]) -> rustix::io::Result<usize>) -> io::Result<Vec<u8>> {
    for size in [1 << 10, 1 << 14, 1 << 18, 1 << 22, 1 << 26] {
        let mut bytes = vec![0; size];
        match fetch(&mut bytes) {
            Ok(len) if len < size => return Ok(bytes[..len].to_vec()),
            Ok(_) | Err(Errno::RANGE) => {}
            Err(other) => return Err(other.into()),
        }
    }
    Err(Errno::RANGE.into())
}

/// On Linux, a file that was opened without access to its content answers only by this path.
fn path_of(file: &File) -> String {
    format!("/proc/self/fd/{}", file.as_raw_fd())
}

pub(super) fn names(file: &File) -> io::Result<Vec<Vec<u8>>> {
    let fetch = |list: &mut [u8]| match flistxattr(file, &mut *list) {
        Err(Errno::BADF) => listxattr(path_of(file), list),
        other => other,
    };
    match sized(fetch) {
        Err(error) if is_unsupported(&error) => Ok(Vec::new()),
        list => Ok(list?
            .split(|byte| *byte == 0)
            .filter(|name| !name.is_empty())
            .map(<[u8]>::to_vec)
            .collect()),
    }
}

fn is_too_large(error: &io::Error) -> bool {
    is_any_of(error, &[Errno::TOOBIG, Errno::RANGE])
}

/// `None` if it is absent, or not ours to read.
pub(super) fn get(file: &File, name: &[u8]) -> io::Result<Option<Vec<u8>>> {
    let fetch = |value: &mut [u8]| match fgetxattr(file, name, &mut *value) {
        Err(Errno::BADF) => getxattr(path_of(file), name, value),
        other => other,
    };
    match sized(fetch) {
        Err(error) if is_too_large(&error) && name.starts_with(b"user.") => Ok(None),
        Err(error) if crate::sys::is_refusal(&error) || is_any_of(&error, &[NO_ATTRIBUTE]) => {
            Ok(None)
        }
        other => other.map(Some),
    }
}

/// Returns whether the file now has this value.
pub(super) fn set(file: &File, name: &[u8], value: &[u8]) -> io::Result<bool> {
    match fsetxattr(file, name, value, XattrFlags::empty()).map_err(io::Error::from) {
        Err(error) if is_too_large(&error) => Ok(false),
        // A policy may forbid even setting the label that the file already has.
        other => Ok(if_allowed(other)? || get(file, name)?.as_deref() == Some(value)),
    }
}

pub(super) fn loss(name: &[u8]) -> Loss {
    Loss::of_attribute(format!("its attribute {}", name.escape_ascii()))
}

//! Reading and writing extended attributes.

use std::fs::File;
use std::io;

use rustix::fs::{XattrFlags, fgetxattr, flistxattr, fsetxattr};
use rustix::io::Errno;

use super::{is_any_of, is_unsupported, os};
use crate::sys::{Loss, if_allowed};

/// Calls `fetch` for the size and then for the bytes, again if they grew in between.
fn sized(fetch: impl Fn(&mut [u8]) -> rustix::io::Result<usize>) -> io::Result<Vec<u8>> {
    for _ in 0..8 {
        let mut bytes = vec![0; fetch(&mut [])?];
        if bytes.is_empty() {
            return Ok(bytes);
        }
        match fetch(&mut bytes) {
            Err(Errno::RANGE) => {}
            fetched => {
                bytes.truncate(fetched?);
                return Ok(bytes);
            }
        }
    }
    Err(Errno::RANGE.into())
}

pub(super) fn names(file: &File) -> io::Result<Vec<Vec<u8>>> {
    match sized(|list| flistxattr(file, list)) {
        Err(error) if is_unsupported(&error) => Ok(Vec::new()),
        list => Ok(list?
            .split(|byte| *byte == 0)
            .filter(|name| !name.is_empty())
            .map(<[u8]>::to_vec)
            .collect()),
    }
}

/// `None` if it is absent, or not ours to read.
pub(super) fn get(file: &File, name: &[u8]) -> io::Result<Option<Vec<u8>>> {
    match sized(|value| fgetxattr(file, name, value)) {
        Err(error) if crate::sys::is_refusal(&error) || is_any_of(&error, &[os::NO_ATTRIBUTE]) => {
            Ok(None)
        }
        other => other.map(Some),
    }
}

/// Returns whether the file now has this value.
pub(super) fn set(file: &File, name: &[u8], value: &[u8]) -> io::Result<bool> {
    // A policy may forbid even setting the label that the file already has.
    Ok(if_allowed(fsetxattr(file, name, value, XattrFlags::empty()).map_err(io::Error::from))?
        || get(file, name)?.as_deref() == Some(value))
}

pub(super) fn loss(name: &[u8]) -> Loss {
    Loss::of_attribute(format!("its attribute {}", name.escape_ascii()))
}

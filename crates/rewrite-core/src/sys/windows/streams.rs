//! Alternate data streams, such as the mark on a downloaded file.

use std::ffi::OsString;
use std::fs::File;
use std::io;
use std::mem::offset_of;
use std::os::windows::ffi::OsStringExt;
use std::os::windows::io::AsRawHandle;

use windows_sys::Win32::Foundation::{
    ERROR_HANDLE_EOF, ERROR_INSUFFICIENT_BUFFER, ERROR_MORE_DATA,
};
use windows_sys::Win32::Storage::FileSystem::{
    FILE_STREAM_INFO, FileStreamInfo, GetFileInformationByHandleEx, GetFinalPathNameByHandleW,
};

use super::{check, is_any_of, is_in_use, is_unsupported};
use crate::sys::{Loss, if_allowed, is_refusal};

const CONTENT: &str = "::$DATA";
const LONGEST_LIST: usize = 16 << 20;

/// A stream can be of any size, so it is read only when it is copied.
#[derive(Debug)]
pub(super) struct Stream {
    file: OsString,
    /// As in `:Zone.Identifier:$DATA`.
    name: OsString,
}

fn path_of(file: &File) -> io::Result<OsString> {
    // No path is longer.
    let mut path = vec![0; 1 << 15];
    // SAFETY: the handle is open, and the buffer has this length.
    let len = unsafe {
        GetFinalPathNameByHandleW(file.as_raw_handle(), path.as_mut_ptr(), path.len() as u32, 0)
    };
    path.get(..len as usize)
        .filter(|path| !path.is_empty())
        .map(OsString::from_wide)
        .ok_or_else(io::Error::last_os_error)
}

/// A chain of `FILE_STREAM_INFO`.
fn list(file: &File) -> io::Result<Vec<u8>> {
    let mut size = 1024;
    loop {
        let mut words = vec![0_u64; size / 8];
        // SAFETY: the handle is open, and the buffer is aligned and has this size.
        let listed = check(unsafe {
            let buffer = words.as_mut_ptr().cast();
            GetFileInformationByHandleEx(file.as_raw_handle(), FileStreamInfo, buffer, size as u32)
        });
        match listed {
            Ok(()) => return Ok(words.into_iter().flat_map(u64::to_ne_bytes).collect()),
            Err(error) if is_unsupported(&error) || is_any_of(&error, &[ERROR_HANDLE_EOF]) => {
                return Ok(Vec::new());
            }
            Err(error)
                if is_any_of(&error, &[ERROR_MORE_DATA, ERROR_INSUFFICIENT_BUFFER])
                    && size < LONGEST_LIST =>
            {
                size *= 4;
            }
            Err(error) => return Err(error),
        }
    }
}

/// The first entry's name, and the entries after it.
fn split_first(list: &[u8]) -> Option<(OsString, &[u8])> {
    let number = |at: usize| Some(u32::from_ne_bytes(*list.get(at..)?.first_chunk()?) as usize);
    let len = number(offset_of!(FILE_STREAM_INFO, StreamNameLength))?;
    let name = list.get(offset_of!(FILE_STREAM_INFO, StreamName)..)?.get(..len)?;
    let name: Vec<u16> =
        name.chunks_exact(2).map(|unit| u16::from_ne_bytes([unit[0], unit[1]])).collect();
    let rest = match number(offset_of!(FILE_STREAM_INFO, NextEntryOffset))? {
        0 => &[],
        next => list.get(next..)?,
    };
    Some((OsString::from_wide(&name), rest))
}

impl Stream {
    pub fn all_of(file: &File) -> io::Result<Vec<Self>> {
        let list = list(file)?;
        std::iter::successors(split_first(&list), |(_, rest)| split_first(rest))
            .filter(|(name, _)| !name.is_empty() && name != CONTENT)
            .map(|(name, _)| Ok(Self { file: path_of(file)?, name }))
            .collect()
    }

    pub fn copy_to(&self, file: &File) -> io::Result<Option<Loss>> {
        let inside =
            |file: &OsString| [file.as_os_str(), &self.name].into_iter().collect::<OsString>();
        let copy = || {
            let mut source = File::open(inside(&self.file))?;
            let mut copy = File::create(inside(&path_of(file)?))?;
            io::copy(&mut source, &mut copy)?;
            // Syncing the file covers only its main stream.
            if_allowed(copy.sync_all())
        };
        match copy() {
            Err(error) if is_refusal(&error) || is_in_use(&error) => {
                let name = self.name.to_string_lossy();
                let name = name.trim_end_matches(":$DATA").escape_debug();
                Ok(Some(Loss::of_attribute(format!("its stream {name}"))))
            }
            other => other.map(|_| None),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn entry(name: &str, next: u32) -> Vec<u8> {
        let mut entry = [next.to_ne_bytes(), (name.len() as u32 * 2).to_ne_bytes()].concat();
        entry.extend([0; 16]);
        entry.extend(name.encode_utf16().flat_map(u16::to_ne_bytes));
        entry.resize(entry.len().max(next as usize), 0);
        entry
    }

    #[test]
    fn a_list_is_read_to_its_end_and_no_further() {
        let list = [entry(CONTENT, 40), entry(":note:$DATA", 0), vec![0; 64]].concat();
        let (first, rest) = split_first(&list).unwrap();
        let (second, rest) = split_first(rest).unwrap();
        assert_eq!([first, second], [CONTENT, ":note:$DATA"]);
        assert_eq!(split_first(rest), None);
        assert_eq!(split_first(&list[..30]), None);
    }
}

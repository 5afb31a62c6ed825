//! Alternate data streams, such as the mark on a downloaded file.
//!
//! On NTFS a file can hold named streams beside its content. They are listed through a handle, but
//! each is opened by a path of its own, `FILE:NAME:$DATA`, and then copied like a file.

use std::ffi::{OsStr, OsString};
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

/// The name under which the file's own content is listed.
const CONTENT: &str = "::$DATA";
/// The buffer for the list stops growing at this size.
const LONGEST_LIST: usize = 16 << 20;

/// One alternate stream. It can be of any size, so it is read only when it is copied.
#[derive(Debug)]
pub(super) struct Stream {
    /// The path of the file that has it.
    file_path: OsString,
    /// Its name as it is listed, such as `:Zone.Identifier:$DATA`.
    name: OsString,
}

fn path_of(file: &File) -> io::Result<OsString> {
    const LONGEST_PATH: usize = 1 << 15;
    let mut path = vec![0; LONGEST_PATH];
    // SAFETY: the handle is open, and the buffer has this length.
    let len = unsafe {
        GetFinalPathNameByHandleW(file.as_raw_handle(), path.as_mut_ptr(), path.len() as u32, 0)
    };
    // The call fails with zero, or with a length that the buffer does not have.
    match path.get(..len as usize) {
        None | Some([]) => Err(io::Error::last_os_error()),
        Some(path) => Ok(OsString::from_wide(path)),
    }
}

/// The list of the file's streams, as a chain of `FILE_STREAM_INFO`. It is empty where there are
/// none.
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
            Err(error) if is_too_small(&error) && size < LONGEST_LIST => size *= 4,
            Err(error) => return Err(error),
        }
    }
}

fn is_too_small(error: &io::Error) -> bool {
    is_any_of(error, &[ERROR_MORE_DATA, ERROR_INSUFFICIENT_BUFFER])
}

/// The first entry's name, and the entries after it. Returns `None` at the end of the list.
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
    /// The file's alternate streams, without its content.
    pub fn all_of(file: &File) -> io::Result<Vec<Self>> {
        let list = list(file)?;
        let mut streams = Vec::new();
        let mut entries = list.as_slice();
        while let Some((name, rest)) = split_first(entries) {
            if !name.is_empty() && name != CONTENT {
                streams.push(Self { file_path: path_of(file)?, name });
            }
            entries = rest;
        }
        Ok(streams)
    }

    /// Gives `file` a copy of this stream. Returns the loss if it cannot have one.
    pub fn copy_to(&self, file: &File) -> io::Result<Option<Loss>> {
        match self.copy_and_sync(file) {
            Ok(()) => Ok(None),
            Err(error) if is_refusal(&error) || is_in_use(&error) => {
                let name = self.name.to_string_lossy();
                let name = name.trim_end_matches(":$DATA").escape_debug();
                Ok(Some(Loss::of_attribute(format!("its stream {name}"))))
            }
            Err(error) => Err(error),
        }
    }

    fn copy_and_sync(&self, file: &File) -> io::Result<()> {
        let mut source = File::open(self.path_in(&self.file_path))?;
        let mut copy = File::create(self.path_in(&path_of(file)?))?;
        io::copy(&mut source, &mut copy)?;
        // Syncing the file covers only its main stream.
        if_allowed(copy.sync_all())?;
        Ok(())
    }

    /// The path of the stream of this name in the file at `file_path`.
    fn path_in(&self, file_path: &OsStr) -> OsString {
        let mut path = file_path.to_owned();
        path.push(&self.name);
        path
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

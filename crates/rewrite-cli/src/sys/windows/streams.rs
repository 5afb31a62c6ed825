//! The standard streams, with waits that Ctrl-C can end.

use std::fs::File;
use std::io::{self, IsTerminal, Read, Write};
use std::os::windows::io::{AsHandle, AsRawHandle, RawHandle};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use windows_sys::Win32::Foundation::{ERROR_OPERATION_ABORTED, SetLastError};
use windows_sys::Win32::Storage::FileSystem::{FILE_TYPE_CHAR, GetFileType};
use windows_sys::Win32::System::IO::CancelIoEx;

use crate::sys::Interruptible;

/// The handles on which a thread is waiting, as numbers.
static WAITED_ON: Mutex<Vec<usize>> = Mutex::new(Vec::new());

fn waited_on() -> MutexGuard<'static, Vec<usize>> {
    WAITED_ON.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Runs a read or write of `stream` that Ctrl-C can cut short.
fn interruptibly(stream: RawHandle, call: impl FnOnce() -> io::Result<usize>) -> io::Result<usize> {
    waited_on().push(stream as usize);
    let result = call();
    let mut streams = waited_on();
    if let Some(index) = streams.iter().position(|other| *other == stream as usize) {
        streams.swap_remove(index);
    }
    match result {
        Err(error) if is_aborted(&error) => Err(io::ErrorKind::Interrupted.into()),
        other => other,
    }
}

fn is_aborted(error: &io::Error) -> bool {
    error.raw_os_error() == Some(ERROR_OPERATION_ABORTED as i32)
}

/// Again and again, because a thread may be just about to wait.
pub(super) fn keep_interrupting() {
    loop {
        std::thread::sleep(Duration::from_millis(50));
        for stream in waited_on().iter() {
            // SAFETY: a handle stays open while it is listed. The call fails only if nothing waits.
            unsafe { CancelIoEx(*stream as RawHandle, std::ptr::null()) };
        }
    }
}

impl Read for Interruptible<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        interruptibly(self.0.as_raw_handle(), || {
            // SAFETY: it only sets a number of this thread's.
            unsafe { SetLastError(0) };
            let count = self.0.read(buffer)?;
            // At Ctrl-C a console reports success and no bytes, before our handler has run.
            let answer = io::Error::last_os_error();
            if count == 0 && is_aborted(&answer) { Err(answer) } else { Ok(count) }
        })
    }
}

/// A console takes only text, but a diff may hold any bytes, and come in pieces that split a character.
fn write_as_text(mut console: impl Write, bytes: &[u8]) -> io::Result<()> {
    static UNFINISHED: Mutex<Vec<u8>> = Mutex::new(Vec::new());
    let mut unfinished = UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner);
    let mut text = [&unfinished[..], bytes].concat();
    let tail = text.utf8_chunks().last().map_or(0, |chunk| chunk.invalid().len());
    *unfinished = text.split_off(text.len() - tail);
    console.write_all(String::from_utf8_lossy(&text).as_bytes())?;
    console.flush()
}

/// Through the standard library for a console, which needs UTF-16, and otherwise past its buffer.
fn write_to(stream: impl Write + AsHandle + IsTerminal, bytes: &[u8]) -> io::Result<usize> {
    if stream.is_terminal() {
        return write_as_text(stream, bytes).map(|()| bytes.len());
    }
    let mut file = File::from(stream.as_handle().try_clone_to_owned()?);
    interruptibly(file.as_raw_handle(), || file.write(bytes))
}

pub fn write_stdout(bytes: &[u8]) -> io::Result<usize> {
    write_to(io::stdout().lock(), bytes)
}

pub fn write_stderr(bytes: &[u8]) -> io::Result<usize> {
    write_to(io::stderr().lock(), bytes)
}

pub fn stdin() -> io::Result<File> {
    Ok(io::stdin().as_handle().try_clone_to_owned()?.into())
}

pub fn stdin_is_null() -> bool {
    // SAFETY: the call only looks at the handle, and accepts one that is not valid.
    let is_device = unsafe { GetFileType(io::stdin().as_raw_handle()) } == FILE_TYPE_CHAR;
    is_device && !io::stdin().is_terminal()
}

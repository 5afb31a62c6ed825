//! The standard streams, with waits that a cancellation can end.
//!
//! Ctrl-C does not end a wait on a pipe. So each read and write lists its handle while it runs, and
//! once the run is cancelled, another thread aborts whatever waits on a listed handle. That call then
//! fails with `Interrupted`, as it does on Unix.

use std::fs::File;
use std::io::{self, IsTerminal, Read, Write};
use std::os::windows::io::{AsHandle, AsRawHandle, RawHandle};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use windows_sys::Win32::Foundation::{ERROR_OPERATION_ABORTED, SetLastError};
use windows_sys::Win32::Storage::FileSystem::{FILE_TYPE_CHAR, GetFileType};
use windows_sys::Win32::System::IO::CancelIoEx;

/// The longest wait before a cancellation is seen.
const TICK: Duration = Duration::from_millis(50);

/// The handles on which a thread is waiting. They are kept as numbers, since a static cannot hold pointers.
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

/// Aborts every wait on a listed handle. It does so again and again, because a thread may have listed
/// its handle and not yet begun to wait.
pub(super) fn keep_interrupting() {
    loop {
        std::thread::sleep(TICK);
        for stream in waited_on().iter() {
            // SAFETY: a handle stays open while it is listed. The call fails only if nothing waits.
            unsafe { CancelIoEx(*stream as RawHandle, std::ptr::null()) };
        }
    }
}

/// Reads a stream, and fails with `Interrupted` if the run is cancelled while it waits.
#[derive(Debug)]
pub struct Interruptible<'a>(pub &'a File);

impl Read for Interruptible<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        interruptibly(self.0.as_raw_handle(), || {
            // SAFETY: the call only clears this thread's error code.
            unsafe { SetLastError(0) };
            let count = self.0.read(buffer)?;
            // At Ctrl-C a console reports success and no bytes, before our handler has run.
            // Only the error code tells that from the end of the input.
            let last_error = io::Error::last_os_error();
            if count == 0 && is_aborted(&last_error) { Err(last_error) } else { Ok(count) }
        })
    }
}

/// Writes `bytes` to a console, which takes only text.
///
/// A diff may hold any bytes, so invalid ones are replaced. It may also come in pieces that split a
/// character, so invalid bytes at the very end are kept for the next call.
fn write_as_text(mut console: impl Write, bytes: &[u8]) -> io::Result<()> {
    static UNFINISHED: Mutex<Vec<u8>> = Mutex::new(Vec::new());
    let mut unfinished = UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner);
    let mut text = [&unfinished[..], bytes].concat();
    let unfinished_len = match text.utf8_chunks().last() {
        Some(last_chunk) => last_chunk.invalid().len(),
        None => 0,
    };
    *unfinished = text.split_off(text.len() - unfinished_len);
    console.write_all(String::from_utf8_lossy(&text).as_bytes())?;
    console.flush()
}

/// A console needs UTF-16, so it is written through the standard library, which converts the text.
/// Anything else is written past that library's buffer.
fn write_to(stream: impl Write + AsHandle + IsTerminal, bytes: &[u8]) -> io::Result<usize> {
    if stream.is_terminal() {
        write_as_text(stream, bytes)?;
        return Ok(bytes.len());
    }
    let mut file = File::from(stream.as_handle().try_clone_to_owned()?);
    interruptibly(file.as_raw_handle(), || file.write(bytes))
}

/// Writes some of `bytes`. It fails with `Interrupted` if the run is cancelled while it waits.
pub fn write_stdout(bytes: &[u8]) -> io::Result<usize> {
    write_to(io::stdout().lock(), bytes)
}

/// The same as [`write_stdout`], for stderr.
pub fn write_stderr(bytes: &[u8]) -> io::Result<usize> {
    write_to(io::stderr().lock(), bytes)
}

/// A second handle for stdin, which reads past the standard library's buffer.
pub fn stdin() -> io::Result<File> {
    Ok(io::stdin().as_handle().try_clone_to_owned()?.into())
}

/// Whether stdin is a device but no console. That is taken for `NUL`.
pub fn stdin_is_null() -> bool {
    // SAFETY: the call only looks at the handle, and accepts one that is not valid.
    let is_device = unsafe { GetFileType(io::stdin().as_raw_handle()) } == FILE_TYPE_CHAR;
    is_device && !io::stdin().is_terminal()
}

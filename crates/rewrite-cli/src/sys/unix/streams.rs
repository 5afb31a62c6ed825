//! The standard streams, with waits that a cancellation can end.
//!
//! A signal interrupts only one of our threads, so another could wait on a pipe or a terminal for
//! ever. Each read and write here therefore first waits a short time for its stream to get ready. If
//! it does not, the call fails with `Interrupted`. The caller then looks whether the run is cancelled,
//! and otherwise tries again.

use std::fs::File;
use std::io::{self, Read};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::ptr::null_mut;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::{FileType, fstat};
use rustix::io::Errno;
use rustix::termios::isatty;

/// The longest wait before a signal that went to another thread is seen.
const TICK: Timespec = Timespec { tv_sec: 0, tv_nsec: 50_000_000 };

/// Reads a stream, and fails with `Interrupted` now and then while it waits.
#[derive(Debug)]
pub struct Interruptible<'a>(pub &'a File);

impl Read for Interruptible<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        when_ready(self.0.as_fd(), Direction::Read, || rustix::io::read(self.0, buffer))
    }
}

/// Writes some of `bytes`, past any buffer. It fails with `Interrupted` now and then while it waits.
pub fn write_stdout(bytes: &[u8]) -> io::Result<usize> {
    let stdout = rustix::stdio::stdout();
    when_ready(stdout, Direction::Write, || rustix::io::write(stdout, bytes))
}

/// The same as [`write_stdout`], for stderr.
pub fn write_stderr(bytes: &[u8]) -> io::Result<usize> {
    let stderr = rustix::stdio::stderr();
    when_ready(stderr, Direction::Write, || rustix::io::write(stderr, bytes))
}

/// A second descriptor for stdin, which reads past the standard library's buffer.
pub fn stdin() -> io::Result<File> {
    Ok(io::stdin().as_fd().try_clone_to_owned()?.into())
}

/// Whether stdin is a device but no terminal. That is taken for /dev/null, as under `xargs`.
pub fn stdin_is_null() -> bool {
    let Ok(stat) = fstat(io::stdin()) else {
        return false;
    };
    FileType::from_raw_mode(stat.st_mode) == FileType::CharacterDevice && !isatty(io::stdin())
}

#[derive(Clone, Copy)]
enum Direction {
    Read,
    Write,
}

/// Runs `transfer` if `stream` gets ready within a tick, and otherwise fails with `Interrupted`.
fn when_ready(
    stream: BorrowedFd<'_>,
    direction: Direction,
    transfer: impl FnOnce() -> rustix::io::Result<usize>,
) -> io::Result<usize> {
    if !gets_ready(stream, direction)? {
        return Err(Errno::INTR.into());
    }
    match transfer() {
        Ok(count) => Ok(count),
        // Another program may have made a shared stream non-blocking. That is one more wait.
        Err(Errno::AGAIN) => Err(Errno::INTR.into()),
        Err(error) => Err(error.into()),
    }
}

/// Waits for at most a tick, and tells whether `stream` is ready.
///
/// This uses `select`, because on macOS `poll` does not work on `/dev/tty` and returns at once. `poll`
/// serves only for the high descriptor numbers that `select` cannot take.
fn gets_ready(stream: BorrowedFd<'_>, direction: Direction) -> io::Result<bool> {
    let number = stream.as_raw_fd();
    if number as usize >= libc::FD_SETSIZE {
        let events = match direction {
            Direction::Read => PollFlags::IN,
            Direction::Write => PollFlags::OUT,
        };
        let ready_count = poll(&mut [PollFd::new(&stream, events)], Some(&TICK))?;
        return Ok(ready_count > 0);
    }
    let mut tick = libc::timeval { tv_sec: 0, tv_usec: (TICK.tv_nsec / 1000) as _ };
    // SAFETY: all zeroes is an empty set, the number fits in it, and each pointer outlives the call.
    let ready_count = unsafe {
        let mut set: libc::fd_set = std::mem::zeroed();
        libc::FD_SET(number, &mut set);
        match direction {
            Direction::Read => {
                libc::select(number + 1, &mut set, null_mut(), null_mut(), &mut tick)
            }
            Direction::Write => {
                libc::select(number + 1, null_mut(), &mut set, null_mut(), &mut tick)
            }
        }
    };
    if ready_count == -1 {
        return Err(io::Error::last_os_error());
    }
    Ok(ready_count > 0)
}

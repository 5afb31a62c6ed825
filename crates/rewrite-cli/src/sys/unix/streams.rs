//! The standard streams, with waits that a signal can end.

use std::fs::File;
use std::io::{self, Read};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::ptr::null_mut;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::FileType;
use rustix::io::Errno;
use rustix::termios;

use crate::sys::Interruptible;

/// The longest wait before a signal that went to another thread is seen.
const TICK: Timespec = Timespec { tv_sec: 0, tv_nsec: 50_000_000 };

/// Waits for at most a tick.
///
/// On macOS, `poll` does not work on `/dev/tty` and returns at once. So it serves only for
/// the high descriptor numbers that `select` cannot take.
fn gets_ready(stream: BorrowedFd<'_>, wanted: PollFlags) -> io::Result<bool> {
    let number = stream.as_raw_fd();
    if number as usize >= libc::FD_SETSIZE {
        return Ok(poll(&mut [PollFd::new(&stream, wanted)], Some(&TICK))? > 0);
    }
    let mut tick = libc::timeval { tv_sec: 0, tv_usec: (TICK.tv_nsec / 1000) as _ };
    // SAFETY: all zeroes is an empty set, the number fits in it, and each pointer outlives the call.
    let ready = unsafe {
        let mut set: libc::fd_set = std::mem::zeroed();
        libc::FD_SET(number, &mut set);
        let (set, none) = (&raw mut set, null_mut());
        let (to_read, to_write) = if wanted == PollFlags::IN { (set, none) } else { (none, set) };
        libc::select(number + 1, to_read, to_write, none, &mut tick)
    };
    if ready == -1 { Err(io::Error::last_os_error()) } else { Ok(ready > 0) }
}

/// Runs `transfer` if `stream` gets ready within a tick.
fn when_ready(
    stream: BorrowedFd<'_>,
    wanted: PollFlags,
    transfer: impl FnOnce() -> rustix::io::Result<usize>,
) -> io::Result<usize> {
    let result = if gets_ready(stream, wanted)? { transfer() } else { Err(Errno::INTR) };
    // Another program may have made a shared stream non-blocking.
    Ok(result.map_err(|error| if error == Errno::AGAIN { Errno::INTR } else { error })?)
}

impl Read for Interruptible<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        when_ready(self.0.as_fd(), PollFlags::IN, || rustix::io::read(self.0, buffer))
    }
}

/// Returns `Interrupted` now and then while it waits.
pub fn write_stdout(bytes: &[u8]) -> io::Result<usize> {
    let stdout = rustix::stdio::stdout();
    when_ready(stdout, PollFlags::OUT, || rustix::io::write(stdout, bytes))
}

/// As [`write_stdout`].
pub fn write_stderr(bytes: &[u8]) -> io::Result<usize> {
    let stderr = rustix::stdio::stderr();
    when_ready(stderr, PollFlags::OUT, || rustix::io::write(stderr, bytes))
}

pub fn stdin() -> io::Result<File> {
    Ok(io::stdin().as_fd().try_clone_to_owned()?.into())
}

/// As under `xargs`.
pub fn stdin_is_null() -> bool {
    let is_device =
        |stat: rustix::fs::Stat| FileType::from_raw_mode(stat.st_mode) == FileType::CharacterDevice;
    rustix::fs::fstat(io::stdin()).is_ok_and(is_device) && !termios::isatty(io::stdin())
}

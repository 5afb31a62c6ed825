//! The start of the process, in place of Rust's own.
//!
//! Rust's start-up reads `/proc/self/maps` and sets up a second stack, only to word the message
//! for a stack overflow. That takes a twentieth of a run on one small file. So the crate is `no_main`,
//! and [`entry_point`] defines C's `main`. The rest of what Rust's start-up does is done here: it
//! fills closed standard streams, ignores SIGPIPE, and turns a panic into a status.

use std::ffi::{OsString, c_char, c_int};

/// The status with which Rust ends a program that has panicked.
const PANICKED: i32 = 101;

/// Makes `$main`, which takes the command line and returns the status, the entry point.
macro_rules! entry_point {
    ($main:path) => {
        #[allow(unsafe_code)]
        // SAFETY: the crate is `no_main`, so nothing else has this name.
        #[cfg_attr(not(test), unsafe(export_name = "main"))]
        #[cfg_attr(test, allow(dead_code))]
        extern "C" fn entry(count: std::ffi::c_int, words: *const *const std::ffi::c_char) -> i32 {
            // SAFETY: these are the arguments of C's `main`.
            unsafe { $crate::sys::start::run(count, words, $main) }
        }
    };
}
pub(crate) use entry_point;

/// Prepares the process, runs `main` with the command line, and exits with its status.
///
/// # Safety
///
/// `words` must point to `count` C strings.
pub unsafe fn run(count: c_int, words: *const *const c_char, main: fn(Vec<OsString>) -> i32) -> ! {
    #[cfg(unix)]
    {
        fill_closed_streams();
        ignore_sigpipe();
    }
    // SAFETY: our caller makes the same promise.
    let words = unsafe { command_line(count, words) };
    let status = std::panic::catch_unwind(|| main(words)).unwrap_or(PANICKED);
    std::process::exit(status)
}

/// Opens /dev/null in the place of each standard stream that is closed. Otherwise the user's file
/// could get that stream's number, and our messages with it.
#[cfg(unix)]
fn fill_closed_streams() {
    use std::os::fd::{AsRawFd, IntoRawFd};

    use rustix::fs::{Mode, OFlags, open};
    use rustix::io::{Errno, fcntl_getfd};
    use rustix::stdio::{stderr, stdin, stdout};

    /// The status for a failure of `rewrite` itself.
    const FAILED: i32 = 125;

    for stream in [stdin(), stdout(), stderr()] {
        if fcntl_getfd(stream) != Err(Errno::BADF) {
            continue;
        }
        // A new descriptor gets the lowest free number, which is this stream's. It is never closed.
        let null = open("/dev/null", OFlags::RDWR, Mode::empty()).map(IntoRawFd::into_raw_fd);
        if null != Ok(stream.as_raw_fd()) {
            std::process::exit(FAILED);
        }
    }
}

/// A write to a closed pipe then fails and does not kill us, so that we can clean up.
#[cfg(unix)]
fn ignore_sigpipe() {
    // SAFETY: ignoring a signal runs no code.
    unsafe { libc::signal(libc::SIGPIPE, libc::SIG_IGN) };
}

/// # Safety
///
/// `words` must point to `count` C strings.
#[cfg(unix)]
unsafe fn command_line(count: c_int, words: *const *const c_char) -> Vec<OsString> {
    use std::ffi::{CStr, OsStr};
    use std::os::unix::ffi::OsStrExt;

    let mut command_line = Vec::with_capacity(count as usize);
    for index in 0..count as usize {
        // SAFETY: `index` is below `count`, so the caller vouches for this string.
        let word = unsafe { CStr::from_ptr(*words.add(index)) };
        command_line.push(OsStr::from_bytes(word.to_bytes()).to_owned());
    }
    command_line
}

/// On Windows, C's words are in a legacy code page, so the system is asked for the real ones.
#[cfg(windows)]
unsafe fn command_line(_: c_int, _: *const *const c_char) -> Vec<OsString> {
    std::env::args_os().collect()
}

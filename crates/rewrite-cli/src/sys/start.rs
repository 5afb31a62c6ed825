//! The start of the process, in place of Rust's own.
//!
//! Rust's start-up reads `/proc/self/maps` and sets up a second stack, only to word the message
//! for a stack overflow. That takes a twentieth of a run on one small file. What else it does is
//! done here.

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

/// # Safety
///
/// `words` must point to `count` C strings.
pub unsafe fn run(count: c_int, words: *const *const c_char, main: fn(Vec<OsString>) -> i32) -> ! {
    // SAFETY: the caller's promise is the same.
    let words = unsafe { prepare(count, words) };
    std::process::exit(std::panic::catch_unwind(|| main(words)).unwrap_or(PANICKED))
}

#[cfg(unix)]
unsafe fn prepare(count: c_int, words: *const *const c_char) -> Vec<OsString> {
    use std::ffi::{CStr, OsStr};
    use std::os::fd::{AsRawFd, IntoRawFd};
    use std::os::unix::ffi::OsStrExt;

    use rustix::fs::{Mode, OFlags, open};
    use rustix::io::{Errno, fcntl_getfd};
    use rustix::stdio::{stderr, stdin, stdout};

    // Otherwise the user's file could get the number of a closed stream, and our messages with it.
    for stream in [stdin(), stdout(), stderr()] {
        if fcntl_getfd(stream) == Err(Errno::BADF) {
            let null = open("/dev/null", OFlags::RDWR, Mode::empty()).map(IntoRawFd::into_raw_fd);
            if null != Ok(stream.as_raw_fd()) {
                std::process::exit(125);
            }
        }
    }
    // SAFETY: ignoring a signal runs no code, and the caller vouches for `words`.
    unsafe {
        // A write to a closed pipe then fails, and we can clean up.
        libc::signal(libc::SIGPIPE, libc::SIG_IGN);
        let word = |index| OsStr::from_bytes(CStr::from_ptr(*words.add(index)).to_bytes()).into();
        (0..count as usize).map(word).collect()
    }
}

/// C's words are in a legacy code page there, so the system is asked for the real ones.
#[cfg(windows)]
unsafe fn prepare(_: c_int, _: *const *const c_char) -> Vec<OsString> {
    std::env::args_os().collect()
}

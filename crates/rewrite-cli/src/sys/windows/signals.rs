//! Catches Ctrl-C and the other events that ask us to stop, and later exits as if by one.
//!
//! Windows runs the handler on a new thread. That trips the [cancellation](crate::sys::cancel), and
//! wakes the threads that wait on a stream.

use std::io;
use std::sync::Once;
use std::time::Duration;

use windows_sys::Win32::Foundation::{STATUS_CONTROL_C_EXIT, TRUE};
use windows_sys::Win32::System::Console::{CTRL_BREAK_EVENT, CTRL_C_EVENT, SetConsoleCtrlHandler};
use windows_sys::core::BOOL;

use super::streams::keep_interrupting;
use crate::sys::cancel::{Origin, is_cancelled, on_signal};

// Windows has no signals, so these are only labels, with the numbers that they have elsewhere.
pub const BROKEN_PIPE: i32 = 13;
const INTERRUPT: i32 = 2;

/// How long the handler holds off the end of the process. The main thread exits sooner.
const TIME_TO_CLEAN_UP: Duration = Duration::from_secs(30);

/// Makes sure that we get our children's exit statuses. Here we always do.
pub fn reset_sigchld() {}

/// From here on, an event that would end us cancels the run instead.
pub fn catch_signals() -> io::Result<()> {
    // SAFETY: the handler is a function, and may run on any thread.
    let succeeded = unsafe { SetConsoleCtrlHandler(Some(on_console_event), TRUE) } != 0;
    if succeeded { Ok(()) } else { Err(io::Error::last_os_error()) }
}

extern "system" fn on_console_event(event: u32) -> BOOL {
    static START_INTERRUPTING: Once = Once::new();
    let origin = if event == CTRL_C_EVENT { Origin::Keyboard } else { Origin::Elsewhere };
    on_signal(INTERRUPT, origin);
    if is_cancelled() {
        START_INTERRUPTING.call_once(|| {
            // If the thread cannot start, a wait only lasts until the other end of its pipe acts.
            let _ = std::thread::Builder::new().spawn(keep_interrupting);
        });
    }
    // Any other event means that the window is closing, and we are ended as soon as this returns.
    if event != CTRL_C_EVENT && event != CTRL_BREAK_EVENT {
        std::thread::sleep(TIME_TO_CLEAN_UP);
    }
    TRUE
}

/// Exits with the status that Ctrl-C would have given, or else the one that a Unix shell would show.
pub fn die_of(signal: i32) -> ! {
    let status = if signal == INTERRUPT { STATUS_CONTROL_C_EXIT } else { 128 + signal };
    std::process::exit(status)
}

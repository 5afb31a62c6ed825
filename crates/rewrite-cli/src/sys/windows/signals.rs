//! Ctrl-C and its kin, and how a process ends.

use std::io;
use std::sync::Once;
use std::time::Duration;

use windows_sys::Win32::Foundation::{STATUS_CONTROL_C_EXIT, TRUE};
use windows_sys::Win32::System::Console::{CTRL_BREAK_EVENT, CTRL_C_EVENT, SetConsoleCtrlHandler};
use windows_sys::core::BOOL;

use super::streams::keep_interrupting;
use crate::sys::{is_cancelled, on_signal};

/// Windows has no signals, so these are only labels, with the numbers that they have elsewhere.
pub const BROKEN_PIPE: i32 = 13;
const INTERRUPT: i32 = 2;

pub fn see_children_exit() {}

extern "system" fn on_console_event(event: u32) -> BOOL {
    static INTERRUPTER: Once = Once::new();
    on_signal(INTERRUPT, event == CTRL_C_EVENT);
    if is_cancelled() {
        // Without the thread, a wait lasts until the other end of its pipe acts.
        INTERRUPTER.call_once(|| drop(std::thread::Builder::new().spawn(keep_interrupting)));
    }
    if ![CTRL_C_EVENT, CTRL_BREAK_EVENT].contains(&event) {
        // The window is closing, and we are ended when this returns. The main thread exits sooner.
        std::thread::sleep(Duration::from_secs(30));
    }
    TRUE
}

pub fn catch_signals() -> io::Result<()> {
    // SAFETY: the handler is a function, and may run on any thread.
    match unsafe { SetConsoleCtrlHandler(Some(on_console_event), TRUE) } {
        0 => Err(io::Error::last_os_error()),
        _ => Ok(()),
    }
}

pub fn die_of(signal: i32) -> ! {
    std::process::exit(if signal == INTERRUPT { STATUS_CONTROL_C_EXIT } else { 128 + signal })
}

//! The platform seam: signals, the terminal and the standard streams.
//!
//! This is the only module with `cfg(os)` or `unsafe`.
#![allow(unsafe_code)]

use std::fs::File;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicI32, AtomicUsize, Ordering::SeqCst};

use rewrite_core::Cancel;
pub use rewrite_script::sys::{
    find_program, is_program, os_string, program_to_start, shell_status,
};

pub mod accounts;
pub mod deadlock;
pub mod files;
pub mod private;
pub mod start;

#[cfg(unix)]
mod unix;
#[cfg(unix)]
pub use unix::*;

#[cfg(windows)]
mod windows;
#[cfg(windows)]
pub use windows::*;

// Only Windows uses it, but its tests run everywhere.
#[cfg(any(windows, test))]
mod wildcards;
#[cfg(windows)]
pub use wildcards::expand_wildcards;

/// How the name of each hidden file and directory that the core makes begins.
pub const OWN_FILE_PREFIX: &str = ".rewrite-";

static CANCEL: LazyLock<Cancel> = LazyLock::new(Cancel::new);
static HOLDS: AtomicUsize = AtomicUsize::new(0);
static HELD_SIGNAL: AtomicI32 = AtomicI32::new(0);

/// Tripped by a signal, or by a closed stdout.
pub fn cancellation() -> &'static Cancel {
    &CANCEL
}

pub fn is_cancelled() -> bool {
    CANCEL.is_cancelled()
}

/// Safe in a signal handler, once `CANCEL` exists.
fn on_signal(signal: i32, from_keyboard: bool) {
    if from_keyboard && HOLDS.load(SeqCst) > 0 {
        HELD_SIGNAL.store(signal, SeqCst);
    } else {
        CANCEL.cancel_with_signal(signal);
    }
}

/// While it lives, Ctrl-C is for the command alone.
#[derive(Debug)]
pub struct KeyboardHold(());

pub fn hold_keyboard_signals() -> KeyboardHold {
    HELD_SIGNAL.store(0, SeqCst);
    HOLDS.fetch_add(1, SeqCst);
    KeyboardHold(())
}

impl KeyboardHold {
    /// Makes a signal that was held count after all.
    pub fn let_through(&self) {
        let signal = HELD_SIGNAL.load(SeqCst);
        if signal != 0 {
            CANCEL.cancel_with_signal(signal);
        }
    }
}

impl Drop for KeyboardHold {
    fn drop(&mut self) {
        HOLDS.fetch_sub(1, SeqCst);
    }
}

/// Reads a stream, and returns `Interrupted` now and then while it waits.
#[derive(Debug)]
pub struct Interruptible<'a>(pub &'a File);

//! What the CLI needs from the operating system.
//!
//! This is the only module with `cfg(os)` or `unsafe`, so the rest of the CLI reads the same on every
//! system. The back ends `unix` and `windows` have the same files with the same public items, and
//! those of the one in use are exported from here:
//!
//! | File | What it is for |
//! |---|---|
//! | signals.rs | Turns Ctrl-C and its kin into a [`cancellation()`], and ends the process as they would |
//! | streams.rs | Reads and writes the standard streams, with waits that a cancellation can end |
//! | terminal.rs | Opens the user's terminal, and saves and restores its modes |
//! | names.rs | Names the default editor, and tells how to run the user's own |
//!
//! Each of the other modules is about one topic, and holds its few differences between systems
//! itself. How programs are found and started is shared with scripts, and lies in `rewrite-script`.
#![allow(unsafe_code)]

pub use rewrite_script::sys::{
    find_program, is_program, os_string, program_to_start, shell_status,
};

pub use self::cancel::{cancellation, hold_keyboard_signals, is_cancelled};
pub use self::files::OWN_FILE_PREFIX;

pub mod accounts;
pub mod acl;
mod cancel;
pub mod deadlock;
pub mod files;
pub mod private;
mod process;
pub mod session;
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

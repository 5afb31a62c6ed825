//! The bits of a file's mode, by name.
//!
//! They are `u32` as in a `Stat`, whereas the width of the system's `mode_t` differs between
//! systems.

use rustix::fs::Mode;

/// All that `chmod` can set, which is everything but the type of the file.
pub(super) const PERMISSIONS: u32 = 0o7777;
/// Both setuid and setgid.
pub(super) const SET_ID: u32 = 0o6000;
pub(super) const SET_GID: u32 = 0o2000;
/// In a sticky directory, only the owner of a file or of the directory may remove or replace it.
pub(super) const STICKY: u32 = 0o1000;
pub(super) const OWNER_WRITE: u32 = 0o200;
pub(super) const GROUP_WRITE: u32 = 0o020;
pub(super) const OTHERS_WRITE: u32 = 0o002;
pub(super) const GROUP_AND_OTHERS: u32 = 0o077;

pub(super) const PRIVATE_FILE: u32 = 0o600;
pub(super) const PRIVATE_DIRECTORY: u32 = 0o700;
pub(super) const PUBLIC_DIRECTORY: u32 = 0o755;

/// Converts a mode to the type that a system call takes.
pub(super) fn to_system(mode: u32) -> Mode {
    Mode::from_raw_mode(mode as _)
}

//! Runs that succeed, but are probably not what the user meant.
//!
//! Each sign of a mistake is tried on that mistake, and on correct runs that look like it.

mod false_alarms;
#[cfg(target_os = "linux")]
mod kept_copies;
mod warnings;

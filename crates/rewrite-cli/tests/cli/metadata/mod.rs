//! Only the content changes, and nobody gains access.

mod mode_and_time;
mod owner;
#[cfg(target_os = "linux")]
mod permissions;
#[cfg(target_os = "linux")]
mod preserved;
#[cfg(target_os = "linux")]
mod privacy;

//! Looking at a change before it is made.

mod check;
mod confirm;
mod diff;
mod dry_run;
#[cfg(target_os = "linux")]
mod parallel_checks;

//! The next run after a set was killed. It rolls the set back, or says why it does not.

#[cfg(target_os = "linux")]
mod before_any_change;
#[cfg(target_os = "linux")]
mod copies;
#[cfg(target_os = "linux")]
mod displaced;
#[cfg(target_os = "linux")]
mod faults;
#[cfg(target_os = "linux")]
mod mounts;
#[cfg(target_os = "linux")]
mod next_run;
mod skipping;
#[cfg(target_os = "linux")]
mod spelling;
#[cfg(target_os = "linux")]
mod users;
#[cfg(target_os = "linux")]
mod warning;

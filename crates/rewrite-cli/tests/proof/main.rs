//! The proof that nothing is lost: the real binary meets an error, a signal, a kill and a
//! power cut at each of its calls on the disk. As root, this repeats it and prints its figures:
//!
//! ```sh
//! cargo test -p rewrite-cli --test proof -- --include-ignored
//! ```

#![cfg(unix)]

#[path = "../support/mod.rs"]
mod support;

mod readers;

#[cfg(target_os = "linux")]
mod call;
#[cfg(target_os = "linux")]
mod case;
#[cfg(target_os = "linux")]
mod crashes;
#[cfg(target_os = "linux")]
mod faults;
#[cfg(target_os = "linux")]
mod scenario;
#[cfg(target_os = "linux")]
mod state;
#[cfg(target_os = "linux")]
mod tally;
#[cfg(target_os = "linux")]
mod tracer;

//! The proof that nothing is lost: the real binary meets an error, a signal, a kill and a
//! power cut at each of its calls on the disk.
//!
//! | Module | What it tests |
//! |---|---|
//! | `readers` | Readers that take no lock never see a mixed or missing file |
//! | `random_kills` | Sets, single rewrites and undos that are killed at random conserve a sum |
//! | `traced::faults` | An error or an interrupt at each call: the status and the messages are true |
//! | `traced::crashes` | A kill and a power cut at each change: every file is old or new |
//! | `traced::sets` | A set is all old or all new after a crash, also one during its recovery |
//!
//! `traced/mod.rs` explains the harness. `driver.rs` is a program of its own, through which the proof
//! reaches what only the library can do. As root, this repeats the proof and prints its figures:
//!
//! ```sh
//! cargo test -p rewrite-cli --test proof -- --include-ignored
//! ```

#![cfg(unix)]

#[path = "../support/mod.rs"]
mod support;

mod random_kills;
mod readers;
// It knows the numbers of these systems' calls.
#[cfg(all(target_os = "linux", any(target_arch = "x86_64", target_arch = "aarch64")))]
mod traced;

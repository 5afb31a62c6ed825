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
// It knows the numbers of these systems' calls.
#[cfg(all(target_os = "linux", any(target_arch = "x86_64", target_arch = "aarch64")))]
mod traced;

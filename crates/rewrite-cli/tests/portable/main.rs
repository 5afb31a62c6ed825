//! Tests that need no shell and no utility, so that they run on every system, and each system's own.

#[path = "../support/mod.rs"]
mod support;

#[cfg(windows)]
mod ctrl_c;
mod everywhere;
#[cfg(target_os = "macos")]
mod macos;
mod tool;
#[cfg(windows)]
mod windows;

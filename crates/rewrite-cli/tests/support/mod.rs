//! What the suites `cli`, `portable` and `proof` share. Each includes this directory by its path.
//!
//! A test starts from a [`Sandbox`], in which it runs the binary. `terminal` puts a run on a
//! pseudo-terminal, `prompt` enters lines at an interactive shell there, and `breakpoint` holds a run
//! at a system call. What the library's tests need too, such as directories, processes and mounts,
//! is in the crate `rewrite-testkit`.

#![allow(dead_code, unused_imports, reason = "each suite uses its own part")]

#[cfg(target_os = "linux")]
pub mod breakpoint;
#[cfg(unix)]
pub mod prompt;
mod sandbox;
#[cfg(unix)]
pub mod terminal;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use rewrite_testkit::Run;

pub use self::sandbox::*;

/// The path of the binary under test.
pub const BINARY: &str = env!("CARGO_BIN_EXE_rewrite");

/// Builds the optimised, static binary, and returns its path.
pub fn static_binary() -> &'static Path {
    static BUILT: LazyLock<PathBuf> = LazyLock::new(|| {
        let target = Path::new(env!("CARGO_TARGET_TMPDIR")).parent().unwrap();
        Command::new(env!("CARGO")).arg("static").env("CARGO_TARGET_DIR", target).run().exits(0);
        target.join("static/rewrite")
    });
    &BUILT
}

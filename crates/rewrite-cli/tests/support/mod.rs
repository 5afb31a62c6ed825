//! The binary under test, run in a test's directory.

#![allow(dead_code, reason = "each test program uses its own part")]

#[cfg(target_os = "linux")]
pub mod breakpoint;
#[cfg(unix)]
pub mod terminal;

use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use rewrite_testkit::{Folder, Run};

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

pub trait Rewrite {
    /// `rewrite ARGS`.
    fn rewrite(&self, args: &[&str]) -> Command;

    /// `sh -c SCRIPT`, in which `rewrite` is the binary under test.
    fn shell(&self, script: &str) -> Command;

    /// `program`, which finds the binary under test first on its `PATH`.
    fn program(&self, program: &str) -> Command;
}

impl Rewrite for Folder {
    fn rewrite(&self, args: &[&str]) -> Command {
        let mut command = self.program(BINARY);
        command.args(args);
        command
    }

    fn shell(&self, script: &str) -> Command {
        let mut command = self.program("sh");
        command.args(["-c", script]);
        command
    }

    fn program(&self, program: &str) -> Command {
        let ours = Path::new(BINARY).parent().unwrap().to_owned();
        let inherited = env::var_os("PATH").unwrap_or_default();
        let path = env::join_paths([ours].into_iter().chain(env::split_paths(&inherited))).unwrap();
        let mut command = self.command(program);
        command.env("PATH", path).env_remove("VISUAL").env_remove("EDITOR").env_remove("NO_COLOR");
        command.env_remove("REWRITE_UNDO").env_remove("SUDO_USER");
        command
    }
}

//! The command line on every system. These tests need no shell and no utility, since the command
//! that they give to `rewrite` is this very program.
//!
//! | Module | What it tests |
//! |---|---|
//! | `everywhere` | The main promises, once each |
//! | `macos` | ACLs, flags and resource forks, with the utilities of macOS |
//! | `windows` | Scanners, attributes, ACLs, batch files and wildcards |
//! | `ctrl_c` | Ctrl-C in a console of Windows |
//! | `tool` | No tests: the roles in which this program serves as the command |
//!
//! The suite `cli` has each topic in depth, but runs only on Unix.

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

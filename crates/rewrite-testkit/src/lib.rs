//! What the tests of the library and of the command line share. None of it knows of `rewrite`.
//!
//! | Item | What it is for | Needs |
//! |---|---|---|
//! | [`Folder`] | A directory that lives as long as one test | |
//! | [`Run`], [`Running`], [`Finished`] | Running a process, and asserting how it ended | |
//! | [`wait_until`] | Waiting for an event, in place of a sleep | |
//! | [`modified`], [`backdate`] and their like | The metadata of a file | |
//! | [`current_test`] | Running a test once more, in a process of its own | |
//! | [`is_wanted`] | Choosing among the scenarios of one long test | |
//! | `Strace` | Logging system calls, and making them fail | Linux and strace |
//! | `Mount`, `bindfs`, `sshfs`, `overlay` | Mounts that only the test sees | Linux and root |
//! | `Disk` | A real filesystem, whose power can be cut | Linux and root |
//!
//! The sandbox in which the binary runs is built from these, in `rewrite-cli/tests/support`.
//! Everything here panics on an error, which fails the test that called.

#[cfg(target_os = "linux")]
mod disk;
mod displaced;
mod filter;
mod folder;
#[cfg(target_os = "linux")]
mod layered;
#[cfg(target_os = "linux")]
mod mount;
mod rerun;
mod run;
mod stat;
#[cfg(target_os = "linux")]
mod strace;

#[cfg(target_os = "linux")]
pub use disk::{Disk, Filesystem};
pub use displaced::{delete_displaced_files, displaced_in};
pub use filter::{SCENARIO_FILTER, is_wanted};
pub use folder::Folder;
#[cfg(target_os = "linux")]
pub use layered::{bindfs, overlay, sshfs};
#[cfg(target_os = "linux")]
pub use mount::Mount;
pub use rerun::current_test;
pub use run::{Finished, Run, Running, wait_until};
pub use stat::{backdate, modified, set_modified};
#[cfg(unix)]
pub use stat::{chmod, inode, mode};
#[cfg(target_os = "linux")]
pub use strace::Strace;

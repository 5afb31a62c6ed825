//! Fixtures that the tests share. They panic on any error, which fails the test that called.

#[cfg(target_os = "linux")]
mod disk;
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

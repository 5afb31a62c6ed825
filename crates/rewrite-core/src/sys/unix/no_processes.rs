//! For systems that let us neither watch nor list processes: iOS, and plain POSIX.

use std::os::fd::OwnedFd;

use rustix::process::Pid;

use crate::sys::unix::process::Listed;

/// The caller looks now and then instead.
pub fn exit_notice(_: Pid) -> Option<OwnedFd> {
    None
}

/// Without a list, only the command itself can be ended.
pub fn list_processes(_mark: &str, _output: Option<&OwnedFd>) -> Vec<Listed> {
    Vec::new()
}

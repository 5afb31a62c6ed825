//! The answers for systems on which we neither watch nor list processes: iOS, and plain POSIX.
//!
//! A command still runs there, but its exit is noticed a little later, and a timeout ends it
//! without its children.

use std::os::fd::OwnedFd;

use rustix::process::Pid;

use crate::sys::unix::family::ProcessEntry;

/// Without a descriptor to wait on, the caller asks for the exit status now and then.
pub fn exit_notice(_: Pid) -> Option<OwnedFd> {
    None
}

/// Without a list, only the command itself can be ended.
pub fn list_processes(_mark: &str, _output: Option<&OwnedFd>) -> Vec<ProcessEntry> {
    Vec::new()
}

//! Finding a command and all the processes that it has started: its family.
//!
//! The command stays in our process group, so that it can use the terminal. We therefore cannot
//! signal the group, and have to pick its family out of the list of all processes. Descent alone
//! would miss an orphan, whose parent has exited. So the command also gets a random mark in its
//! environment, which all that it starts inherit.

use std::hash::{BuildHasher, RandomState};
use std::os::fd::OwnedFd;
use std::process::Command;

use super::os;

const MARK_VARIABLE: &str = "REWRITE_RUN";

/// One living process in the system's list.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ProcessEntry {
    pub pid: i32,
    pub parent: i32,
    /// Its start time, which tells it from a later process with the same id.
    pub started: u64,
    /// Whether it is in our session and carries the mark that was asked for.
    pub marked: bool,
}

#[derive(Debug)]
pub(super) struct Family {
    /// The mark as it appears in an environment: `NAME=value`.
    mark: String,
    /// The members as of the last `refresh`.
    members: Vec<ProcessEntry>,
}

impl Family {
    /// Puts a new mark into the environment of `command`, which is about to be started.
    pub fn mark(command: &mut Command) -> Self {
        // It is random, because what an earlier run left behind outlives that run's process id.
        let value = format!("{:016x}", RandomState::new().hash_one(0));
        command.env(MARK_VARIABLE, &value);
        Self { mark: format!("{MARK_VARIABLE}={value}"), members: Vec::new() }
    }

    pub fn members(&self) -> &[ProcessEntry] {
        &self.members
    }

    /// Drops the members that have exited, and adds those that have started.
    ///
    /// `command` is the command's id, as long as that is still its own. `output` is the read end
    /// of its stdout, by which macOS finds the orphans whose environment it cannot read.
    pub fn refresh(&mut self, command: Option<i32>, output: Option<&OwnedFd>) {
        let is_member = |process: &ProcessEntry| {
            process.marked || Some(process.pid) == command || self.contains(process)
        };
        let (mut members, mut others): (Vec<_>, Vec<_>) =
            os::list_processes(&self.mark, output).into_iter().partition(is_member);

        // A descendant belongs too, even if it has cleared its environment.
        while let Some(index) = others.iter().position(|other| has_parent_among(other, &members)) {
            members.push(others.swap_remove(index));
        }
        self.members = members;
    }

    fn contains(&self, process: &ProcessEntry) -> bool {
        self.members
            .iter()
            .any(|known| known.pid == process.pid && known.started == process.started)
    }
}

fn has_parent_among(process: &ProcessEntry, candidates: &[ProcessEntry]) -> bool {
    candidates.iter().any(|candidate| candidate.pid == process.parent)
}

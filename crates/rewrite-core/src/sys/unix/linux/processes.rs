//! Linux: a command's pipe, the notice of its exit, and the list of processes in `/proc`.
//!
//! `unix/process.rs` runs the command, and `unix/family.rs` picks its children out of the list.

use std::os::fd::OwnedFd;
use std::{fs, io};

use rustix::pipe::{PipeFlags, fcntl_getpipe_size, fcntl_setpipe_size, pipe_with};
use rustix::process::Pid;

use crate::sys::unix::family::ProcessEntry;
use crate::sys::unix::pipe::Pipe;

/// The largest pipe that anyone but root may have, unless `fs.pipe-max-size` was changed.
const LARGEST_ORDINARY_PIPE: usize = 1 << 20;

/// A descriptor that becomes readable when the process exits. `None` before Linux 5.3.
#[cfg(target_os = "linux")]
pub(crate) fn exit_notice(pid: Pid) -> Option<OwnedFd> {
    rustix::process::pidfd_open(pid, rustix::process::PidfdFlags::empty()).ok()
}

/// Android's sandbox could kill us for `pidfd_open`.
#[cfg(target_os = "android")]
pub(crate) fn exit_notice(_: Pid) -> Option<OwnedFd> {
    None
}

/// Makes a pipe that holds at least `size` bytes if we may have that, and otherwise the usual one.
pub(in crate::sys::unix) fn pipe(size: Option<usize>) -> io::Result<Pipe> {
    let (read_end, write_end) = pipe_with(PipeFlags::CLOEXEC)?;
    let enlarged = size.and_then(|size| enlarge(&read_end, size));
    let capacity = enlarged.or_else(|| fcntl_getpipe_size(&read_end).ok());
    Ok(Pipe { read_end, write_end, capacity: capacity.map(|bytes| bytes as u64) })
}

/// Returns the pipe's new capacity, or `None` if it was denied. A user's quota can deny any size.
fn enlarge(pipe: &OwnedFd, size: usize) -> Option<usize> {
    // For the largest size we first ask for twice as much, which only root gets.
    let first_choice = if size < LARGEST_ORDINARY_PIPE { size } else { 2 * size };
    [first_choice, size].into_iter().find_map(|size| fcntl_setpipe_size(pipe, size).ok())
}

/// The living processes. Those of our session that have `mark` in their environment are marked.
/// A daemon that has left the session is not ours to end.
pub(crate) fn list_processes(mark: &str, _output: Option<&OwnedFd>) -> Vec<ProcessEntry> {
    let us = ProcessStat::read("self");
    let Ok(entries) = fs::read_dir("/proc") else { return Vec::new() };
    // If this `/proc` is of another PID namespace, its ids mean other processes here.
    let our_session = match us {
        Some(us) if u32::try_from(us.pid) == Ok(std::process::id()) => us.session,
        _ => return Vec::new(),
    };

    let mut processes = Vec::new();
    for entry in entries.flatten() {
        let Ok(name) = entry.file_name().into_string() else { continue };
        if !name.bytes().all(|byte| byte.is_ascii_digit()) {
            continue;
        }
        let Some(stat) = ProcessStat::read(&name) else { continue };
        processes.push(ProcessEntry {
            pid: stat.pid,
            parent: stat.parent,
            started: stat.started,
            marked: stat.session == our_session && has_mark(&name, mark),
        });
    }
    processes
}

fn has_mark(name: &str, mark: &str) -> bool {
    let Ok(environment) = fs::read(format!("/proc/{name}/environ")) else { return false };
    environment.split(|byte| *byte == 0).any(|variable| variable == mark.as_bytes())
}

/// What we need of `/proc/PID/stat`, which reads "PID (COMMAND) STATE PARENT GROUP SESSION …".
struct ProcessStat {
    pid: i32,
    parent: i32,
    session: i32,
    started: u64,
}

impl ProcessStat {
    /// Reads it for the process with this `name` in `/proc`. Returns `None` if that has exited.
    fn read(name: &str) -> Option<Self> {
        /// The place of the start time among the fields after the command.
        const START_TIME: usize = 19;
        let line = fs::read(format!("/proc/{name}/stat")).ok()?;
        let line = String::from_utf8_lossy(&line);
        let (pid, _) = line.split_once(' ')?;
        // The command may hold anything, brackets included, so it ends at the last one.
        let (_, after_command) = line.rsplit_once(')')?;
        let fields: Vec<&str> = after_command.split_whitespace().collect();
        let [state, parent, _group, session, ..] = fields[..] else { return None };
        let is_zombie_or_dead = matches!(state, "Z" | "X");
        if is_zombie_or_dead {
            return None;
        }
        Some(Self {
            pid: pid.parse().ok()?,
            parent: parent.parse().ok()?,
            session: session.parse().ok()?,
            started: fields.get(START_TIME)?.parse().ok()?,
        })
    }
}

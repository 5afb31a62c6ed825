//! Linux: watching and finding processes.

use std::fs;
use std::os::fd::OwnedFd;

use rustix::pipe::{PipeFlags, fcntl_getpipe_size, fcntl_setpipe_size, pipe_with};
use rustix::process::Pid;

use crate::sys::unix::process::Listed;

/// Becomes readable when the process exits. `None` before Linux 5.3.
#[cfg(target_os = "linux")]
pub fn exit_notice(pid: Pid) -> Option<OwnedFd> {
    rustix::process::pidfd_open(pid, rustix::process::PidfdFlags::empty()).ok()
}

/// Android's sandbox kills a program for a call that its version does not know.
#[cfg(target_os = "android")]
pub fn exit_notice(_: Pid) -> Option<OwnedFd> {
    None
}

/// The read end, the write end and the capacity.
pub fn pipe(size: Option<usize>) -> std::io::Result<(OwnedFd, OwnedFd, Option<u64>)> {
    let (read_end, write_end) = pipe_with(PipeFlags::CLOEXEC)?;
    // Only root may have more than 1 MiB. An ordinary user's quota can deny any size.
    let mut sizes =
        size.into_iter().flat_map(|size| [if size < 1 << 20 { size } else { 2 * size }, size]);
    let capacity = sizes.find_map(|size| fcntl_setpipe_size(&read_end, size).ok());
    let capacity = capacity.or_else(|| fcntl_getpipe_size(&read_end).ok());
    Ok((read_end, write_end, capacity.map(|size| size as u64)))
}

/// The living processes. Those of our session that have `mark` in their
/// environment are marked; a daemon that left the session is not ours to end.
pub fn list_processes(mark: &str, _output: Option<&OwnedFd>) -> Vec<Listed> {
    // The ids in another namespace's /proc mean other processes here.
    let ours =
        describe("self").filter(|(listed, _)| u32::try_from(listed.pid) == Ok(std::process::id()));
    let (Some((_, our_session)), Ok(entries)) = (ours, fs::read_dir("/proc")) else {
        return Vec::new();
    };
    let ids = entries.filter_map(|entry| entry.ok()?.file_name().into_string().ok());
    ids.filter(|id| id.bytes().all(|byte| byte.is_ascii_digit()))
        .filter_map(|id| {
            let (listed, session) = describe(&id)?;
            Some(Listed { marked: session == our_session && has_mark(&id, mark), ..listed })
        })
        .collect()
}

fn has_mark(id: &str, mark: &str) -> bool {
    fs::read(format!("/proc/{id}/environ")).is_ok_and(|environment| {
        environment.split(|byte| *byte == 0).any(|entry| entry == mark.as_bytes())
    })
}

/// A process and its session, or `None` if it has exited.
fn describe(id: &str) -> Option<(Listed, i32)> {
    let stat = fs::read(format!("/proc/{id}/stat")).ok()?;
    let stat = String::from_utf8_lossy(&stat);
    // The name between the brackets may hold anything, brackets included.
    let (pid, _) = stat.split_once(' ')?;
    let fields: Vec<&str> = stat.rsplit_once(')')?.1.split_whitespace().collect();
    let [state, parent, _, session, ..] = fields[..] else {
        return None;
    };
    let listed = Listed {
        pid: pid.parse().ok()?,
        parent: parent.parse().ok()?,
        started: fields.get(19)?.parse().ok()?,
        marked: false,
    };
    (!matches!(state, "Z" | "X")).then_some((listed, session.parse().ok()?))
}

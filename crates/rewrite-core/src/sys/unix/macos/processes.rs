//! macOS: the notice of a command's exit, and the list of processes.
//!
//! There is no `/proc`, so the notice is a `kqueue`, and the list comes from `libproc` and
//! `sysctl`. The environment of Apple's own programs cannot be read, which hides our mark. So an
//! orphan also counts as marked if it can write to the command's stdout.

use std::ffi::c_int;
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};
use std::ptr::{null, null_mut};

use rustix::process::{Pid, getpid};

use super::check;
use crate::sys::unix::family::ProcessEntry;

/// A descriptor that becomes readable when the process exits. `None` if it already has.
pub fn exit_notice(pid: Pid) -> Option<OwnedFd> {
    let exit = libc::kevent {
        ident: pid.as_raw_nonzero().get() as _,
        filter: libc::EVFILT_PROC,
        flags: libc::EV_ADD,
        fflags: libc::NOTE_EXIT,
        data: 0,
        udata: null_mut(),
    };
    // SAFETY: the new descriptor is checked and then owned. One change is read, and no event
    // written.
    unsafe {
        // It needs no `FD_CLOEXEC`, since children do not inherit a queue.
        let queue = OwnedFd::from_raw_fd(check(libc::kqueue()).ok()?);
        check(libc::kevent(queue.as_raw_fd(), &exit, 1, null_mut(), 0, null())).ok()?;
        Some(queue)
    }
}

/// The living processes. Those of our session are marked if they have `mark` in their environment,
/// or are orphans that can write to the pipe whose read end is `output`. A daemon that has left
/// the session is not ours to end.
pub fn list_processes(mark: &str, output: Option<&OwnedFd>) -> Vec<ProcessEntry> {
    /// The id of the process that adopts every orphan.
    const LAUNCHD: i32 = 1;
    let us = getpid().as_raw_nonzero().get();
    let our_session = session_of(us);
    let our_pipe = output.and_then(|output| pipe_ends(us, output.as_raw_fd()));
    let holds_output = |pid| our_pipe.as_ref().is_some_and(|ends| holds_pipe_end(pid, ends.other));

    let mut processes = Vec::new();
    for pid in all_ids().into_iter().filter(|pid| *pid > 0) {
        let Some(mut process) = describe(pid) else { continue };
        if session_of(pid) == our_session {
            let is_orphan = process.parent == LAUNCHD && pid != us;
            process.marked = has_mark(pid, mark) || (is_orphan && holds_output(pid));
        }
        processes.push(process);
    }
    processes
}

fn session_of(pid: i32) -> i32 {
    // SAFETY: the call takes no pointer.
    unsafe { libc::getsid(pid) }
}

/// The kernel's `pipe_fdinfo`, which names the two ends of a pipe.
#[repr(C)]
#[derive(Default)]
struct PipeEnds {
    _file_and_stat: [u64; 20],
    this: u64,
    other: u64,
    _status: u64,
}

/// The ends of the pipe behind a descriptor of a process. Returns `None` if that is no pipe.
fn pipe_ends(pid: i32, descriptor: c_int) -> Option<PipeEnds> {
    const PROC_PIDFDPIPEINFO: c_int = 6;
    let mut ends = PipeEnds::default();
    let size = size_of::<PipeEnds>() as c_int;
    let buffer = (&raw mut ends).cast();
    // SAFETY: the buffer has this size, and any bytes are valid in it.
    let filled = unsafe { libc::proc_pidfdinfo(pid, descriptor, PROC_PIDFDPIPEINFO, buffer, size) };
    if filled == size { Some(ends) } else { None }
}

/// Whether the process has this end of a pipe open, under a number that a shell would give it.
fn holds_pipe_end(pid: i32, end: u64) -> bool {
    const LIKELY_DESCRIPTORS: std::ops::Range<c_int> = 1..20;
    LIKELY_DESCRIPTORS
        .into_iter()
        .any(|descriptor| pipe_ends(pid, descriptor).is_some_and(|ends| ends.this == end))
}

fn all_ids() -> Vec<i32> {
    /// Room for the processes that start between the two calls.
    const SPARE: usize = 256;
    // SAFETY: without a buffer, the call only counts.
    let count = unsafe { libc::proc_listallpids(null_mut(), 0) };
    let mut ids = vec![0; usize::try_from(count).unwrap_or(0) + SPARE];
    let size = size_of_val(&ids[..]) as c_int;
    // SAFETY: the buffer has this size.
    let count = unsafe { libc::proc_listallpids(ids.as_mut_ptr().cast(), size) };
    ids.truncate(usize::try_from(count).unwrap_or(0));
    ids
}

/// The entry for a process, not yet marked. Returns `None` if it has exited, or is not ours to look
/// at.
fn describe(pid: i32) -> Option<ProcessEntry> {
    const MICROSECONDS_PER_SECOND: u64 = 1_000_000;
    // SAFETY: the structure is plain data, for which all zeroes is valid.
    let mut info: libc::proc_bsdinfo = unsafe { std::mem::zeroed() };
    let buffer = (&raw mut info).cast();
    let size = size_of::<libc::proc_bsdinfo>() as c_int;
    // SAFETY: the buffer has this size.
    let filled = unsafe { libc::proc_pidinfo(pid, libc::PROC_PIDTBSDINFO, 0, buffer, size) };
    if filled != size || info.pbi_status == libc::SZOMB {
        return None;
    }
    Some(ProcessEntry {
        pid,
        parent: info.pbi_ppid as i32,
        started: info.pbi_start_tvsec * MICROSECONDS_PER_SECOND + info.pbi_start_tvusec,
        marked: false,
    })
}

/// Asks `KERN_PROCARGS2`, which gives the arguments and the environment as one list, with NULs
/// between.
fn has_mark(pid: i32, mark: &str) -> bool {
    /// `ARG_MAX`, which bounds that list.
    const LONGEST: usize = 1 << 20;
    let mut question = [libc::CTL_KERN, libc::KERN_PROCARGS2, pid];
    let mut size = 0;
    let mut ask = |buffer: *mut u8, size: &mut usize| {
        // SAFETY: the question has three parts, and the buffer is null or has this size.
        unsafe { libc::sysctl(question.as_mut_ptr(), 3, buffer.cast(), size, null_mut(), 0) == 0 }
    };
    // Without a buffer, the call only tells the size.
    if !ask(null_mut(), &mut size) {
        return false;
    }
    // The size that it tells can fall short by the program's path.
    size = (size + libc::PATH_MAX as usize).min(LONGEST);
    let mut words = vec![0; size];
    ask(words.as_mut_ptr(), &mut size)
        && words.split(|byte| *byte == 0).any(|word| word == mark.as_bytes())
}

//! macOS: watching and finding processes.

use std::ffi::c_int;
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};
use std::ptr::{null, null_mut};

use rustix::process::{Pid, getpid};

use super::check;
use crate::sys::unix::process::Listed;

/// Becomes readable when the process exits. `None` if it already has.
pub fn exit_notice(pid: Pid) -> Option<OwnedFd> {
    let exit = libc::kevent {
        ident: pid.as_raw_nonzero().get() as _,
        filter: libc::EVFILT_PROC,
        flags: libc::EV_ADD,
        fflags: libc::NOTE_EXIT,
        data: 0,
        udata: null_mut(),
    };
    // SAFETY: the new descriptor is checked and then owned. One change is read, and no event written.
    unsafe {
        // Children do not inherit a queue.
        let queue = OwnedFd::from_raw_fd(check(libc::kqueue()).ok()?);
        check(libc::kevent(queue.as_raw_fd(), &exit, 1, null_mut(), 0, null())).ok()?;
        Some(queue)
    }
}

/// The living processes. Those of our session that have `mark` in their
/// environment are marked; a daemon that left the session is not ours to end.
///
/// The environment of Apple's own programs cannot be read. So an orphan is marked too
/// if it can write to the pipe whose read end is `output`.
pub fn list_processes(mark: &str, output: Option<&OwnedFd>) -> Vec<Listed> {
    /// It adopts every orphan.
    const LAUNCHD: i32 = 1;
    // SAFETY: it takes no pointers.
    let session_of = |pid: i32| unsafe { libc::getsid(pid) };
    let us = getpid().as_raw_nonzero().get();
    let our_session = session_of(us);
    let write_end = output.and_then(|output| pipe_ends(us, output.as_raw_fd())).map(|it| it.other);
    let is_marked = |&Listed { pid, parent, .. }: &Listed| {
        let is_orphan = parent == LAUNCHD && pid != us;
        session_of(pid) == our_session
            && (has_mark(pid, mark) || write_end.is_some_and(|end| is_orphan && holds(pid, end)))
    };
    let living = all_ids().into_iter().filter(|pid| *pid > 0).filter_map(describe);
    living.map(|listed| Listed { marked: is_marked(&listed), ..listed }).collect()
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

/// `None` if that descriptor of that process is no pipe.
fn pipe_ends(pid: i32, descriptor: c_int) -> Option<PipeEnds> {
    const PROC_PIDFDPIPEINFO: c_int = 6;
    let (mut ends, size) = (PipeEnds::default(), size_of::<PipeEnds>() as c_int);
    let buffer = (&raw mut ends).cast();
    // SAFETY: the buffer has this size, and any bytes are valid in it.
    let filled = unsafe { libc::proc_pidfdinfo(pid, descriptor, PROC_PIDFDPIPEINFO, buffer, size) };
    (filled == size).then_some(ends)
}

/// Whether the process has this end of a pipe open, under a number that a shell would give it.
fn holds(pid: i32, end: u64) -> bool {
    (1..20).any(|descriptor| pipe_ends(pid, descriptor).is_some_and(|ends| ends.this == end))
}

fn all_ids() -> Vec<i32> {
    /// For processes that start between the two calls.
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

/// `None` if it has exited, or is not ours to look at.
fn describe(pid: i32) -> Option<Listed> {
    let size = size_of::<libc::proc_bsdinfo>() as c_int;
    // SAFETY: the structure is plain data, for which all zeroes is valid, and has this size.
    let (filled, found) = unsafe {
        let mut found: libc::proc_bsdinfo = std::mem::zeroed();
        (libc::proc_pidinfo(pid, libc::PROC_PIDTBSDINFO, 0, (&raw mut found).cast(), size), found)
    };
    (filled == size && found.pbi_status != libc::SZOMB).then(|| Listed {
        pid,
        parent: found.pbi_ppid as i32,
        started: found.pbi_start_tvsec * 1_000_000 + found.pbi_start_tvusec,
        marked: false,
    })
}

/// The arguments and the environment come as one list, with NULs between.
fn has_mark(pid: i32, mark: &str) -> bool {
    /// `ARG_MAX`, which bounds that list.
    const LONGEST: usize = 1 << 20;
    let mut question = [libc::CTL_KERN, libc::KERN_PROCARGS2, pid];
    let mut size = 0;
    let mut ask = |buffer: *mut u8, size: &mut usize| {
        // SAFETY: the question has three parts, and the buffer is null or has this size.
        unsafe { libc::sysctl(question.as_mut_ptr(), 3, buffer.cast(), size, null_mut(), 0) == 0 }
    };
    if !ask(null_mut(), &mut size) {
        return false;
    }
    // The size that it asks for can fall short by the program's path.
    size = (size + libc::PATH_MAX as usize).min(LONGEST);
    let mut words = vec![0; size];
    ask(words.as_mut_ptr(), &mut size)
        && words.split(|byte| *byte == 0).any(|word| word == mark.as_bytes())
}

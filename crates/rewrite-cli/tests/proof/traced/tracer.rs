//! Stopping a process at its system calls, to let each one through or not.
//!
//! This uses seccomp's notifications (Linux 5.5) because strace cannot aim at one call of one
//! thread: its `when=N` strikes the Nth call of every thread, the loader's included.

#![allow(unsafe_code, reason = "std has no seccomp")]

use std::io;
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::process::Command;
use std::sync::mpsc;
use std::thread;

use rewrite_testkit::{Finished, Run};
use rustix::event::{PollFd, PollFlags, poll};

const RECEIVE: u32 = 0xC050_2100;
const SEND: u32 = 0xC018_2101;
const SET_FLAGS: u32 = 0x4008_2104;
const WAKE_ON_THIS_CPU: usize = 1;

/// Never stopped. They cannot reach a disk, though a first argument may look like a descriptor.
/// Handing over the listener needs some of them.
const UNWATCHED: &[libc::c_long] = &[
    libc::SYS_brk,
    libc::SYS_clock_nanosleep,
    libc::SYS_exit,
    libc::SYS_futex,
    libc::SYS_geteuid,
    libc::SYS_getpid,
    libc::SYS_getrandom,
    libc::SYS_madvise,
    libc::SYS_mmap,
    libc::SYS_mprotect,
    libc::SYS_munmap,
    libc::SYS_pidfd_open,
    libc::SYS_ppoll,
    libc::SYS_prlimit64,
    libc::SYS_pselect6,
    libc::SYS_rt_sigaction,
    libc::SYS_rt_sigprocmask,
    libc::SYS_rt_sigreturn,
    libc::SYS_sched_yield,
    libc::SYS_sigaltstack,
    libc::SYS_wait4,
    libc::SYS_waitid,
];

/// A call that waits for its answer.
pub struct Stop {
    pub thread: u32,
    pub number: libc::c_long,
    pub args: [u64; 6],
}

/// Runs `command`. For each call by it or its children, `answer` gives an error, or `None` to let it happen.
pub fn trace(command: &mut Command, mut answer: impl FnMut(&Stop) -> Option<i32>) -> Finished {
    let (sender, receiver) = mpsc::channel();
    let (ended, running) = UnixStream::pair().unwrap();
    thread::scope(|scope| {
        // A filter stays with its thread, and passes to that thread's children.
        let parent = scope.spawn(move || {
            let _running = running;
            sender.send(watch_this_thread()).unwrap();
            command.run()
        });
        let listener = receiver.recv().unwrap();
        // SAFETY: it takes no pointer. Before Linux 6.6 it fails, and tracing is only slower.
        unsafe { libc::ioctl(listener.as_raw_fd(), SET_FLAGS as _, WAKE_ON_THIS_CPU) };
        loop {
            let mut ready =
                [PollFd::new(&listener, PollFlags::IN), PollFd::new(&ended, PollFlags::IN)];
            rustix::io::retry_on_intr(|| poll(&mut ready, None)).unwrap();
            if ready[0].revents().contains(PollFlags::IN) {
                serve(&listener, &mut answer);
            } else if !ready[1].revents().is_empty() {
                break;
            }
        }
        drop(listener);
        parent.join().unwrap()
    })
}

/// Sends a signal to a process that is being traced.
pub fn signal(process: u32, signal: i32) {
    // SAFETY: it takes no pointer.
    assert_eq!(unsafe { libc::kill(process as _, signal) }, 0);
}

fn watch_this_thread() -> OwnedFd {
    let step =
        |code: u32, jt: usize, k| libc::sock_filter { code: code as _, jt: jt as _, jf: 0, k };
    let mut steps = vec![step(libc::BPF_LD | libc::BPF_W | libc::BPF_ABS, 0, 0)];
    for (index, number) in UNWATCHED.iter().copied().enumerate() {
        steps.push(step(libc::BPF_JMP | libc::BPF_JEQ, UNWATCHED.len() - index, number as _));
    }
    steps.push(step(libc::BPF_RET, 0, libc::SECCOMP_RET_USER_NOTIF));
    steps.push(step(libc::BPF_RET, 0, libc::SECCOMP_RET_ALLOW));
    let program = libc::sock_fprog { len: steps.len() as _, filter: steps.as_mut_ptr() };
    let (mode, flags) = (libc::SECCOMP_SET_MODE_FILTER, libc::SECCOMP_FILTER_FLAG_NEW_LISTENER);
    // SAFETY: the program and its steps outlive the call.
    let listener = unsafe { libc::syscall(libc::SYS_seccomp, mode, flags, &program) };
    assert!(listener >= 0, "tracing needs root and seccomp: {}", io::Error::last_os_error());
    // SAFETY: the descriptor is new, and nothing else owns it.
    unsafe { OwnedFd::from_raw_fd(listener as _) }
}

fn serve(listener: &OwnedFd, answer: &mut impl FnMut(&Stop) -> Option<i32>) {
    // SAFETY: it holds only integers.
    let mut request: libc::seccomp_notif = unsafe { std::mem::zeroed() };
    // SAFETY: the call fills in exactly this type.
    if unsafe { libc::ioctl(listener.as_raw_fd(), RECEIVE as _, &mut request) } != 0 {
        // A signal has taken the caller out of its call.
        return;
    }
    let error = answer(&Stop {
        thread: request.pid,
        number: request.data.nr as _,
        args: request.data.args,
    });
    let mut response = libc::seccomp_notif_resp {
        id: request.id,
        val: 0,
        error: -error.unwrap_or(0),
        flags: if error.is_some() { 0 } else { libc::SECCOMP_USER_NOTIF_FLAG_CONTINUE as _ },
    };
    // SAFETY: the call reads exactly this type.
    let result = unsafe { libc::ioctl(listener.as_raw_fd(), SEND as _, &mut response) };
    // Only a signal withdraws a call, and no run gets both a signal and a disk's error.
    let is_fault = matches!(error, Some(libc::EIO | libc::ENOSPC));
    assert!(result == 0 || !is_fault, "the error did not arrive: {}", io::Error::last_os_error());
}

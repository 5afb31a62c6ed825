//! Signals, and how a process ends.

use std::io;
use std::mem::MaybeUninit;

use crate::sys::on_signal;

pub const BROKEN_PIPE: i32 = libc::SIGPIPE;

fn is_ignored(signal: i32) -> bool {
    let mut action = MaybeUninit::<libc::sigaction>::zeroed();
    // SAFETY: with no new action it only fills in the old, and all zeroes is a valid one.
    unsafe {
        libc::sigaction(signal, std::ptr::null(), action.as_mut_ptr());
        action.assume_init().sa_sigaction == libc::SIG_IGN
    }
}

fn set_default(signal: i32) {
    // SAFETY: the default action runs none of our code.
    unsafe { libc::signal(signal, libc::SIG_DFL) };
}

/// With SIGCHLD ignored, as a parent can leave it, exit statuses are thrown away.
pub fn see_children_exit() {
    set_default(libc::SIGCHLD);
}

/// A signal that our parent ignores stays ignored, for the command too.
pub fn catch_signals() -> io::Result<()> {
    // A handler must not be the one to create it.
    crate::sys::cancellation();
    let signals = [libc::SIGINT, libc::SIGTERM, libc::SIGHUP, libc::SIGQUIT, libc::SIGXFSZ];
    for signal in signals.into_iter().filter(|signal| !is_ignored(*signal)) {
        let handler = move |info: &libc::siginfo_t| match signal {
            // The write fails instead, and is reported like a full disk.
            libc::SIGXFSZ => {}
            libc::SIGINT | libc::SIGQUIT => {
                // SAFETY: these two signals carry their sender.
                on_signal(signal, may_be_keyboard(unsafe { info.si_pid() }));
            }
            _ => on_signal(signal, false),
        };
        // SAFETY: the handler makes plain system calls, and touches only atomics.
        unsafe { signal_hook_registry::register_sigaction(signal, handler) }?;
    }
    // A script's subshells report a failure with this signal. A shell cannot trap a signal that
    // it starts out ignoring, and one that we handle is reset for our children.
    if is_ignored(libc::SIGVTALRM) {
        // SAFETY: the handler does nothing.
        unsafe { signal_hook_registry::register(libc::SIGVTALRM, || ()) }?;
    }
    Ok(())
}

/// Linux names no sender for a key. macOS names the terminal program, and all that we know
/// about that is that it stands outside the terminal's session.
fn may_be_keyboard(sender: i32) -> bool {
    let names_the_terminal = cfg!(any(not(target_os = "linux"), rewrite_posix));
    // SAFETY: it takes no pointers.
    sender <= 0 || names_the_terminal && unsafe { libc::getsid(sender) != libc::getsid(0) }
}

/// Ends this process by `signal`, so that a shell loop around it stops too.
pub fn die_of(signal: i32) -> ! {
    set_default(signal);
    // SAFETY: it takes no pointers.
    unsafe { libc::raise(signal) };
    // The first process of a container cannot die of its own signal.
    std::process::exit(128 + signal)
}

//! Catches the signals that ask us to stop, and later dies of the one that came.
//!
//! The handlers only trip the [cancellation](crate::sys::cancel). A signal that our parent ignores
//! stays ignored, for the command too, so that `nohup` works.

use std::io;
use std::mem::MaybeUninit;

use libc::{SIGCHLD, SIGHUP, SIGINT, SIGPIPE, SIGQUIT, SIGTERM, SIGVTALRM, SIGXFSZ, siginfo_t};

use crate::sys::cancel::{Origin, cancellation, on_signal};

/// The signal to die of when nobody reads our stdout any longer.
pub const BROKEN_PIPE: i32 = SIGPIPE;

/// Makes sure that we get our children's exit statuses. If our parent has left SIGCHLD ignored, the
/// system throws them away.
pub fn reset_sigchld() {
    set_default_action(SIGCHLD);
}

/// From here on, a signal that would end us cancels the run instead.
pub fn catch_signals() -> io::Result<()> {
    // This creates the flag. A handler must not be the one to do that, since it allocates.
    cancellation();
    for signal in [SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGXFSZ] {
        if is_ignored(signal) {
            continue;
        }
        // SAFETY: the handler makes plain system calls, and touches only atomics.
        unsafe {
            signal_hook_registry::register_sigaction(signal, move |info| handle(signal, info))
        }?;
    }
    // A script's subshells report a failure with this signal. A shell cannot trap a signal that
    // it starts out ignoring, but one that we handle is reset for our children.
    if is_ignored(SIGVTALRM) {
        // SAFETY: the handler does nothing.
        unsafe { signal_hook_registry::register(SIGVTALRM, || ()) }?;
    }
    Ok(())
}

/// The signal handler.
fn handle(signal: i32, info: &siginfo_t) {
    match signal {
        // A file has reached `ulimit -f`. The write then fails, and is reported like a full disk.
        SIGXFSZ => {}
        SIGINT | SIGQUIT => {
            // SAFETY: these two signals carry their sender.
            let sender = unsafe { info.si_pid() };
            on_signal(signal, origin_of(sender));
        }
        _ => on_signal(signal, Origin::Elsewhere),
    }
}

/// Tells a key from `kill`, by the id of the process that sent the signal.
///
/// Linux names no sender for a key. macOS names the terminal program, and all that we know about that
/// is that it stands outside the terminal's session.
fn origin_of(sender: i32) -> Origin {
    const NAMES_THE_TERMINAL: bool = cfg!(any(not(target_os = "linux"), rewrite_posix));
    if sender <= 0 || (NAMES_THE_TERMINAL && is_outside_our_session(sender)) {
        Origin::Keyboard
    } else {
        Origin::Elsewhere
    }
}

fn is_outside_our_session(process_id: i32) -> bool {
    // SAFETY: the call takes no pointers.
    unsafe { libc::getsid(process_id) != libc::getsid(0) }
}

/// Ends this process by `signal`, so that a shell loop around it stops too.
pub fn die_of(signal: i32) -> ! {
    set_default_action(signal);
    // SAFETY: the call takes no pointers.
    unsafe { libc::raise(signal) };
    // The first process of a container cannot die of its own signal. It exits with the status that a
    // shell would show for that death.
    std::process::exit(128 + signal)
}

pub fn is_ignored(signal: i32) -> bool {
    let mut action = MaybeUninit::<libc::sigaction>::zeroed();
    // SAFETY: with no new action the call only fills in the old, and all zeroes is a valid one.
    unsafe {
        libc::sigaction(signal, std::ptr::null(), action.as_mut_ptr());
        action.assume_init().sa_sigaction == libc::SIG_IGN
    }
}

fn set_default_action(signal: i32) {
    // SAFETY: the default action runs none of our code.
    unsafe { libc::signal(signal, libc::SIG_DFL) };
}

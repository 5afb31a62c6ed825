//! Holding back the signals that would end the process while a file is half written.
//!
//! A signal mask covers one thread, and the kernel would just pick another. So a handler
//! that only takes note stands in for as long as any thread needs it. Then the program's
//! own actions return, and each signal that came is sent again.

use std::ffi::c_int;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::sync::{Condvar, Mutex, PoisonError};

use rustix::process::{Signal, getpid, kill_process};

const TERMINATING: [c_int; 4] = [libc::SIGINT, libc::SIGTERM, libc::SIGHUP, libc::SIGQUIT];

/// One bit for each signal that came. It is outside the mutex, which a handler may not lock.
static PENDING: AtomicU32 = AtomicU32::new(0);
static STATE: Mutex<State> = Mutex::new(State { guards: 0, saved_actions: [None; 4] });
/// Notified when the last guard has been dropped, and the pending signals are sent.
static DELIVERED: Condvar = Condvar::new();

struct State {
    /// How many [`DeferredSignals`] exist.
    guards: usize,
    /// The program's own action for each of `TERMINATING`, or `None` if it ignores that signal.
    saved_actions: [Option<Action>; 4],
}

#[derive(Clone, Copy)]
struct Action(libc::sigaction);

// SAFETY: its only pointers are the addresses of functions.
unsafe impl Send for Action {}

/// A guard: the signals wait until the last one is dropped.
///
/// A thread may hold only one, because asking for a second can wait for the first to be dropped.
pub(crate) struct DeferredSignals(());

/// Holds back `SIGINT`, `SIGTERM`, `SIGHUP` and `SIGQUIT` for the whole process.
pub(crate) fn defer_signals() -> DeferredSignals {
    let state = STATE.lock().unwrap_or_else(PoisonError::into_inner);
    // No new guard is given out while a signal is pending. Otherwise writes that keep
    // overlapping would put it off for ever.
    let is_overdue = |state: &mut State| state.guards > 0 && PENDING.load(SeqCst) != 0;
    let mut state = DELIVERED.wait_while(state, is_overdue).unwrap_or_else(PoisonError::into_inner);
    if state.guards == 0 {
        for (signal, saved) in TERMINATING.into_iter().zip(&mut state.saved_actions) {
            *saved = install_handler(signal);
        }
    }
    state.guards += 1;
    DeferredSignals(())
}

impl Drop for DeferredSignals {
    fn drop(&mut self) {
        let mut state = STATE.lock().unwrap_or_else(PoisonError::into_inner);
        state.guards -= 1;
        if state.guards > 0 {
            return;
        }
        for (signal, saved) in TERMINATING.into_iter().zip(&state.saved_actions) {
            // A handler that the program has installed meanwhile stays.
            if sigaction(signal, None).0.sa_sigaction == handler_address() {
                sigaction(signal, saved.as_ref());
            }
        }
        send_pending();
        DELIVERED.notify_all();
    }
}

extern "C" fn note_signal(signal: c_int) {
    PENDING.fetch_or(1 << signal, SeqCst);
}

fn handler_address() -> libc::sighandler_t {
    note_signal as extern "C" fn(c_int) as libc::sighandler_t
}

/// Installs our handler, and returns the action that it replaced. An ignored signal stays ignored.
fn install_handler(signal: c_int) -> Option<Action> {
    let mut action = sigaction(signal, None);
    if action.0.sa_sigaction == libc::SIG_IGN {
        return None;
    }
    action.0.sa_sigaction = handler_address();
    action.0.sa_flags = libc::SA_RESTART;
    Some(sigaction(signal, Some(&action)))
}

fn send_pending() {
    let pending = PENDING.swap(0, SeqCst);
    let numbers = TERMINATING.into_iter().filter(|signal| pending & (1 << signal) != 0);
    for signal in numbers.filter_map(Signal::from_named_raw) {
        // This cannot fail: a process may always signal itself.
        let _ = kill_process(getpid(), signal);
    }
}

/// Sets the signal's action if there is a `new` one, and returns the action that it had.
fn sigaction(signal: c_int, new: Option<&Action>) -> Action {
    let new: *const libc::sigaction = match new {
        Some(action) => &action.0,
        None => std::ptr::null(),
    };
    // SAFETY: all zeroes is a valid action, and `new` is null or one that the system or we
    // filled in. The call cannot fail for these signals.
    unsafe {
        let mut old = std::mem::zeroed();
        libc::sigaction(signal, new, &mut old);
        Action(old)
    }
}

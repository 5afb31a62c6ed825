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

/// One bit for each signal that came.
static NOTED: AtomicU32 = AtomicU32::new(0);
static STATE: Mutex<State> = Mutex::new(State { guards: 0, displaced: [None; 4] });
static DELIVERED: Condvar = Condvar::new();

struct State {
    guards: usize,
    displaced: [Option<Action>; 4],
}

#[derive(Clone, Copy)]
struct Action(libc::sigaction);

// SAFETY: its only pointers are the addresses of functions.
unsafe impl Send for Action {}

/// The signals wait until the last of these is dropped. A thread may hold only one.
pub(crate) struct DeferredSignals(());

extern "C" fn note(signal: c_int) {
    NOTED.fetch_or(1 << signal, SeqCst);
}

/// Returns the action that the signal had.
fn exchange(signal: c_int, new: Option<&Action>) -> Action {
    // SAFETY: all zeroes is a valid action, and `new` is null or one that the system or we
    // filled in. The call cannot fail for these signals.
    unsafe {
        let mut old = std::mem::zeroed();
        libc::sigaction(signal, new.map_or(std::ptr::null(), |new| &new.0), &mut old);
        Action(old)
    }
}

fn note_address() -> libc::sighandler_t {
    note as extern "C" fn(c_int) as libc::sighandler_t
}

pub(crate) fn defer_signals() -> DeferredSignals {
    let state = STATE.lock().unwrap_or_else(PoisonError::into_inner);
    // Otherwise writes that keep overlapping would put a signal off for ever.
    let is_overdue = |state: &mut State| state.guards > 0 && NOTED.load(SeqCst) != 0;
    let mut state = DELIVERED.wait_while(state, is_overdue).unwrap_or_else(PoisonError::into_inner);
    if state.guards == 0 {
        state.displaced = TERMINATING.map(|signal| {
            let mut action = exchange(signal, None);
            (action.0.sa_sigaction != libc::SIG_IGN).then(|| {
                (action.0.sa_sigaction, action.0.sa_flags) = (note_address(), libc::SA_RESTART);
                exchange(signal, Some(&action))
            })
        });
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
        for (signal, displaced) in TERMINATING.into_iter().zip(&state.displaced) {
            // A handler that the program has installed meanwhile stays.
            if exchange(signal, None).0.sa_sigaction == note_address() {
                exchange(signal, displaced.as_ref());
            }
        }
        let noted = NOTED.swap(0, SeqCst);
        let came = TERMINATING.into_iter().filter(|signal| noted & (1 << signal) != 0);
        for signal in came.filter_map(Signal::from_named_raw) {
            // A process may always signal itself.
            let _ = kill_process(getpid(), signal);
        }
        DELIVERED.notify_all();
    }
}

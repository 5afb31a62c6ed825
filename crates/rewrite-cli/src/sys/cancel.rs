//! The one flag that cancels the whole run.
//!
//! A signal does not end us at once, because files may be half done. Its handler only trips this flag.
//! The core and our own waits look at it, and give up. Once all is cleaned up and reported, `main`
//! dies of that signal after all.
//!
//! A signal handler can reach only statics, and may use only atomics. That is why the state is global.

use std::sync::LazyLock;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicI32, AtomicUsize};

use rewrite_core::Cancel;

/// No signal has this number.
const NO_SIGNAL: i32 = 0;

static CANCEL: LazyLock<Cancel> = LazyLock::new(Cancel::new);
/// How many [`KeyboardHold`]s are alive.
static HOLD_COUNT: AtomicUsize = AtomicUsize::new(0);
/// The latest signal that a hold has kept back.
static HELD_SIGNAL: AtomicI32 = AtomicI32::new(NO_SIGNAL);

/// The flag. It is tripped by a signal, a closed stdout or a deadlock.
pub fn cancellation() -> &'static Cancel {
    &CANCEL
}

pub fn is_cancelled() -> bool {
    CANCEL.is_cancelled()
}

/// Where a signal came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    /// A key such as Ctrl-C, as far as we can tell.
    Keyboard,
    Elsewhere,
}

/// Cancels the run, unless a hold keeps this signal back. It is safe in a signal handler, once
/// [`cancellation`] has been called to create the flag.
pub fn on_signal(signal: i32, origin: Origin) {
    if origin == Origin::Keyboard && HOLD_COUNT.load(SeqCst) > 0 {
        HELD_SIGNAL.store(signal, SeqCst);
    } else {
        CANCEL.cancel_with_signal(signal);
    }
}

/// While this lives, Ctrl-C is for the command alone, and does not cancel the run. An editor takes it
/// as a key like any other.
#[derive(Debug)]
pub struct KeyboardHold(());

pub fn hold_keyboard_signals() -> KeyboardHold {
    HELD_SIGNAL.store(NO_SIGNAL, SeqCst);
    HOLD_COUNT.fetch_add(1, SeqCst);
    KeyboardHold(())
}

impl KeyboardHold {
    /// If a signal was kept back, lets it cancel the run after all.
    pub fn let_through(&self) {
        let signal = HELD_SIGNAL.load(SeqCst);
        if signal != NO_SIGNAL {
            CANCEL.cancel_with_signal(signal);
        }
    }
}

impl Drop for KeyboardHold {
    fn drop(&mut self) {
        HOLD_COUNT.fetch_sub(1, SeqCst);
    }
}

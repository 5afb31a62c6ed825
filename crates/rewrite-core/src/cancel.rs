//! Stopping a rewrite from outside.
//!
//! A [`Cancel`] is one shared atomic number, because a signal handler may neither lock nor
//! allocate. Tripping it wakes nobody: a rewrite looks at it between its steps, and while it waits.

use std::sync::Arc;
use std::sync::atomic::{AtomicI32, Ordering};

use crate::error::cause::{Cause, Step};

// A `Cancel` holds one of these two, or the number of the signal that it was tripped with.
const NOT_CANCELLED: i32 = 0;
const WITHOUT_SIGNAL: i32 = -1;

/// Stops rewrites from another thread or from a signal handler.
///
/// The library installs no signal handler. Give a clone of this to
/// [`Options::cancel`](crate::Options::cancel) and trip it from your own. A
/// rewrite then stops waiting, ends its command, cleans up and fails with
/// [`ErrorKind::Cancelled`](crate::ErrorKind::Cancelled). One that has begun to
/// change the file finishes instead.
///
/// ```
/// use rewrite_core::{Cancel, ErrorKind, Options};
/// # let directory = tempfile::tempdir()?;
/// # let path = directory.path().join("notes.txt");
///
/// let cancel = Cancel::new();
/// let options = Options::new().cancel(cancel.clone());
/// cancel.cancel();
/// assert_eq!(options.write(&path, "late").unwrap_err().kind(), ErrorKind::Cancelled);
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Cancel(Arc<AtomicI32>);

impl Cancel {
    /// One that has not been tripped.
    pub fn new() -> Self {
        Self::default()
    }

    /// Trips it. A running command gets `SIGTERM`. Safe in a signal handler.
    pub fn cancel(&self) {
        self.cancel_with_signal(WITHOUT_SIGNAL);
    }

    /// Trips it, and passes `signal` on to a running command. Only the first
    /// call counts. Safe in a signal handler.
    pub fn cancel_with_signal(&self, signal: i32) {
        let state = if signal > 0 { signal } else { WITHOUT_SIGNAL };
        // It fails only if an earlier call came first.
        let _ = self.0.compare_exchange(NOT_CANCELLED, state, Ordering::SeqCst, Ordering::SeqCst);
    }

    /// Whether it has been tripped.
    pub fn is_cancelled(&self) -> bool {
        self.0.load(Ordering::SeqCst) != NOT_CANCELLED
    }

    /// The signal that it was tripped with.
    pub fn signal(&self) -> Option<i32> {
        match self.0.load(Ordering::SeqCst) {
            NOT_CANCELLED | WITHOUT_SIGNAL => None,
            signal => Some(signal),
        }
    }
}

/// Everything that can stop one rewrite. Each wait and each long loop checks it now and then.
#[derive(Clone, Debug, Default)]
pub(crate) struct Cancellation {
    /// The one from [`Options::cancel`](crate::Options::cancel).
    pub by_caller: Option<Cancel>,
    /// It is tripped when the future that waits for this rewrite is dropped.
    pub by_dropped_future: Option<Cancel>,
}

impl Cancellation {
    /// For work that must finish in any case, such as rescuing content that exists nowhere else.
    pub const NEVER: Self = Self { by_caller: None, by_dropped_future: None };

    /// Fails once the rewrite has been cancelled.
    pub fn check(&self) -> Step<()> {
        for cancel in [&self.by_caller, &self.by_dropped_future].into_iter().flatten() {
            if cancel.is_cancelled() {
                return Err(Cause::Cancelled);
            }
        }
        Ok(())
    }

    /// The signal to pass on to a running command, if the caller has named one.
    pub fn signal(&self) -> Option<i32> {
        self.by_caller.as_ref()?.signal()
    }
}

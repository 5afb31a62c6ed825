//! Telling a forked child from its parent.
//!
//! A handler that `pthread_atfork` runs in each child counts the forks, so the child sees another
//! count than the one that its parent noted. Unlike `getpid`, this costs no system call, and it is
//! right in a new PID namespace too.

use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};

/// How many `fork` calls lie between this process and the one that first asked.
pub(crate) fn fork_count() -> u32 {
    static FORKS: AtomicU32 = AtomicU32::new(0);
    static IS_COUNTING: AtomicBool = AtomicBool::new(false);
    extern "C" fn count() {
        FORKS.fetch_add(1, Relaxed);
    }
    if !IS_COUNTING.swap(true, Relaxed) {
        // SAFETY: the handler touches only an atomic. If it cannot be added, no fork is seen.
        unsafe { libc::pthread_atfork(None, None, Some(count)) };
    }
    FORKS.load(Relaxed)
}

//! Noticing that a thread is about to wait for its own lock.
//!
//! A rewrite inside the closure of another of the same file would wait for ever. So while a thread
//! runs such a closure, the lock is *pinned* to it, and waiting for a pinned lock is an error.
//!
//! Only a lock that the thread is certain not to release before its current call returns may be
//! pinned. That of a `Draft` is not: its thread may have sent the draft to another, which will
//! release it.

use std::cell::RefCell;
use std::marker::PhantomData;

use crate::original::resolve::Found;
use crate::sys::OwningProcess;

/// Tells whether a file is among those whose locks are pinned.
type Holds = Box<dyn Fn(&Found) -> bool>;

struct Entry {
    /// A forked child inherits the list, but may well wait for its parent's locks.
    owner: OwningProcess,
    holds: Holds,
}

thread_local! {
    /// One entry for each [`Pinned`] of this thread, with the innermost last.
    static PINNED: RefCell<Vec<Entry>> = const { RefCell::new(Vec::new()) };
}

/// Pins locks to this thread until it is dropped.
///
/// A drop removes the latest entry, so this must stay in the frame that made it. The raw pointer
/// keeps it from being sent to another thread.
pub(crate) struct Pinned(PhantomData<*const ()>);

impl Pinned {
    pub fn new(holds: Holds) -> Self {
        let entry = Entry { owner: OwningProcess::this_process(), holds };
        // While the thread ends the list is gone, and a wait is then just a wait.
        let _ = PINNED.try_with(|entries| entries.borrow_mut().push(entry));
        Self(PhantomData)
    }

    /// Whether the lock of this file is pinned to this thread.
    pub fn contains(found: &Found) -> bool {
        let is_ours = |entry: &Entry| entry.owner.is_this_process() && (entry.holds)(found);
        PINNED.try_with(|entries| entries.borrow().iter().any(is_ours)).unwrap_or(false)
    }
}

impl Drop for Pinned {
    fn drop(&mut self) {
        // It fails only if the push did too.
        let _ = PINNED.try_with(|entries| entries.borrow_mut().pop());
    }
}

//! The locks that a thread is certain not to release before its current call returns.
//!
//! That is so while it runs the closure of a rewrite. It is not so for a `Draft`, which its
//! thread may have sent to another.

use std::cell::RefCell;
use std::marker::PhantomData;

use crate::original::resolve::Found;
use crate::sys::Owner;

type Holds = Box<dyn Fn(&Found) -> bool>;

thread_local! {
    static PINNED: RefCell<Vec<(Owner, Holds)>> = const { RefCell::new(Vec::new()) };
}

/// It stays on its thread, and in the frame that made it.
pub(crate) struct Pinned(PhantomData<*const ()>);

impl Pinned {
    pub fn new(holds: Holds) -> Self {
        // While the thread ends the list is gone, and a wait is then just a wait.
        let _ = PINNED.try_with(|all| all.borrow_mut().push((Owner::this_process(), holds)));
        Self(PhantomData)
    }

    pub fn covers(found: &Found) -> bool {
        let is_ours = |(owner, holds): &(Owner, Holds)| owner.is_this_process() && holds(found);
        PINNED.try_with(|all| all.borrow().iter().any(is_ours)).unwrap_or(false)
    }
}

impl Drop for Pinned {
    fn drop(&mut self) {
        // It fails only if the push did too.
        let _ = PINNED.try_with(|all| all.borrow_mut().pop());
    }
}

//! Letting parallel work take one step in the order of its indexes.
//!
//! A dry run uses this to print its files in argument order, although their commands end in any
//! order. Every index must be finished in the end, even one that never waited for its turn, or the
//! later ones would wait for ever.

use std::collections::HashSet;
use std::sync::{Condvar, Mutex, PoisonError};

#[derive(Debug, Default)]
pub struct Turns {
    state: Mutex<State>,
    moved_on: Condvar,
}

#[derive(Debug, Default)]
struct State {
    /// The lowest index that is not finished.
    next: usize,
    /// The finished indexes above that.
    finished_early: HashSet<usize>,
}

impl Turns {
    /// Returns once every lower index is finished.
    pub fn wait_for(&self, index: usize) {
        let mut state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
        while state.next < index {
            state = self.moved_on.wait(state).unwrap_or_else(PoisonError::into_inner);
        }
    }

    /// It may be called more than once for an index.
    pub fn finish(&self, index: usize) {
        let state = &mut *self.state.lock().unwrap_or_else(PoisonError::into_inner);
        if index >= state.next {
            state.finished_early.insert(index);
        }
        while state.finished_early.remove(&state.next) {
            state.next += 1;
        }
        self.moved_on.notify_all();
    }
}

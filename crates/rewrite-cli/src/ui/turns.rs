//! Letting parallel work take one step in the order of its indexes.

use std::collections::HashSet;
use std::sync::{Condvar, Mutex, PoisonError};

#[derive(Debug, Default)]
pub struct Turns {
    state: Mutex<State>,
    moved_on: Condvar,
}

#[derive(Debug, Default)]
struct State {
    next: usize,
    finished_early: HashSet<usize>,
}

impl Turns {
    /// Returns once every lower index is finished.
    pub fn wait_for(&self, index: usize) {
        let state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
        drop(self.moved_on.wait_while(state, |state| state.next < index));
    }

    /// May be called more than once for an index.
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

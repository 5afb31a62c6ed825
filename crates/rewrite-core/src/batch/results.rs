//! The results of a batch while they come in, from any thread and in any order.
//!
//! Every path gets exactly one result, through [`Results::conclude`]. The report has them in the
//! order of the paths.

use std::sync::{Mutex, PoisonError};

use crate::batch::{OnResult, Report};
use crate::error::Result;
use crate::outcome::Outcome;

/// Values by the index of their path.
pub(super) struct Slots<T>(Mutex<Vec<Option<T>>>);

impl<T> Slots<T> {
    pub fn new(len: usize) -> Self {
        Self(Mutex::new(std::iter::repeat_with(|| None).take(len).collect()))
    }

    pub fn fill(&self, index: usize, value: T) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)[index] = Some(value);
    }

    pub fn filled_indexes(&self) -> Vec<usize> {
        let slots = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        (0..slots.len()).filter(|index| slots[*index].is_some()).collect()
    }

    #[allow(clippy::filter_map_identity, reason = "unlike `flatten`, it reuses the allocation")]
    pub fn into_filled(self) -> Vec<T> {
        let slots = self.0.into_inner().unwrap_or_else(PoisonError::into_inner);
        slots.into_iter().filter_map(|slot| slot).collect()
    }
}

/// Tells the caller of each result as soon as it is final, and keeps it for the report.
pub(super) struct Results<'a> {
    slots: Slots<Result<Outcome>>,
    on_result: Option<&'a OnResult<'a>>,
}

impl<'a> Results<'a> {
    pub fn new(len: usize, on_result: Option<&'a OnResult<'a>>) -> Self {
        Self { slots: Slots::new(len), on_result }
    }

    pub fn conclude(&self, index: usize, result: Result<Outcome>) {
        if let Some(on_result) = self.on_result {
            on_result(index, result.as_ref());
        }
        self.slots.fill(index, result);
    }

    pub fn into_report(self) -> Report {
        Report(self.slots.into_filled())
    }
}

//! The records of one undo or redo, on their way into the entries of several runs.
//!
//! Each entry gets all of its records in one write. A kill can still fall between two entries.

use std::collections::BTreeMap;
use std::io;

use crate::undo::history::entry::Record;
use crate::undo::history::note::Note;
use crate::undo::restore::past::{Past, Recorded};
use crate::undo::restore::step::Step;

/// What is to be appended to the entry of each run.
#[derive(Debug, Default)]
pub struct Records(BTreeMap<u64, Vec<Record>>);

impl Records {
    /// One for each change of the `steps`.
    pub fn of(steps: &[Step<'_>], record: impl Fn(&Recorded) -> Record) -> Self {
        let mut records = Self::default();
        for step in steps {
            records.add_for(step, &record);
        }
        records
    }

    /// The same note for each of the `runs`.
    pub fn for_runs(runs: &[u64], note: &Note) -> Self {
        Self(runs.iter().map(|&run| (run, vec![Record::Note(note.clone())])).collect())
    }

    pub fn add(&mut self, run: u64, record: Record) {
        self.0.entry(run).or_default().push(record);
    }

    pub fn add_for(&mut self, step: &Step<'_>, record: impl Fn(&Recorded) -> Record) {
        for recorded in &step.changes {
            self.add(recorded.run, record(recorded));
        }
    }

    pub fn extend(&mut self, more: Self) {
        for (run, records) in more.0 {
            self.0.entry(run).or_default().extend(records);
        }
    }

    /// Whatever a kill leaves in effect of a file's changes must be the first ones, so that an undo
    /// still leads to its first state. So a change is entered again before the later ones, and is
    /// marked as undone after them.
    pub fn write(&self, past: &Past) -> io::Result<()> {
        let mut runs: Vec<(&u64, &Vec<Record>)> = self.0.iter().collect();
        if self.0.values().flatten().any(|record| matches!(record, Record::Undone(_))) {
            runs.reverse();
        }
        runs.into_iter().try_for_each(|(&run, records)| past.history.append_to(run, records))
    }
}

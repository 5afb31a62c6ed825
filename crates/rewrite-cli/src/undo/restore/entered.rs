//! Which runs of a terminal were entered together.
//!
//! A run belongs with the others of its job. The first run of a job belongs with the one before it
//! if it [follows](Span::follows) that as the turn of a loop would. Runs that have been taken back
//! count too, so that the rest of their loop still holds together.

use std::collections::HashMap;

use crate::sys::session::TerminalId;
use crate::undo::history::span::Span;
use crate::undo::restore::past::Past;

/// It stands for the last run that the history has given up. No real run has this id.
const LOST_RUN: u64 = 0;

#[derive(Debug)]
pub struct Entered {
    /// For each run, the first of those that were entered with it.
    firsts: HashMap<u64, u64>,
}

impl Entered {
    pub fn in_terminal(past: &Past, terminal: TerminalId) -> Self {
        let mut runs: Vec<(u64, Span)> = Vec::new();
        runs.extend(past.history.terminal(terminal).lost_run().map(|span| (LOST_RUN, span)));
        for (&id, run) in &past.runs {
            runs.extend(run.span.filter(|it| it.place.terminal == terminal).map(|span| (id, span)));
        }
        runs.sort_by_key(|(_, span)| span.start);
        Self::among(&runs)
    }

    /// `runs` are in the order of their starts.
    fn among(runs: &[(u64, Span)]) -> Self {
        let mut firsts = HashMap::new();
        // The latest run of each job and of each shell, with the first that was entered with it.
        let mut jobs: HashMap<u32, (&Span, u64)> = HashMap::new();
        let mut shells: HashMap<u32, (&Span, u64)> = HashMap::new();
        for (id, span) in runs {
            let job = span.place.job.map(|job| job.number);
            let of_job = job.and_then(|job| jobs.get(&job));
            let of_shell = span.place.shell.and_then(|shell| shells.get(&shell));
            let first = match (of_job, of_shell) {
                (Some((earlier, first)), _) if span.place.is_in_the_job_of(&earlier.place) => {
                    *first
                }
                (_, Some((earlier, first))) if span.follows(earlier) => *first,
                _ => *id,
            };
            firsts.insert(*id, first);
            jobs.extend(job.map(|job| (job, (span, first))));
            shells.extend(span.place.shell.map(|shell| (shell, (span, first))));
        }
        Self { firsts }
    }

    /// The first run of those that were entered with `run`. Any other stamp stands for itself.
    pub fn first_with(&self, run: u64) -> u64 {
        self.firsts.get(&run).copied().unwrap_or(run)
    }

    /// Whether the history has given up a run that was entered with `first`.
    pub fn has_lost_runs(&self, first: u64) -> bool {
        self.firsts.get(&LOST_RUN) == Some(&first)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sys::session::{Place, ProcessId};
    use crate::undo::history::time::Time;

    /// A run of the job with this leader and its birth, with its times in milliseconds.
    fn run(shell: Option<u32>, job: Option<(u32, u64)>, start: u64, end: u64) -> Span {
        let terminal = TerminalId { device: 1, session_leader: ProcessId { number: 1, birth: 1 } };
        let job = job.map(|(number, birth)| ProcessId { number, birth });
        Span {
            place: Place { terminal, job, shell },
            start: Time(start * 1000),
            end: Time(end * 1000),
        }
    }

    /// For each of the runs, the number of the first that it was entered with. They count from 1.
    fn firsts(spans: &[Span]) -> Vec<u64> {
        let runs: Vec<(u64, Span)> = (1..).zip(spans.iter().copied()).collect();
        let entered = Entered::among(&runs);
        runs.iter().map(|(id, _)| entered.first_with(*id)).collect()
    }

    #[test]
    fn a_pause_of_over_a_second_ends_a_loop() {
        let turn = |job, start, end| run(Some(1), Some((job, 1)), start, end);
        let runs =
            [turn(2, 0, 5000), turn(3, 6000, 6001), turn(4, 7002, 7003), turn(5, 7003, 7004)];
        assert_eq!(firsts(&runs), [1, 1, 3, 3]);
    }

    #[test]
    fn a_run_in_the_background_is_joined_by_its_loop_and_not_by_what_is_typed_meanwhile() {
        let turn = |job, start, end| run(Some(1), Some((job, 1)), start, end);
        assert_eq!(firsts(&[turn(2, 0, 9000), turn(3, 5, 9000), turn(4, 4000, 4001)]), [1, 1, 3]);
    }

    #[test]
    fn a_job_holds_together_across_other_runs_and_any_pause() {
        let of_make = |start| run(None, Some((2, 1)), start, start);
        let typed = run(Some(1), Some((3, 2)), 1, 2);
        assert_eq!(firsts(&[of_make(0), typed, of_make(3), of_make(60_000)]), [1, 2, 1, 1]);
    }

    #[test]
    fn another_shell_a_reused_id_and_a_shells_own_group_join_nothing() {
        for runs in [
            [run(Some(1), Some((2, 1)), 0, 1), run(Some(9), Some((3, 1)), 2, 3)],
            [run(Some(1), Some((2, 1)), 0, 1), run(Some(1), Some((2, 7)), 5000, 5001)],
            [run(Some(1), None, 0, 1), run(Some(1), None, 5000, 5001)],
        ] {
            assert_eq!(firsts(&runs), [1, 2]);
        }
    }
}

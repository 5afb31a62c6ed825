//! A batch with `all_or_nothing`: its files are one set.
//!
//! All the files are locked first. They then go through the [`pipeline`] only as far as their
//! preparation, and when the last has come out, the set is committed or rolled back.

use std::any::Any;
use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::path::Path;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::batch::pipeline;
use crate::batch::results::Slots;
use crate::batch::run::BatchRun;
use crate::draft::Draft;
use crate::error::cause::{Cause, Step};
use crate::error::{Error, ErrorKind, Result};
use crate::group::budget::Budget;
use crate::group::plan::PathPlan;
use crate::open;
use crate::set::Placement;
use crate::set::commit::{FollowUp, SetCommit};
use crate::set::locked::{LockFailure, LockedSet, SetRequest};
use crate::set::member::Member;
use crate::set::recovery::KeptSets;
use crate::staged::Staged;

type Panic = Box<dyn Any + Send>;

impl BatchRun<'_> {
    /// `work` has the indexes of the files.
    pub fn commit_as_set(&self, work: &[usize], plan: PathPlan, budget: Budget) {
        let set = match self.lock(plan, budget) {
            Ok(set) => set,
            Err(failure) => return self.conclude_unlocked(work, failure),
        };
        let mut commit = set.start_commit(Placement::Beside);
        let members = self.stage_and_prepare(work, budget, &set, &mut commit);
        let indexes = members.filled_indexes();

        let panic = Cell::new(None);
        let run_steps = |first: &Path| self.run_follow_up(first, &set, &panic);
        let has_steps = !self.batch.then.is_empty() && !self.settings.dry_run;
        let follow_up: Option<FollowUp<'_>> = if has_steps { Some(&run_steps) } else { None };
        let results = commit.commit(members.into_filled(), set.locks(), follow_up);
        set.release();

        if let Some(panic) = panic.take() {
            resume_unwind(panic);
        }
        for (index, result) in indexes.into_iter().zip(results) {
            self.results.conclude(index, result);
        }
    }

    fn lock(&self, plan: PathPlan, budget: Budget) -> Result<LockedSet, LockFailure> {
        LockedSet::acquire(&SetRequest {
            paths: self.paths,
            lock_order: &plan.lock_order,
            budget,
            kept_sets: if self.batch.then.is_empty() {
                KeptSets::Ignore
            } else {
                KeptSets::WarnAgain
            },
            settings: self.settings,
            directories: &self.directories,
        })
    }

    fn conclude_unlocked(&self, work: &[usize], failure: LockFailure) {
        let mut cause = Some(failure.cause);
        for &index in work {
            let own_cause = if index == failure.index { cause.take() } else { None };
            let error = match own_cause {
                Some(cause) => Error::before_open(self.paths[index], cause),
                None => self.given_up(index),
            };
            self.results
                .conclude(index, Err(error.with_warnings(&failure.warnings.of_path(index))));
        }
    }

    /// A file that cannot be staged gets its result at once, and has the set given up. After any
    /// failure, no further file is opened.
    fn stage_and_prepare(
        &self,
        work: &[usize],
        budget: Budget,
        set: &LockedSet,
        commit: &mut SetCommit,
    ) -> Slots<Member> {
        let members = Slots::new(self.paths.len());
        let has_failed = AtomicBool::new(false);
        let first_error = OnceLock::new();

        let stage = |index: usize| {
            let staged = if has_failed.load(Ordering::Relaxed) {
                Err(self.given_up(index))
            } else {
                self.stage_in_set(index, set)
            };
            staged.map_err(|error| error.with_warnings(&set.warnings.of_path(index)))
        };
        let prepare = |group: Vec<Staged>| {
            let prepared = commit.prepare(group.into_iter().map(Staged::into_planned).collect());
            if prepared.iter().any(|member| member.failure().is_some()) {
                has_failed.store(true, Ordering::Relaxed);
            }
            prepared.into_iter().map(Ok).collect()
        };
        let keep = |index: usize, result: Result<Member>| match result {
            Ok(member) => members.fill(index, member),
            Err(error) => {
                first_error.get_or_init(|| error.kind());
                has_failed.store(true, Ordering::Relaxed);
                self.results.conclude(index, Err(error));
            }
        };
        pipeline::run(work, budget, stage, prepare, keep);

        if let Some(kind) = first_error.into_inner() {
            commit.give_up(kind == ErrorKind::Cancelled);
        }
        members
    }

    fn stage_in_set(&self, index: usize, set: &LockedSet) -> Result<Staged> {
        let draft = Draft::begin(open::in_set(self.paths[index], index, self.settings, set)?)?;
        let _pinned = set.pin_to_thread();
        (self.stage)(index, draft)
    }

    /// A panic in a step is put into `panic`, so that the set is rolled back before it goes on.
    fn run_follow_up(
        &self,
        first: &Path,
        set: &LockedSet,
        panic: &Cell<Option<Panic>>,
    ) -> Step<()> {
        let _pinned = set.pin_to_thread();
        let run_steps = || {
            for step in &self.batch.then {
                step(first, self.settings)?;
            }
            Ok(())
        };
        match catch_unwind(AssertUnwindSafe(run_steps)) {
            Ok(result) => result,
            Err(payload) => {
                panic.set(Some(payload));
                Err(Cause::Abandoned)
            }
        }
    }
}

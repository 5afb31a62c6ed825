//! One run of a batch, from its paths to its report.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use super::pipeline::{self, Width};
use super::plan::{Plan, Role};
use super::{Batch, Report};
use crate::commit::{Prepared, commit_group, commit_together, prepare_group};
use crate::draft::Draft;
use crate::draft::staged::Staged;
use crate::error::cause::Cause;
use crate::error::{EndState, Error, Result};
use crate::options::Options;
use crate::outcome::{Change, Outcome};
use crate::target::{BatchLocks, Parents};

/// Results by index, filled from any thread.
struct Slots<T>(Mutex<Vec<Option<T>>>);

impl<T> Slots<T> {
    fn new(len: usize) -> Self {
        Self(Mutex::new(std::iter::repeat_with(|| None).take(len).collect()))
    }

    fn fill(&self, index: usize, value: T) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)[index] = Some(value);
    }

    fn into_filled(self) -> Vec<T> {
        self.0.into_inner().unwrap_or_else(PoisonError::into_inner).into_iter().flatten().collect()
    }
}

pub(super) struct BatchRun<'a> {
    pub batch: &'a Batch<'a>,
    pub options: &'a Options,
    pub paths: &'a [&'a Path],
    pub stage: &'a (dyn Fn(usize, Draft) -> Result<Staged> + Sync),
    /// Whether two paths that lead to one file ask for the same.
    pub agree: &'a dyn Fn(usize, usize) -> bool,
}

impl BatchRun<'_> {
    pub fn complete(&self) -> Report {
        let parents = Arc::new(Parents::default());
        let plan = Plan::new(self.paths, &self.options.0, &parents);
        let results = Slots::new(self.paths.len());
        let (mut work, mut refused) = (Vec::new(), false);
        for (index, role) in plan.roles.iter().enumerate() {
            match self.settle_early(index, *role) {
                None => work.push(index),
                Some(result) => {
                    refused |= result.is_err();
                    self.batch.announce(index, result.as_ref());
                    results.fill(index, result);
                }
            }
        }
        let width = self.batch.width(work.len());
        if self.batch.is_all_or_nothing() {
            let held = if refused { Err(None) } else { self.hold_locks(&plan, &parents, width) };
            drop(plan);
            self.commit_as_one(&work, width, &parents, held, &results);
        } else {
            let (options, paths, stage, batch) = (self.options, self.paths, self.stage, self.batch);
            let stage =
                |index: usize| stage(index, Draft::open(paths[index], &options.0, &parents, None)?);
            for stretch in work.chunk_by(|_, next| plan.roles[*next] != Role::RewriteAfterOthers) {
                pipeline::run(stretch, width, stage, commit_group, |index, result| {
                    batch.announce(index, result.as_ref());
                    results.fill(index, result);
                });
            }
        }
        Report(results.into_filled())
    }

    fn settle_early(&self, index: usize, role: Role) -> Option<Result<Outcome>> {
        let path = self.paths[index];
        let complaint = match role {
            Role::Rewrite | Role::RewriteAfterOthers => return None,
            Role::Repeat(first) if (self.agree)(first, index) => {
                return Some(Ok(Outcome {
                    path: path.to_owned(),
                    change: Change::Repeated,
                    warnings: Vec::new(),
                    replaced_copy: None,
                }));
            }
            Role::Repeat(_) => "an earlier path of the batch already writes this file",
            Role::SharesBackup => "another file of the batch would have the same backup",
            Role::BackupClashes => "its backup would replace another file of the batch",
        };
        Some(Err(Error::new(path, Cause::Invalid(complaint.into()), EndState::Untouched)))
    }

    fn hold_locks(&self, plan: &Plan, parents: &Arc<Parents>, width: Width) -> Locking {
        if !self.options.0.wants_lock() {
            return Ok(BatchLocks::default());
        }
        let paths: Vec<&Path> = plan.lock_order.iter().map(|index| self.paths[*index]).collect();
        let held = BatchLocks::acquire(&paths, &self.options.0, parents, width.locks);
        held.map_err(|(position, cause)| Some((plan.lock_order[position], cause)))
    }

    fn commit_as_one(
        &self,
        work: &[usize],
        width: Width,
        parents: &Arc<Parents>,
        held: Locking,
        results: &Slots<Result<Outcome>>,
    ) {
        let (options, paths, stage, batch) = (self.options, self.paths, self.stage, self.batch);
        let (held, stopper) = match held {
            Ok(held) => (Some(held), None),
            Err(stopper) => (None, stopper),
        };
        let stopper = Mutex::new(stopper);
        let failed = AtomicBool::new(held.is_none());
        let stage = |index: usize| {
            if !failed.load(Ordering::Relaxed) {
                return stage(
                    index,
                    Draft::open(paths[index], &options.0, parents, held.as_ref())?,
                );
            }
            let own = stopper
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .take_if(|(stopped, _)| *stopped == index);
            let cause = own
                .map(|(_, cause)| cause)
                .or(options.0.check_cancel().err())
                .unwrap_or(Cause::Abandoned);
            Err(Error::early(paths[index], cause))
        };
        let prepare = |group| {
            prepare_group(group).into_iter().map(|file| file.and_then(Prepared::park)).collect()
        };
        let prepared = Slots::new(paths.len());
        pipeline::run(work, width, stage, prepare, |index, result| {
            if let Err(error) = &result {
                failed.store(true, Ordering::Relaxed);
                batch.announce(index, Err(error));
            }
            prepared.fill(index, result);
        });

        let prepared = prepared.into_filled();
        let announced: Vec<bool> = prepared.iter().map(Result::is_err).collect();
        let then = |path: &Path| {
            batch.then.iter().filter(|_| !options.0.dry_run).try_for_each(|it| it(path, &options.0))
        };
        let committed =
            commit_together(prepared, held.as_ref().map_or(0, BatchLocks::own_locks), &then);
        drop(held);
        for ((index, result), announced) in work.iter().zip(committed).zip(announced) {
            if !announced {
                batch.announce(*index, result.as_ref());
            }
            results.fill(*index, result);
        }
    }
}

/// The locks of a batch. Without them it ends, and the error is the index of the file to blame
/// with the cause, or `None` if that has been reported already.
type Locking = Result<BatchLocks, Option<(usize, Cause)>>;

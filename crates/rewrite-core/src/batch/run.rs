//! One run of a batch, from its paths to its report.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use crate::batch::pipeline::{self, Closer, Width};
use crate::batch::{Batch, Report};
use crate::commit::commit_each;
use crate::draft::Draft;
use crate::error::cause::Cause;
use crate::error::{EndState, Error, ErrorKind, Result};
use crate::group::plan::{Plan, Role};
use crate::group::threads;
use crate::lock::pinned::Pinned;
use crate::lock::set::SetLocks;
use crate::open::{Notices, notices_for, open_set};
use crate::options::Options;
use crate::original::resolve::Directories;
use crate::outcome::{Change, Outcome, Warnings};
use crate::set::commit::{FollowUp, SetCommit};
use crate::set::recovery::SeenSets;
use crate::staged::Staged;

/// Results by index, filled from any thread.
struct Slots<T>(Mutex<Vec<Option<T>>>);

impl<T> Slots<T> {
    fn new(len: usize) -> Self {
        Self(Mutex::new(std::iter::repeat_with(|| None).take(len).collect()))
    }

    fn fill(&self, index: usize, value: T) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)[index] = Some(value);
    }

    fn filled_indexes(&self) -> Vec<usize> {
        let slots = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        (0..slots.len()).filter(|index| slots[*index].is_some()).collect()
    }

    #[allow(clippy::filter_map_identity, reason = "unlike `flatten`, it reuses the allocation")]
    fn into_filled(self) -> Vec<T> {
        let slots = self.0.into_inner().unwrap_or_else(PoisonError::into_inner);
        slots.into_iter().filter_map(|slot| slot).collect()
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
        let directories = Arc::new(Directories::default());
        let plan = Plan::new(self.paths, &self.options.0, &directories);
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
            self.commit_as_one(&work, plan, refused, width, &directories, &results);
        } else {
            let (options, paths, stage, batch) = (self.options, self.paths, self.stage, self.batch);
            let seen = SeenSets::default();
            let stage = |index: usize| {
                stage(index, Draft::open(paths[index], &options.0, &directories, &seen, None)?)
            };
            let mut closer = Closer::default();
            let mut commit = |group: Vec<Staged>| {
                let replaced = group.iter().filter(|file| file.change == Change::Replaced);
                let old = replaced.filter_map(|file| file.rewrite.original.share_file()).collect();
                let results = commit_each(group.into_iter().map(Staged::into_planned).collect());
                closer.close(old);
                results
            };
            for stretch in work.chunk_by(|_, next| plan.roles[*next] != Role::RewriteAfterOthers) {
                pipeline::run(stretch, width, stage, &mut commit, |index, result| {
                    batch.announce(index, result.as_ref());
                    results.fill(index, result);
                });
            }
        }
        Report(results.into_filled())
    }

    fn settle_early(&self, index: usize, role: Role) -> Option<Result<Outcome>> {
        let path = self.paths[index];
        let cause = match role {
            Role::Repeat(first) if (self.agree)(first, index) => {
                return Some(Ok(Outcome::untouched(path, Change::Repeated, Warnings::default())));
            }
            Role::Repeat(_) => {
                Cause::Invalid("an earlier path of the batch already writes this file".into())
            }
            role => role.clash()?,
        };
        Some(Err(Error::new(path, cause, EndState::Untouched)))
    }

    fn commit_as_one(
        &self,
        work: &[usize],
        plan: Plan,
        is_refused: bool,
        width: Width,
        directories: &Arc<Directories>,
        results: &Slots<Result<Outcome>>,
    ) {
        let (paths, stage, batch) = (self.paths, self.stage, self.batch);
        let settings = &self.options.0;
        let has_follow_up = !batch.then.is_empty();
        let conclude = |index: usize, result: Result<Outcome>| {
            batch.announce(index, result.as_ref());
            results.fill(index, result);
        };
        let given_up = || settings.cancellation.check().err().unwrap_or(Cause::Abandoned);

        let (mut notices, order) = (Notices::new(), { plan }.lock_order);
        let held = match is_refused {
            true => Err(None),
            false => open_set(
                paths,
                &order,
                settings,
                has_follow_up,
                directories,
                width.locks,
                &mut notices,
            )
            .map_err(Some),
        };
        let held = match held {
            Ok(held) => Arc::new(held),
            Err(mut stopper) => {
                return work.iter().for_each(|index| {
                    let own = stopper.take_if(|(at, _)| at == index);
                    let error =
                        Error::early(paths[*index], own.map_or_else(given_up, |(_, cause)| cause));
                    conclude(*index, Err(error.with_warnings(&notices_for(&notices, *index))));
                });
            }
        };
        drop(order);
        // The locks are held until the caller's closures have returned.
        let pin = || {
            let held = Arc::clone(&held);
            Pinned::new(Box::new(move |found| held.cover(found).is_some()))
        };

        let panic = Mutex::new(None);
        let run_steps = |path: &Path| {
            let _pinned = pin();
            let steps = || batch.then.iter().try_for_each(|step| step(path, settings));
            catch_unwind(AssertUnwindSafe(steps)).unwrap_or_else(|payload| {
                *panic.lock().unwrap_or_else(PoisonError::into_inner) = Some(payload);
                Err(Cause::Abandoned)
            })
        };
        let is_wanted = has_follow_up && !settings.dry_run;
        let follow_up: Option<FollowUp<'_>> = if is_wanted { Some(&run_steps) } else { None };
        let mut set = SetCommit::new(settings, directories);

        let (has_failed, stop) = (AtomicBool::new(false), OnceLock::new());
        let stage = |index: usize| {
            let notices = notices_for(&notices, index);
            let staged = match has_failed.load(Ordering::Relaxed) {
                true => Err(Error::early(paths[index], given_up())),
                false => Draft::open(
                    paths[index],
                    settings,
                    directories,
                    &SeenSets::default(),
                    Some(&held),
                )
                .and_then(|mut draft| {
                    draft.rewrite.warnings.extend(notices.clone());
                    let _pinned = pin();
                    stage(index, draft)
                }),
            };
            staged.map_err(|error| error.with_warnings(&notices))
        };
        let prepare = |group: Vec<Staged>| {
            let files = set.prepare(group.into_iter().map(Staged::into_planned).collect());
            has_failed
                .fetch_or(files.iter().any(|file| file.failure().is_some()), Ordering::Relaxed);
            files.into_iter().map(Ok).collect()
        };
        let prepared = Slots::new(paths.len());
        pipeline::run(work, width, stage, prepare, |index, result| match result {
            Ok(file) => prepared.fill(index, file),
            Err(error) => {
                stop.get_or_init(|| error.kind() == ErrorKind::Cancelled);
                has_failed.store(true, Ordering::Relaxed);
                conclude(index, Err(error));
            }
        });

        stop.into_inner().into_iter().for_each(|is_cancelled| set.give_up(is_cancelled));
        let indexes = prepared.filled_indexes();
        let committed = set.commit(prepared.into_filled(), &held, follow_up);
        threads::drop_each(Arc::into_inner(held).map_or(Vec::new(), SetLocks::into_own_locks));
        if let Some(payload) = panic.into_inner().unwrap_or_else(PoisonError::into_inner) {
            resume_unwind(payload);
        }
        indexes.into_iter().zip(committed).for_each(|(index, result)| conclude(index, result));
    }
}

//! One run of a batch, from its paths to its report.
//!
//! The paths that are repeated or refused get their results at once. The others go through the
//! [`pipeline`], in which each file is committed on its own, or else [as a set](super::as_set).

use std::fs::File;
use std::path::Path;
use std::sync::Arc;

use crate::batch::closer::Closer;
use crate::batch::results::Results;
use crate::batch::{Batch, Report, pipeline};
use crate::commit::commit_each;
use crate::draft::Draft;
use crate::error::cause::Cause;
use crate::error::{EndState, Error, Result};
use crate::group::budget::Budget;
use crate::group::plan::{PathPlan, Role};
use crate::open;
use crate::original::resolve::Directories;
use crate::outcome::{Change, Outcome, Warnings};
use crate::set::recovery::SeenSets;
use crate::settings::Settings;
use crate::staged::Staged;

/// Makes the new content of the file at an index.
pub(super) type StageFn<'a> = &'a (dyn Fn(usize, Draft) -> Result<Staged> + Sync);

/// Whether the paths at two indexes, which lead to one file, ask for the same.
pub(super) type AgreeFn<'a> = &'a dyn Fn(usize, usize) -> bool;

pub(super) struct BatchRun<'a> {
    pub batch: &'a Batch<'a>,
    pub settings: &'a Arc<Settings>,
    pub paths: &'a [&'a Path],
    pub stage: StageFn<'a>,
    pub results: Results<'a>,
    pub directories: Arc<Directories>,
}

impl BatchRun<'_> {
    pub fn complete(self, agree: AgreeFn<'_>) -> Report {
        let plan = PathPlan::new(self.paths, self.settings, &self.directories);
        let mut work = Vec::new();
        let mut has_refusal = false;
        for (index, role) in plan.roles.iter().enumerate() {
            match self.result_without_work(index, *role, agree) {
                Some(result) => {
                    has_refusal |= result.is_err();
                    self.results.conclude(index, result);
                }
                None => work.push(index),
            }
        }

        let budget = self.budget(work.len());
        if !self.batch.is_all_or_nothing() {
            self.commit_separately(&work, &plan.roles, budget);
        } else if has_refusal {
            for index in work {
                self.results.conclude(index, Err(self.given_up(index)));
            }
        } else {
            self.commit_as_set(&work, plan, budget);
        }
        self.results.into_report()
    }

    fn result_without_work(
        &self,
        index: usize,
        role: Role,
        agree: AgreeFn<'_>,
    ) -> Option<Result<Outcome>> {
        let path = self.paths[index];
        let cause = match role {
            Role::Repeat(first) if agree(first, index) => {
                return Some(Ok(Outcome::untouched(path, Change::Repeated, Warnings::default())));
            }
            Role::Repeat(_) => {
                Cause::Invalid("an earlier path of the batch already writes this file".into())
            }
            role => role.refusal()?,
        };
        Some(Err(Error::new(path, cause, EndState::Untouched)))
    }

    /// The error of a file that is not even opened, because its set has failed or is cancelled.
    pub fn given_up(&self, index: usize) -> Error {
        let cause = match self.settings.cancellation.check() {
            Err(cancelled) => cancelled,
            Ok(()) => Cause::Abandoned,
        };
        Error::before_open(self.paths[index], cause)
    }

    fn budget(&self, files: usize) -> Budget {
        if files < 2 {
            return Budget::FOR_ONE_FILE;
        }
        let jobs = match self.batch.jobs {
            _ if self.batch.one_by_one => 0,
            Some(jobs) => jobs,
            None => std::thread::available_parallelism().map_or(1, usize::from),
        };
        if self.batch.is_all_or_nothing() {
            Budget::for_set(jobs)
        } else {
            Budget::for_separate_files(jobs)
        }
    }

    fn commit_separately(&self, work: &[usize], roles: &[Role], budget: Budget) {
        let seen = SeenSets::default();
        let stage = |index: usize| {
            let rewrite = open::alone(self.paths[index], self.settings, &self.directories, &seen)?;
            (self.stage)(index, Draft::begin(rewrite)?)
        };
        let mut closer = Closer::default();
        let mut commit = |group: Vec<Staged>| {
            let old_files = old_files_of(&group);
            let results = commit_each(group.into_iter().map(Staged::into_planned).collect());
            closer.close(old_files);
            results
        };
        let conclude = |index, result| self.results.conclude(index, result);
        // A file that has to wait for those before it starts a new run of the pipeline.
        for stretch in work.chunk_by(|_, next| roles[*next] != Role::RewriteAfterOthers) {
            pipeline::run(stretch, budget, stage, &mut commit, conclude);
        }
    }
}

/// The old files that a commit of `group` replaces. As long as we hold them, it does not make
/// their last close.
fn old_files_of(group: &[Staged]) -> Vec<Arc<File>> {
    let replaced = group.iter().filter(|file| file.change() == Change::Replaced);
    replaced.filter_map(|file| file.rewrite.original.file_to_keep_open()).collect()
}

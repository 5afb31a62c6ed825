//! A [`Plan`], carried out through the core.
//!
//! [`Job::prepare`] finds the files and all that the run needs, and changes nothing. [`Job::run`]
//! then gives the files to the core as one batch. For each file, the core takes the lock and calls
//! `Job::stage` for the new content, commits that, and calls `Job::conclude` with the result.
//! Several files go through these steps at once, on the core's threads.

mod handover;
mod scripts;
mod stage;

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rewrite_core::{Batch, Error, ErrorKind, Options, Outcome};

use self::handover::{Aftermath, Handover};
use self::scripts::{CheckScript, ThenScript};
use crate::advice::{Advisor, Detector};
use crate::error::{CliError, cannot};
use crate::plan::{Destination, Plan};
use crate::source::{Source, Task, not_an_option};
use crate::ui::report::Reporter;
use crate::ui::review::Review;
use crate::ui::screen::CommandOutput;
use crate::ui::{status, stdout};
use crate::undo::{Recorder, Start};

pub struct Job {
    plan: Arc<Plan>,
    tasks: Vec<Task>,
    source: Source,
    check: Option<CheckScript>,
    then: Option<ThenScript>,
    review: Review,
    advisor: Arc<Advisor>,
    detector: Detector,
    /// `None` if the run is not recorded for `--undo`.
    recorder: Option<Recorder>,
    reporter: Arc<Reporter>,
    /// Whether a person sees each file's new content, in an editor or as a diff to confirm.
    is_interactive: bool,
    output: CommandOutput,
}

impl Job {
    /// This may wait for a list or a FIFO, but it makes nothing that a signal would leave behind.
    /// `words` is the command line, for the history.
    pub fn prepare(plan: Arc<Plan>, words: &[OsString]) -> Result<Self, CliError> {
        let start = Start::now(&plan, words);
        let check = plan.review.check.as_deref().map(CheckScript::new).transpose()?;
        let then = plan.review.then.as_deref().map(ThenScript::new).transpose()?;
        let (source, tasks) = Source::open(Arc::clone(&plan))?;

        let is_interactive = plan.review.confirm || source.is_interactive();
        let is_parallel = tasks.len() > 1 && !is_interactive && plan.commands.jobs != Some(1);
        let output = if is_parallel { CommandOutput::Held } else { CommandOutput::Direct };
        // A tool that we do not know may be an editor too, and then the screen belongs to it.
        let screen_is_taken = is_interactive || (plan.producer.is_edit() && !is_parallel);

        let review = Review::new(&plan, tasks.len())?;
        let advisor = Arc::new(Advisor::new(Arc::clone(&plan)));
        let detector = Detector::new(Arc::clone(&advisor), &tasks, source.has_template())?;
        let reporter =
            Reporter::new(Arc::clone(&plan), advisor.clone(), tasks.len(), screen_is_taken);
        let recorder = start.map(|start| Recorder::new(start, &plan, &tasks));
        Ok(Self {
            plan,
            tasks,
            source,
            check,
            then,
            review,
            advisor,
            detector,
            recorder,
            reporter: Arc::new(reporter),
            is_interactive,
            output,
        })
    }

    /// Returns the exit status.
    pub fn run(mut self) -> i32 {
        let options = self.core_options();
        if self.plan.destination.is_stdout() {
            return self.run_to_stdout(&options);
        }
        // `$1` depends on the FILEs that were given, and not on how many of them are skipped.
        let then_argument = self.only_file().map(not_an_option);
        self.source.remove_skipped(&mut self.tasks, &options, &self.reporter);
        self.run_on_files(&options, then_argument)
    }

    fn run_on_files(&self, options: &Options, then_argument: Option<PathBuf>) -> i32 {
        let handover = Handover::default();
        let batch = self.batch(options, then_argument).on_result(|index, result| {
            self.conclude(index, result, handover.take(index));
        });
        let report = batch.stage_each(&self.tasks, |index, draft| {
            let staging = self.stage(index, draft);
            handover.put(index, staging.aftermath);
            Ok(staging.result?)
        });

        let recorded = match &self.recorder {
            Some(recorder) => recorder.finish(),
            None => Ok(false),
        };
        self.reporter.warn_of_run(self.detector.mistakes_of_the_run(), recorded);
        self.reporter.close(report.results());
        match report.error() {
            Some(error) => status::of(error),
            None => status::of_success(&self.plan, report.results().iter().flatten()),
        }
    }

    /// The one task is staged in a temporary file, so that a failure prints nothing.
    fn run_to_stdout(&self, options: &Options) -> i32 {
        let mut aftermath = Aftermath::default();
        let printed = options.spool(|draft| {
            let staging = self.stage(0, draft);
            aftermath = staging.aftermath;
            let staged = staging.result?;
            self.reporter.screen.erase_progress();
            stdout::stream(staged.new_content()?)
                .map_err(|error| cannot("write to stdout", &error))?;
            // This commit puts the content nowhere, but it yields the warnings about it.
            self.reporter.warn(&staged.commit()?);
            Ok(())
        });
        match printed {
            Ok(()) => status::DONE,
            Err(error) => {
                self.conclude(0, Err(&error), aftermath);
                status::of(&error)
            }
        }
    }

    fn core_options(&self) -> Options {
        let reporter = Arc::clone(&self.reporter);
        let options = self
            .plan
            .core_options()
            .observe(move |event| reporter.event(event))
            .replace_damaged(self.owes_nothing_to_old_content());
        match self.source.command_name() {
            Some(name) => options.command_name(name),
            None => options,
        }
    }

    /// Whether the results are the same whatever the files hold now. Only then may the run go on
    /// over a file that a crash has damaged.
    fn owes_nothing_to_old_content(&self) -> bool {
        let plan = &self.plan;
        if !self.source.has_template() || plan.content.append || plan.skipping.no_clobber {
            return false;
        }
        // Under `--edit`, the path that a command gets is that of the working copy.
        plan.producer.is_edit()
            || !self.tasks.iter().any(|task| self.advisor.command_names(&task.path))
    }

    /// The FILE of a run that has exactly one. With `--from DIR`, that is the results' directory.
    fn only_file(&self) -> Option<&Path> {
        if let Destination::Tree(tree) = &self.plan.destination {
            return Some(&tree.results);
        }
        match &self.tasks[..] {
            [only] => Some(&only.path),
            _ => None,
        }
    }

    fn batch(&self, options: &Options, then_argument: Option<PathBuf>) -> Batch<'_> {
        // Files are committed in groups, so the line of `--verbose` for one file would otherwise
        // have to wait for the next file's command.
        let reports_each_at_once = self.plan.is_verbose() && self.output == CommandOutput::Direct;
        let mut batch = options
            .batch()
            .directory_modes(self.source.directory_modes())
            .one_by_one(self.is_interactive || reports_each_at_once)
            .all_or_nothing(self.plan.saving.all_or_nothing);
        if let Some(jobs) = self.plan.commands.jobs {
            batch = batch.jobs(jobs);
        }
        if let Some(then) = &self.then {
            batch = batch.then_run(move || {
                self.reporter.screen.erase_progress();
                then.start(then_argument.as_deref())
            });
        }
        batch
    }

    /// Records and reports one file's result, as soon as that is final.
    fn conclude(&self, index: usize, result: Result<&Outcome, &Error>, mut aftermath: Aftermath) {
        // The first result is all that tells of the script's end, and a message needs the terminal
        // to have its modes back.
        if let Some(then) = &self.then {
            then.ended();
        }
        let has_changed = match result {
            Ok(outcome) => outcome.changed(),
            Err(error) => error.file_changed(),
        };
        let can_be_undone = match (&self.recorder, aftermath.saved.take()) {
            (Some(recorder), Some(saved)) => recorder.conclude(saved, has_changed),
            _ => false,
        };
        match result {
            Ok(outcome) => self.reporter.success(outcome, aftermath.mistake, can_be_undone),
            Err(error) => self.report_failure(&self.tasks[index], error, aftermath),
        }
        self.review.end_turn(index);
    }

    fn report_failure(&self, task: &Task, error: &Error, aftermath: Aftermath) {
        let kept_copy = match aftermath.working_copy {
            Some(copy) => self.source.keep_or_remove(*copy, error),
            None => None,
        };
        let script_failure = match &self.then {
            Some(then) if error.kind() == ErrorKind::ThenFailed => then.failure(),
            _ => aftermath.script_failure,
        };
        self.reporter.failure(error, kept_copy.as_deref(), script_failure);

        // A set gives up its other files at the first failure. Their templates are still looked
        // at, so that one start of a container names all the variables that are missing.
        if error.kind() == ErrorKind::Abandoned {
            if let Some(fault) = self.source.fault_of_template(task) {
                self.reporter.screen.say(&fault, None);
            }
        }
    }
}

//! A checked command line, carried out through the core: plan, stage each file, report.

use std::io;
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::Arc;

use rewrite_core::{BoxError, Change, Draft, Error, ErrorKind, Options, Outcome, Staged};
use rewrite_script::Script;
use rewrite_script::failure::Note;

use crate::advice::{Advisor, Detector, Evidence};
use crate::error::{CliError, Refusal, cannot};
use crate::plan::{Destination, Plan};
use crate::source::program::not_an_option;
use crate::source::task::{Pending, Task};
use crate::source::{Source, skip};
use crate::ui::modes::ModeKeeper;
use crate::ui::report::Reporter;
use crate::ui::review::Review;
use crate::ui::{status, stdout};
use crate::undo::{Recorder, Saved};

pub struct Job {
    plan: Arc<Plan>,
    source: Source,
    review: Review,
    advisor: Arc<Advisor>,
    detector: Detector,
    recorder: Option<Recorder>,
    then: Option<Script>,
    then_note: Note,
    then_modes: ModeKeeper,
    reporter: Arc<Reporter>,
    /// Whether a person sees each file's new content, in an editor or as a diff to confirm.
    is_interactive: bool,
}

impl Job {
    /// This may wait for a list or a FIFO, but it makes nothing that a signal would leave behind.
    pub fn prepare(plan: Arc<Plan>) -> Result<(Self, Vec<Task>), CliError> {
        let check =
            plan.review.check.as_ref().map(|it| Script::new("--check", it, &[])).transpose()?;
        let then =
            plan.review.then.as_ref().map(|it| Script::new("--then", it, &[])).transpose()?;
        let (source, tasks) = Source::new(&plan)?;
        let is_interactive = plan.review.confirm || source.is_interactive();
        let is_parallel = tasks.len() > 1 && !is_interactive && plan.commands.jobs != Some(1);
        let review = Review::new(&plan, check, tasks.len(), is_parallel)?;
        let advisor = Arc::new(Advisor::new(Arc::clone(&plan)));
        let detector = Detector::new(Arc::clone(&advisor), &tasks, source.is_template)?;
        // A tool that we do not know may be an editor too, and then the screen belongs to it.
        let screen_is_taken = is_interactive || (plan.producer.is_edit() && !is_parallel);
        let reporter = Arc::new(Reporter::new(
            Arc::clone(&plan),
            advisor.clone(),
            tasks.len(),
            screen_is_taken,
        ));
        let recorder = Recorder::new(&plan, &tasks);
        let job = Self {
            plan,
            source,
            review,
            advisor,
            detector,
            recorder,
            then,
            then_note: Note::default(),
            then_modes: ModeKeeper::default(),
            reporter,
            is_interactive,
        };
        Ok((job, tasks))
    }

    /// Returns the exit status.
    pub fn run(&self, mut tasks: Vec<Task>) -> i32 {
        let options = self.options(&tasks);
        if self.plan.destination.is_stdout() {
            return self.run_pipe(&options);
        }
        let only_file = self.only_file(&tasks).map(not_an_option);
        skip::leave_out(&mut tasks, &self.plan, &self.source, &options, &self.reporter);
        // Otherwise the line for one file would have to wait for the next file's command.
        let reports_each_at_once = self.plan.is_verbose() && !self.review.holds_output;
        let mut batch = options
            .batch()
            .one_by_one(self.is_interactive || reports_each_at_once)
            .all_or_nothing(self.plan.saving.all_or_nothing);
        if let Some(jobs) = self.plan.commands.jobs {
            batch = batch.jobs(jobs);
        }
        if let Some(script) = &self.then {
            batch = batch.then_run(|| self.then_command(script, only_file.as_deref()));
        }
        let batch = batch.on_result(|index, result| {
            // The first result is all that tells of the script's end, and its message needs the modes.
            self.then_modes.script_ended();
            self.conclude(index, &tasks[index], result);
        });
        let report = batch.stage_each(&tasks, |index, draft| self.stage(index, &tasks, draft));
        let recorded = self.recorder.as_ref().map_or(Ok(false), Recorder::finish);
        self.reporter.warn_of_run(self.detector.mistakes_of_the_run(), recorded);
        self.reporter.close(report.results());
        match report.error() {
            Some(error) => status::of(error),
            None => status::of_success(&self.plan, report.results().iter().flatten()),
        }
    }

    fn run_pipe(&self, options: &Options) -> i32 {
        let tasks = [Task::new("-".into(), None)];
        let printed = options.spool(|draft| {
            let staged = self.stage(0, &tasks, draft)?;
            drop(self.reporter.screen.take());
            stdout::stream(staged.new_content()?)
                .map_err(|error| cannot("write to stdout", &error))?;
            // This commit puts the content nowhere, but it yields the warnings about it.
            self.reporter.warn(&staged.commit()?, None, false);
            Ok(())
        });
        let Err(error) = printed else { return status::DONE };
        self.conclude(0, &tasks[0], Err(&error));
        status::of(&error)
    }

    /// Takes one file from its lock to the point where only the commit is left.
    fn stage(&self, index: usize, tasks: &[Task], draft: Draft) -> Result<Staged, BoxError> {
        self.review.go_on()?;
        let (task, note) = (&tasks[index], Note::default());
        if !self.review.holds_output {
            self.reporter.screen.lend();
        }
        let produced = self.produce(index, tasks, draft, &note);
        self.reporter.command_ended(&task.path, produced.is_ok());
        let (mut staged, mut evidence) =
            produced.inspect_err(|_| task.pending().script_failure = note.take())?;
        evidence.was_seen |=
            self.review.present(index, &staged, staged.change(), &self.reporter.screen)?;
        self.review.end_turn(index);

        let mistake = self.detector.likely_mistake(&staged, evidence)?;
        let saved = self.recorder.as_ref().and_then(|recorder| recorder.save(&staged));
        if mistake.is_some() && !saved.as_ref().is_some_and(Saved::can_be_undone) {
            staged.keep_replaced();
        }
        let mut pending = task.pending();
        (pending.mistake, pending.saved) = (mistake, saved.map(Box::new));
        Ok(staged)
    }

    /// Makes one file's new content, and has it checked.
    fn produce(
        &self,
        index: usize,
        tasks: &[Task],
        mut draft: Draft,
        note: &Note,
    ) -> Result<(Staged, Evidence), BoxError> {
        // Another run, or a rollback, may have changed it before we got the lock.
        if skip::reason(&tasks[index], &self.source).is_some() {
            draft.keep_old();
            return Ok((draft.stage()?, Evidence::default()));
        }
        let vet = |staged: &Staged, evidence| -> Result<(), BoxError> {
            self.detector.refuse_senseless(index, tasks, staged, evidence)?;
            self.require_change(staged)?;
            Ok(self.review.check(staged, note)?)
        };
        self.source.stage(&tasks[index], draft, note, self.review.holds_output, &vet)
    }

    fn require_change(&self, staged: &Staged) -> Result<(), Refusal> {
        if self.plan.review.must_change
            && matches!(staged.change(), Change::Unchanged | Change::ModeOnly)
        {
            let text = "the content would stay the same, against --must-change".into();
            let hint = "look for a pattern that does not match, or a change that is already made";
            return Err(Refusal { text, hint });
        }
        Ok(())
    }

    fn conclude(&self, index: usize, task: &Task, result: Result<&Outcome, &Error>) {
        let Pending { script_failure, working_copy, mistake, saved } =
            std::mem::take(&mut *task.pending());
        let has_changed = result.map_or_else(Error::file_changed, Outcome::changed);
        let can_be_undone = (self.recorder.as_ref().zip(saved))
            .is_some_and(|(recorder, saved)| recorder.conclude(*saved, has_changed));
        match result {
            Ok(outcome) => self.reporter.success(outcome, mistake, can_be_undone),
            Err(error) => {
                let kept = working_copy.and_then(|copy| self.source.keep_work(*copy, error));
                let is_then = error.kind() == ErrorKind::ThenFailed;
                let failure = if is_then { self.then_note.take() } else { script_failure };
                self.reporter.failure(error, kept.as_deref(), failure);
                // One start of a container should name all the variables that are missing.
                let is_given_up = error.kind() == ErrorKind::Abandoned;
                if let Some(Some(fault)) = is_given_up.then(|| self.source.fault_of_template(task))
                {
                    self.reporter.screen.take().say(&fault.text, None);
                }
            }
        }
        self.review.end_turn(index);
    }

    /// With `--from DIR`, the one FILE is the directory of the results.
    fn only_file<'a>(&'a self, tasks: &'a [Task]) -> Option<&'a Path> {
        if let Destination::Tree(tree) = &self.plan.destination {
            return Some(&tree.results);
        }
        match tasks {
            [only] => Some(&only.path),
            _ => None,
        }
    }

    fn then_command(&self, script: &Script, only_file: Option<&Path>) -> Command {
        // This takes the progress line out of the script's way.
        drop(self.reporter.screen.take());
        self.then_modes.script_starts();
        let mut command = script.command(&self.then_note, only_file);
        // Our stdout is for names and diffs, and our stdin may be a loop's list.
        command.stdin(Stdio::null()).stdout(io::stderr());
        command
    }

    fn options(&self, tasks: &[Task]) -> Options {
        let reporter = Arc::clone(&self.reporter);
        let options = self.plan.core_options().observe(move |event| reporter.event(event));
        let plan = &self.plan;
        let owes_nothing_to_the_file = self.source.is_template
            && !plan.content.append
            && !plan.skipping.no_clobber
            && (plan.producer.is_edit()
                || !tasks.iter().any(|task| self.advisor.command_names(&task.path)));
        self.source.adjust(options.replace_damaged(owes_nothing_to_the_file))
    }
}

//! A checked command line, carried out through the core.

use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::sync::Arc;

use rewrite_core::{BoxError, Draft, Error, KeepInode, Options, Outcome, Staged};

use crate::args::{Args, When, files, ok_exit};
use crate::report::{Reporter, status};
use crate::review::Review;
use crate::source::edit::Edit;
use crate::source::editor::Editor;
use crate::source::input::Input;
use crate::source::program::Program;
use crate::sys;
use crate::terminal::error::{CliError, cannot};
use crate::terminal::stdout;

#[derive(Debug)]
pub struct Job {
    args: Arc<Args>,
    files: Vec<PathBuf>,
    input: Input,
    producer: Producer,
    review: Review,
    reporter: Arc<Reporter>,
    is_interactive: bool,
}

/// What turns the input into the new content.
#[derive(Debug)]
enum Producer {
    Copy,
    Filter(Program),
    Edit(Edit),
}

impl Job {
    /// May wait for a list or a FIFO, but has nothing yet to clean up.
    pub fn new(args: Args) -> Result<Self, CliError> {
        let files = files::gather(&args)?;
        let producer = match Program::from_args(&args)? {
            program if args.edit => Producer::Edit(Edit::new(Editor::new(program, &args)?)),
            Some(program) => Producer::Filter(program),
            None => Producer::Copy,
        };
        let is_interactive =
            args.confirm || matches!(&producer, Producer::Edit(edit) if edit.editor.attended);
        let is_parallel = files.len() > 1 && !is_interactive && jobs(&args) != Some(1);
        let (review, input) =
            (Review::from_args(&args, is_parallel)?, Input::from_args(&args, files.len())?);
        let args = Arc::new(args);
        // A tool that we do not know may be an editor too, and own the screen.
        let reporter = Arc::new(Reporter::new(
            Arc::clone(&args),
            files.len(),
            is_interactive || (args.edit && !is_parallel),
        ));
        Ok(Self { args, files, input, producer, review, reporter, is_interactive })
    }

    /// Returns the exit status.
    pub fn run(&self) -> i32 {
        if self.args.is_pipe() {
            return self.run_pipe();
        }
        // Otherwise the line for one file would have to wait for the next file's command.
        let is_narrated = self.args.verbose && !self.review.holds_output;
        let mut batch = self
            .options()
            .batch()
            .one_by_one(self.is_interactive || is_narrated)
            .all_or_nothing(self.args.all_or_nothing);
        if let Some(jobs) = jobs(&self.args) {
            batch = batch.jobs(jobs);
        }
        let batch = batch.on_result(|index, result| self.conclude(index, result));
        let report = batch.stage_each(&self.files, |index, draft| self.stage(index, draft));
        self.reporter.close(report.results());
        match report.error() {
            Some(error) => status::of(error),
            None if self.args.exit_code
                && report.results().iter().flatten().any(Outcome::changed) =>
            {
                status::CHANGED
            }
            None => status::DONE,
        }
    }

    fn run_pipe(&self) -> i32 {
        let printed = self.options().spool(|draft| {
            let staged = self.stage(0, draft)?;
            drop(self.reporter.screen.take());
            Ok(stdout::stream(staged.new_content()?)
                .map_err(|error| cannot("write to stdout", &error))?)
        });
        let kept = self.conclude_edit(0, printed.as_ref().err());
        let Err(error) = printed else { return status::DONE };
        self.reporter.file(Err(&error), kept.as_deref());
        status::of(&error)
    }

    fn stage(&self, index: usize, draft: Draft) -> Result<Staged, BoxError> {
        let path = draft.path().to_owned();
        if !self.review.holds_output {
            self.reporter.screen.lend();
        }
        let staged = self.produce(index, &path, draft);
        self.reporter.command_ended(&path, staged.is_ok());
        let staged = staged?;
        self.review.present(index, &staged, || self.reporter.screen.take())?;
        self.review.pass(index);
        Ok(staged)
    }

    fn produce(&self, index: usize, path: &Path, mut draft: Draft) -> Result<Staged, BoxError> {
        match &self.producer {
            Producer::Edit(edit) => return edit.stage(index, draft, &self.input, &self.review),
            Producer::Copy => draft.copy_from(self.input.reader(&draft)?)?,
            Producer::Filter(program) => {
                let mut command = program.command(path, path);
                if self.review.holds_output {
                    command.stderr(Stdio::piped());
                }
                self.input.filter(&mut command, &mut draft)?;
            }
        }
        let staged = draft.stage()?;
        self.review.check(&staged)?;
        Ok(staged)
    }

    fn conclude(&self, index: usize, result: Result<&Outcome, &Error>) {
        self.reporter.file(result, self.conclude_edit(index, result.err()).as_deref());
        self.review.pass(index);
    }

    fn conclude_edit(&self, index: usize, failure: Option<&Error>) -> Option<PathBuf> {
        let Producer::Edit(edit) = &self.producer else { return None };
        edit.conclude(index, failure)
    }

    fn options(&self) -> Options {
        let (args, reporter) = (&*self.args, Arc::clone(&self.reporter));
        let mut options = Options::new()
            .create(args.create || !(args.no_create || matches!(self.input, Input::OldContent)))
            .append(args.append)
            .allow_empty(args.allow_empty)
            .force(args.force)
            .keep_inode(match args.keep_inode {
                None => KeepInode::Never,
                Some(When::Auto) => KeepInode::Auto,
                Some(When::Always) => KeepInode::Always,
            })
            .keep_mtime(args.keep_mtime)
            .follow_symlinks(!args.no_follow)
            .sync(!args.no_sync)
            .lock(!args.no_lock)
            .dry_run(args.dry_run)
            .ok_exit(ok_exit::codes_for(&args.ok_exit, args.command.first().map(AsRef::as_ref)))
            .cancel(sys::cancellation().clone())
            .observe(move |event| reporter.event(event));
        options = args.backup.iter().fold(options, Options::backup);
        options = args.mode.into_iter().fold(options, Options::mode);
        options = args.timeout.into_iter().fold(options, Options::timeout);
        options = args.lock_timeout.into_iter().fold(options, Options::lock_timeout);
        match &self.producer {
            _ if args.shell.is_some() => options.command_name("the script"),
            Producer::Edit(edit) => edit.editor.name.iter().fold(options, Options::command_name),
            _ => options,
        }
    }
}

/// `None` leaves it to the core.
fn jobs(args: &Args) -> Option<usize> {
    args.jobs.map(usize::from).or(args.edit.then_some(1))
}

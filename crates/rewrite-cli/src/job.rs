//! A checked command line, carried out through the core.

use std::collections::HashMap;
use std::io;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use rewrite_core::{BoxError, Draft, Error, KeepInode, Options, Outcome, Staged};

use crate::args::{Args, Stdout, When, files, ok_exit};
use crate::report::{Doubt, Reporter, THEN_SCRIPT, status};
use crate::review::slips::Slips;
use crate::review::{Check, Review};
use crate::source::edit::Edit;
use crate::source::editor::Editor;
use crate::source::input::Input;
use crate::source::program::Program;
use crate::source::shell::Script;
use crate::source::templates::{Templates, real_paths, refuse_backup_onto};
use crate::sys;
use crate::terminal::error::{CliError, cannot};
use crate::terminal::stdout;

pub struct Job {
    args: Arc<Args>,
    files: Vec<PathBuf>,
    input: Input,
    producer: Producer,
    review: Review,
    slips: Slips,
    /// The doubts about files that are staged, by index, until their results are known.
    doubts: Mutex<HashMap<usize, Doubt>>,
    then: Option<Script>,
    reporter: Arc<Reporter>,
    /// Whether a person sees each file's new content, in an editor or as a diff to confirm.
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
    /// This may wait for a list or a FIFO, but it makes nothing that a signal would leave behind.
    pub fn new(args: Args) -> Result<Self, CliError> {
        let args = Arc::new(args);
        let producer = match Program::from_args(&args)? {
            program if args.edit => Producer::Edit(Edit::new(Editor::new(program, &args)?)),
            Some(program) => Producer::Filter(program),
            None => Producer::Copy,
        };
        let check = args.check.as_ref().map(|it| Script::new("--check", it, &[])).transpose()?;
        let check = check.map(|script| Box::new(move |file: &Path| script.command(file)) as Check);
        let then = args.then.as_ref().map(|it| Script::new("--then", it, &[])).transpose()?;
        let (files, input) = files_and_input(&args)?;
        let is_interactive =
            args.confirm || matches!(&producer, Producer::Edit(edit) if edit.editor.is_interactive);
        let is_parallel = files.len() > 1 && !is_interactive && jobs(&args) != Some(1);
        let review = Review::new(&args, check, is_parallel)?;
        let slips = Slips::new(Arc::clone(&args), &files)?;
        // A tool that we do not know may be an editor too, and then the screen belongs to it.
        let screen_is_taken = is_interactive || (args.edit && !is_parallel);
        let reporter = Arc::new(Reporter::new(Arc::clone(&args), files.len(), screen_is_taken));
        let doubts = Mutex::default();
        Ok(Self {
            args,
            files,
            input,
            producer,
            review,
            slips,
            doubts,
            then,
            reporter,
            is_interactive,
        })
    }

    /// Returns the exit status.
    pub fn run(&self) -> i32 {
        if self.args.is_pipe() {
            return self.run_pipe();
        }
        // Otherwise the line for one file would have to wait for the next file's command.
        let reports_each_at_once = self.args.verbose && !self.review.holds_output;
        let mut batch = self
            .options()
            .batch()
            .one_by_one(self.is_interactive || reports_each_at_once)
            .all_or_nothing(self.args.all_or_nothing);
        if let Some(jobs) = jobs(&self.args) {
            batch = batch.jobs(jobs);
        }
        if let Some(script) = &self.then {
            batch = batch.then_run(|| self.then_command(script));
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
        self.reporter.failure(&error, kept.as_deref());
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
        self.review.end_turn(index);
        Ok(staged)
    }

    /// Makes one file's new content, and has it checked.
    fn produce(&self, index: usize, path: &Path, mut draft: Draft) -> Result<Staged, BoxError> {
        self.input.pass_on_mode(index, &mut draft)?;
        let mut input_was_read = true;
        match &self.producer {
            Producer::Edit(edit) => {
                let staged = edit.stage(index, draft, &self.input, &self.review)?;
                return self.note_doubt(index, staged, input_was_read);
            }
            Producer::Copy => draft.copy_from(self.input.reader(index, &draft)?)?,
            Producer::Filter(program) => {
                let mut command = program.command(path, path);
                if self.review.holds_output {
                    command.stderr(Stdio::piped());
                }
                self.input.filter(index, &mut command, &mut draft)?;
                input_was_read = !self.args.reads_old_content() || draft.input_was_read();
            }
        }
        let staged = draft.stage()?;
        if !input_was_read {
            self.slips.refuse_one_into_all(index, &self.files, &staged)?;
        }
        self.review.check(&staged)?;
        self.note_doubt(index, staged, input_was_read)
    }

    fn note_doubt(
        &self,
        index: usize,
        mut staged: Staged,
        input_was_read: bool,
    ) -> Result<Staged, BoxError> {
        // A copy that nobody is told about would be litter.
        if self.args.quiet {
            return Ok(staged);
        }
        if let Some(doubt) = self.slips.doubt(&staged, input_was_read, self.is_interactive)? {
            staged.keep_replaced();
            self.doubts().insert(index, doubt);
        }
        Ok(staged)
    }

    fn doubts(&self) -> MutexGuard<'_, HashMap<usize, Doubt>> {
        self.doubts.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn then_command(&self, script: &Script) -> Command {
        // This takes the progress line out of the script's way.
        drop(self.reporter.screen.take());
        let mut command = script.command(Path::new(THEN_SCRIPT));
        // Our stdout is for names and diffs, and our stdin may be a loop's list.
        command.stdin(Stdio::null()).stdout(io::stderr());
        command
    }

    fn conclude(&self, index: usize, result: Result<&Outcome, &Error>) {
        let (doubt, kept) = (self.doubts().remove(&index), self.conclude_edit(index, result.err()));
        match result {
            Ok(outcome) => self.reporter.success(outcome, doubt),
            Err(error) => self.reporter.failure(error, kept.as_deref()),
        }
        self.review.end_turn(index);
    }

    fn conclude_edit(&self, index: usize, failure: Option<&Error>) -> Option<PathBuf> {
        let Producer::Edit(edit) = &self.producer else { return None };
        edit.conclude(index, failure)
    }

    fn options(&self) -> Options {
        let (args, reporter) = (&*self.args, Arc::clone(&self.reporter));
        let is_a_tree = matches!(self.input, Input::Templates(_));
        let mut options = Options::new()
            .create(args.may_create())
            .create_dirs(args.parents || (is_a_tree && args.may_create()))
            .append(args.append)
            .allow_empty(args.allow_empty)
            .stdout_to_file(args.stdout == Some(Stdout::File))
            .force(args.force)
            .keep_inode(match args.keep_inode {
                None => KeepInode::Never,
                Some(When::Auto) => KeepInode::Auto,
                Some(When::Always) => KeepInode::Always,
            })
            .keep_replaced_if_open(!args.quiet)
            .keep_mtime(args.keep_mtime)
            .follow_symlinks(!args.no_follow)
            .sync(!args.no_sync)
            .lock(!args.no_lock)
            .dry_run(args.dry_run)
            .ok_exit(ok_exit::codes_for(&args.ok_exit, args.command.first().map(AsRef::as_ref)))
            .cancel(sys::cancellation().clone())
            .observe(move |event| reporter.event(event));
        options = if args.backup_directory().is_some() {
            let args = Arc::clone(&self.args);
            options.backup_with(move |file| args.backup_in_directory(file).unwrap_or_default())
        } else {
            args.backup.iter().fold(options, Options::backup)
        };
        options = args.owner.iter().fold(options, |all, it| all.owner(it.user, it.group));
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

fn files_and_input(args: &Args) -> Result<(Vec<PathBuf>, Input), CliError> {
    if let (Some(source), [destination]) = (args.template_directory(), &args.files[..]) {
        let found = Templates::find(source, destination.as_ref(), args)?;
        return Ok((found.files, Input::Templates(found.templates)));
    }
    let files = files::gather(args)?;
    let input = Input::from_args(args, files.len())?;
    // Without a command, the input lives on in FILE: that is how a backup is restored.
    if args.has_program() && args.backup_directory().is_some() {
        refuse_backup_onto(&real_paths(args.from.as_slice()), &files, args)?;
    }
    Ok((files, input))
}

/// `None` leaves the number to the core.
fn jobs(args: &Args) -> Option<usize> {
    args.jobs.map(usize::from).or(args.edit.then_some(1))
}

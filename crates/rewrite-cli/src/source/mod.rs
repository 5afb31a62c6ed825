//! Where the new content comes from: an input, and a producer that works on it.

mod edit;
mod editor;
mod input;
mod known_editors;
mod list_format;
pub mod lists;
mod overwrite;
pub mod program;
mod render;
pub mod skip;
pub mod task;
mod templates;

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::sync::Arc;

use rewrite_core::{BoxError, Draft, Error, Options, Staged, WorkingCopy};
use rewrite_script::failure::Note;

use self::editor::Editor;
use self::input::Input;
use self::overwrite::{real_paths, refuse_backup_onto};
use self::program::{PathGoes, Program};
use self::templates::Templates;
use crate::advice::Evidence;
use crate::envsubst::Substitution;
use crate::error::{CliError, Refusal};
use crate::plan::{self, Destination, Plan};
use crate::source::task::Task;

/// Fails unless staged content may be saved.
pub type Vet<'a> = &'a dyn Fn(&Staged, Evidence) -> Result<(), BoxError>;

#[derive(Debug)]
pub struct Source {
    plan: Arc<Plan>,
    input: Input,
    producer: Producer,
    /// Whether the input is in files that the run leaves as they are.
    pub is_template: bool,
}

/// What turns the input into the new content.
#[derive(Debug)]
enum Producer {
    Copy,
    Filter(Program),
    Substitute(Substitution),
    Edit(Editor),
}

impl Source {
    /// Also finds the files to change.
    pub fn new(plan: &Arc<Plan>) -> Result<(Self, Vec<Task>), CliError> {
        let producer = match &plan.producer {
            plan::Producer::Copy => Producer::Copy,
            plan::Producer::Filter(program) => {
                Producer::Filter(Program::new(program, PathGoes::Nowhere, plan)?)
            }
            plan::Producer::Substitute { names } => Producer::Substitute(
                Substitution::new(names.as_deref())
                    .map_err(|reason| CliError::new(format!("--envsubst: {reason}")))?,
            ),
            plan::Producer::Edit(program) => Producer::Edit(Editor::new(
                program.as_ref().map(|it| Program::new(it, PathGoes::Last, plan)).transpose()?,
                plan,
            )?),
        };
        let (input, tasks): (_, Vec<_>) = match &plan.destination {
            Destination::Tree(tree) => {
                let found = Templates::find(tree, plan)?;
                let pairs = found.files.into_iter().zip(found.templates);
                (
                    Input::Templates(found.links),
                    pairs.map(|(file, from)| Task::new(file, Some(from))).collect(),
                )
            }
            Destination::Stdout => (Input::new(&plan.input, 1)?, vec![Task::new("-".into(), None)]),
            Destination::Files(names) => {
                let tasks = lists::gather(names, plan.saving.creation)?;
                let input = Input::new(&plan.input, tasks.len())?;
                // A plain copy lives on in the one FILE: that is how a backup is restored.
                if !matches!(producer, Producer::Copy) || plan.content.append || tasks.len() > 1 {
                    refuse_backup_onto_input(plan, &tasks)?;
                }
                (input, tasks)
            }
        };
        let is_template = input.is_apart_from(&tasks);
        Ok((Self { plan: Arc::clone(plan), input, producer, is_template }, tasks))
    }

    /// Whether a person types the content.
    pub fn is_interactive(&self) -> bool {
        matches!(&self.producer, Producer::Edit(editor) if editor.is_interactive)
    }

    /// Adds the options that depend on where the content comes from.
    pub fn adjust(&self, options: Options) -> Options {
        let plan = &self.plan;
        match &self.producer {
            _ if plan.producer.is_script() => options.command_name("the script"),
            Producer::Edit(editor) => editor.name.iter().fold(options, Options::command_name),
            _ => options,
        }
    }

    /// The result has passed `vet`. With `holds_output`, what a command says arrives as events.
    pub fn stage(
        &self,
        task: &Task,
        mut draft: Draft,
        note: &Note,
        holds_output: bool,
        vet: Vet<'_>,
    ) -> Result<(Staged, Evidence), BoxError> {
        self.input.pass_on_mode(task, &mut draft)?;
        let mut evidence = Evidence::default();
        let producer = if self.copies_unchanged(task) { &Producer::Copy } else { &self.producer };
        match producer {
            Producer::Copy => draft.copy_from(self.input.reader(task, &draft)?)?,
            Producer::Filter(program) => {
                let mut command = program.command(note, &task.path);
                if holds_output {
                    command.stderr(Stdio::piped());
                }
                self.input.filter(task, &mut command, &mut draft)?;
                evidence.left_input_unread =
                    self.plan.input == crate::plan::Input::OldContent && !draft.input_was_read();
            }
            Producer::Substitute(substitution) => {
                render::fill(&mut draft, substitution, &self.input, task, &self.plan)?;
            }
            Producer::Edit(editor) => {
                let copy = draft.working_copy(self.input.reader(task, &draft)?)?;
                let edited = edit::until_accepted(editor, &copy, draft, note, holds_output, vet);
                task.pending().working_copy = Some(Box::new(copy));
                return edited;
            }
        }
        let staged = draft.stage()?;
        vet(&staged, evidence)?;
        Ok((staged, evidence))
    }

    /// What is wrong with the template of a file that a failed set has given up, if anything.
    pub fn fault_of_template(&self, task: &Task) -> Option<Refusal> {
        let Producer::Substitute(substitution) = &self.producer else { return None };
        let template = task.template.as_deref()?;
        let rendered =
            render::render(substitution, template, File::open(template).ok()?, &mut io::sink());
        rendered.err()?.downcast().ok().map(|refusal| *refusal)
    }

    /// After a failure: removes the working copy, or returns the path at which it stays.
    pub fn keep_work(&self, copy: WorkingCopy, error: &Error) -> Option<PathBuf> {
        edit::holds_work(&copy, error, self.is_interactive()).then(|| copy.keep())
    }

    /// Whether `--text-only` keeps this file's template from the producer.
    fn copies_unchanged(&self, task: &Task) -> bool {
        self.plan.skipping.text_only && self.input.template(task).is_some_and(skip::is_binary)
    }
}

fn refuse_backup_onto_input(plan: &Plan, tasks: &[Task]) -> Result<(), CliError> {
    let input = match plan.input_path() {
        _ if plan.saving.backup.is_none() => return Ok(()),
        _ if plan.input.is_stdin() => Path::new("/dev/stdin"),
        Some(from) => Path::new(from),
        None => return Ok(()),
    };
    refuse_backup_onto(&real_paths(&[input]), tasks, plan)
}

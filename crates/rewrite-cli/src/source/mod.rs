//! Which files a run changes, and where their new content comes from.
//!
//! The plan only names an input and a producer. [`Source::open`] makes them ready: it finds the
//! shell or the editor, opens the input, and reads the lists or walks the templates to get one
//! [`Task`] for each file. [`Source::produce`] then makes one file's content, while that is locked.

mod edit;
mod editor;
mod input;
mod known_editors;
mod list_format;
pub mod lists;
mod overwrite;
mod program;
mod render;
mod skip;
mod task;
mod templates;

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::process::Stdio;
use std::sync::{Arc, Once};

use rewrite_core::{Draft, Error, Staged, WorkingCopy};
use rewrite_script::failure::Note;

use self::editor::Editor;
use self::input::Input;
pub use self::program::not_an_option;
use self::program::{PathGoes, Program};
use self::task::Origin;
pub use self::task::Task;
use crate::envsubst::Substitution;
use crate::error::{CliError, FileError};
use crate::plan::{self, Destination, Plan};
use crate::ui::screen::{CommandOutput, Screen};

#[derive(Debug)]
pub struct Source {
    plan: Arc<Plan>,
    input: Input,
    producer: Producer,
    has_template: bool,
    directory_modes: BTreeMap<PathBuf, u32>,
    /// The template of `--from PATH` is rendered for each FILE, but warned of only once.
    warning_of_input: Once,
}

/// The plan's producer, ready to run.
#[derive(Debug)]
enum Producer {
    Copy,
    Filter(Program),
    Substitute(Substitution),
    Edit(Editor),
}

/// What came of producing one file's content.
pub struct Production {
    pub content: Result<Content, FileError>,
    /// The copy of `--edit`. It is returned after a failure too, since it may hold a person's work.
    pub working_copy: Option<WorkingCopy>,
}

/// New content, and what was observed while it was made.
pub struct Content {
    pub staged: Staged,
    /// A command had the old content on its stdin, and did not read it.
    pub left_input_unread: bool,
    /// A person had it in an editor.
    pub was_typed: bool,
    /// An editor that may have a window of its own ended before anyone could have typed in it.
    pub editor_returned_at_once: bool,
}

/// Fails unless the content may be saved.
pub type Vet<'a> = &'a dyn Fn(&Content) -> Result<(), FileError>;

impl Source {
    /// Also returns the files to change.
    pub fn open(plan: Arc<Plan>) -> Result<(Self, Vec<Task>), CliError> {
        let producer = Producer::new(&plan)?;
        let mut directory_modes = BTreeMap::new();
        let (input, tasks) = match &plan.destination {
            Destination::Stdout => {
                let stdout = Task { path: "-".into(), origin: Origin::Typed };
                (Input::open(&plan.input, 1)?, vec![stdout])
            }
            Destination::Files(names) => {
                let tasks = lists::gather(names, plan.saving.creation)?;
                let input = Input::open(&plan.input, tasks.len())?;
                overwrite::refuse_backup_onto_input(&plan, &tasks)?;
                (input, tasks)
            }
            Destination::Tree(tree) => {
                let found = templates::find(tree, &plan)?;
                directory_modes = found.directory_modes;
                (Input::Templates(found.links), found.tasks)
            }
        };
        let has_template = input.is_apart_from(&tasks);
        let warning_of_input = Once::new();
        Ok((Self { plan, input, producer, has_template, directory_modes, warning_of_input }, tasks))
    }

    /// Under `--from DIR`, the mode of each directory that may have to be created for the results.
    pub fn directory_modes(&self) -> BTreeMap<PathBuf, u32> {
        self.directory_modes.clone()
    }

    /// Whether the input lies in files that the run leaves as they are.
    pub fn has_template(&self) -> bool {
        self.has_template
    }

    /// Whether a person types the content.
    pub fn is_interactive(&self) -> bool {
        matches!(&self.producer, Producer::Edit(editor) if editor.is_interactive())
    }

    /// What messages call the command, where the program that we start may be only a shell.
    pub fn command_name(&self) -> Option<&str> {
        if self.plan.producer.is_script() {
            return Some("the script");
        }
        match &self.producer {
            Producer::Edit(editor) => editor.name(),
            _ => None,
        }
    }

    /// Makes the new content of `task`, and has `vet` judge it. If a script fails, `note` tells
    /// where.
    pub fn produce(
        &self,
        task: &Task,
        mut draft: Draft,
        note: &Note,
        output: CommandOutput,
        screen: &Screen,
        vet: Vet<'_>,
    ) -> Production {
        // Another run, or a rollback, may have changed the file before we got its lock.
        if self.reason_to_skip(task).is_some() {
            draft.keep_old();
            return Production::without_copy(Content::of(draft));
        }
        if let Err(error) = self.input.pass_on_mode(task, &mut draft) {
            return Production::without_copy(Err(error));
        }
        let producer = if self.copies_unchanged(task) { &Producer::Copy } else { &self.producer };
        let content = match producer {
            Producer::Copy => self.copy(task, draft),
            Producer::Filter(program) => self.filter(program, task, draft, note, output),
            Producer::Substitute(substitution) => {
                self.substitute(substitution, task, draft, screen)
            }
            Producer::Edit(editor) => return self.edit(editor, task, draft, note, output, vet),
        };
        Production::without_copy(content.and_then(|content| {
            vet(&content)?;
            Ok(content)
        }))
    }

    fn copy(&self, task: &Task, mut draft: Draft) -> Result<Content, FileError> {
        draft.copy_from(self.input.reader(task, &draft)?)?;
        Content::of(draft)
    }

    fn filter(
        &self,
        program: &Program,
        task: &Task,
        mut draft: Draft,
        note: &Note,
        output: CommandOutput,
    ) -> Result<Content, FileError> {
        let mut command = program.command(note, &task.path);
        if output == CommandOutput::Held {
            command.stderr(Stdio::piped());
        }
        self.input.filter(task, &mut command, &mut draft)?;
        let left_input_unread = matches!(self.input, Input::OldContent) && !draft.input_was_read();
        Ok(Content { left_input_unread, ..Content::of(draft)? })
    }

    fn substitute(
        &self,
        substitution: &Substitution,
        task: &Task,
        mut draft: Draft,
        screen: &Screen,
    ) -> Result<Content, FileError> {
        let warnings = render::fill(&mut draft, substitution, &self.input, task, &self.plan)?;
        if !warnings.is_empty() && !self.plan.is_quiet() {
            match self.input {
                Input::Path(_) => {
                    self.warning_of_input.call_once(|| render::warn(&warnings, screen))
                }
                _ => render::warn(&warnings, screen),
            }
        }
        Content::of(draft)
    }

    fn edit(
        &self,
        editor: &Editor,
        task: &Task,
        draft: Draft,
        note: &Note,
        output: CommandOutput,
        vet: Vet<'_>,
    ) -> Production {
        match self.working_copy(task, &draft) {
            Ok(copy) => Production {
                content: edit::until_accepted(editor, &copy, draft, note, output, vet),
                working_copy: Some(copy),
            },
            Err(error) => Production::without_copy(Err(error)),
        }
    }

    fn working_copy(&self, task: &Task, draft: &Draft) -> Result<WorkingCopy, FileError> {
        Ok(draft.working_copy(self.input.reader(task, draft)?)?)
    }

    /// After `error`, removes the working copy, or returns the path at which it stays.
    pub fn keep_or_remove(&self, copy: WorkingCopy, error: &Error) -> Option<PathBuf> {
        if edit::holds_work(&copy, error, self.is_interactive()) { Some(copy.keep()) } else { None }
    }

    /// What `--envsubst` would find wrong with the task's own template, if anything.
    pub fn fault_of_template(&self, task: &Task) -> Option<String> {
        match &self.producer {
            Producer::Substitute(substitution) => render::fault(substitution, task.own_template()?),
            _ => None,
        }
    }
}

impl Producer {
    fn new(plan: &Plan) -> Result<Self, CliError> {
        let ok_exit = &plan.commands.ok_exit;
        Ok(match &plan.producer {
            plan::Producer::Copy => Self::Copy,
            plan::Producer::Filter(program) => {
                Self::Filter(Program::new(program, PathGoes::Nowhere, ok_exit)?)
            }
            plan::Producer::Substitute { names } => match Substitution::new(names.as_deref()) {
                Ok(substitution) => Self::Substitute(substitution),
                Err(reason) => return Err(CliError::new(format!("--envsubst: {reason}"))),
            },
            plan::Producer::Edit(Some(program)) => {
                let program = Program::new(program, PathGoes::Last, ok_exit)?;
                Self::Edit(Editor::given(program, plan))
            }
            plan::Producer::Edit(None) => Self::Edit(Editor::preferred(plan)?),
        })
    }
}

impl Production {
    fn without_copy(content: Result<Content, FileError>) -> Self {
        Self { content, working_copy: None }
    }
}

impl Content {
    /// Stages a finished draft, of which nothing special was observed.
    fn of(draft: Draft) -> Result<Self, FileError> {
        Ok(Self {
            staged: draft.stage()?,
            left_input_unread: false,
            was_typed: false,
            editor_returned_at_once: false,
        })
    }
}

//! `--envsubst` in the place of a command.
//!
//! The substitution itself knows only a reader and a writer. Here it gets what the core gives a
//! command: it ends at a signal and at `--timeout`, and a failed pipe does not empty the file.
//!
//! The warnings about a template are printed as soon as it is rendered. They thus come before the
//! question of `--confirm`, and are there to explain a `--check` or a `--then` that fails.

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;
use std::time::Instant;

use rewrite_core::{Draft, printable};

use crate::envsubst::{Doubts, RenderError, Substitution};
use crate::error::{FileError, Refusal, Stop, cannot};
use crate::plan::{self, Plan};
use crate::source::Task;
use crate::source::input::Input;
use crate::sys;
use crate::ui::screen::Screen;

/// Renders the template of `task` into `draft`, and returns the warnings about it.
pub fn fill(
    draft: &mut Draft,
    substitution: &Substitution,
    input: &Input,
    task: &Task,
    plan: &Plan,
) -> Result<Vec<String>, FileError> {
    let deadline = plan.commands.timeout.and_then(|limit| Instant::now().checked_add(limit));
    let mut template = Watched::new(input.reader(task, draft)?, deadline);
    let name = match &plan.input {
        plan::Input::Stdin { .. } => Path::new("stdin"),
        plan::Input::Path(path) => path,
        _ => task.own_template().unwrap_or(&task.path),
    };

    let doubts = match substitution.render(name, &mut template, draft) {
        Ok(doubts) => doubts,
        Err(_) if template.is_late => return Err(Stop::TimedOut.into()),
        // A draft that could not be written says why when it is staged.
        Err(_) if draft.flush().is_err() => return Ok(Vec::new()),
        Err(RenderError::Read(error)) => {
            return Err(cannot(&format!("read {}", printable(name)), &error).into());
        }
        Err(RenderError::Write(error)) => return Err(FileError::Other(error.into())),
        Err(RenderError::Template { text, hint }) => return Err(Refusal { text, hint }.into()),
    };

    // A template may render to nothing, but no template at all is what a failed command prints.
    if matches!(input, Input::Stream(_)) && template.is_empty && would_lose_content(draft, plan)? {
        let hint = "the command before the pipe may have failed; if the file should lose all of its \
                    content, preview that with --allow-empty --dry-run --diff";
        return Err(Refusal { text: "the template is an empty stream".into(), hint }.into());
    }
    Ok(doubts.describe(name))
}

/// Prints the `warnings` about one template together, with one hint for them all.
pub fn warn(warnings: &[String], screen: &Screen) {
    let Some((last, others)) = warnings.split_last() else { return };
    let mut stderr = screen.take();
    for warning in others {
        stderr.say(warning, None);
    }
    stderr.say(last, Some(Doubts::HINT));
}

fn would_lose_content(draft: &Draft, plan: &Plan) -> rewrite_core::Result<bool> {
    if plan.content.allow_empty || plan.content.append {
        return Ok(false);
    }
    Ok(draft.old_content()?.size() > 0)
}

/// Renders `template` to nowhere, and returns what is wrong with its text. This only adds to the
/// message of a run that has failed already, so a template that cannot be read has no fault.
pub fn fault(substitution: &Substitution, template: &Path) -> Option<String> {
    let reader = Watched::new(File::open(template).ok()?, None);
    match substitution.render(template, reader, &mut io::sink()) {
        Err(RenderError::Template { text, .. }) => Some(text),
        _ => None,
    }
}

/// Reads a template until it ends, the run is cancelled or the deadline passes.
struct Watched<R> {
    template: R,
    deadline: Option<Instant>,
    /// Whether a read was refused because of the deadline.
    is_late: bool,
    /// Whether no byte has been read so far.
    is_empty: bool,
}

impl<R> Watched<R> {
    fn new(template: R, deadline: Option<Instant>) -> Self {
        Self { template, deadline, is_late: false, is_empty: true }
    }
}

impl<R: Read> Read for Watched<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        // `read_to_end` tries again after `Interrupted`, so a signal alone would not end its wait.
        if sys::is_cancelled() {
            return Err(io::Error::other("cancelled"));
        }
        if self.deadline.is_some_and(|deadline| deadline <= Instant::now()) {
            self.is_late = true;
            return Err(io::ErrorKind::TimedOut.into());
        }
        let count = self.template.read(buffer)?;
        if count > 0 {
            self.is_empty = false;
        }
        Ok(count)
    }
}

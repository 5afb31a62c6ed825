//! `--envsubst` in the place of a command, with the limits that a command has.

use std::io::{self, Read, Write};
use std::path::Path;
use std::time::Instant;

use rewrite_core::{BoxError, Draft, printable};

use crate::envsubst::{RenderError, Substitution};
use crate::error::{Refusal, Stop, cannot};
use crate::plan::Plan;
use crate::source::input::Input;
use crate::source::task::Task;
use crate::sys;

/// Notes how a template ended, and ends a stalled one at `--timeout`.
struct Watched<R> {
    template: R,
    deadline: Option<Instant>,
    is_late: bool,
    is_empty: bool,
}

impl<R: Read> Read for Watched<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.deadline.is_some_and(|deadline| deadline <= Instant::now()) {
            self.is_late = true;
            return Err(io::ErrorKind::TimedOut.into());
        }
        self.template.read(buffer).inspect(|count| self.is_empty &= *count == 0)
    }
}

pub fn fill(
    draft: &mut Draft,
    substitution: &Substitution,
    input: &Input,
    task: &Task,
    plan: &Plan,
) -> Result<(), BoxError> {
    let deadline = plan.commands.timeout.and_then(|limit| Instant::now().checked_add(limit));
    let template = input.reader(task, draft)?;
    let mut template = Watched { template, deadline, is_late: false, is_empty: true };
    let is_stream = matches!(input, Input::Stream(_));
    let name = match plan.input_path() {
        _ if plan.input.is_stdin() => "stdin".as_ref(),
        Some(from) if is_stream => from,
        _ => input.template(task).unwrap_or(&task.path),
    };
    match render(substitution, name, &mut template, draft) {
        Err(_) if template.is_late => Err(Stop::TimedOut.into()),
        // A draft that could not be written says why when it is staged.
        Err(_) if draft.flush().is_err() => Ok(()),
        // A template may render to nothing, but no template at all is what a failed command prints.
        Ok(()) if is_stream && template.is_empty && would_lose_content(draft, plan)? => {
            let hint = "the command before the pipe may have failed; \
                        only if the file should lose all of its content, pass --allow-empty";
            Err(Refusal { text: "the template is an empty stream".into(), hint }.into())
        }
        rendered => rendered,
    }
}

fn would_lose_content(draft: &Draft, plan: &Plan) -> rewrite_core::Result<bool> {
    Ok(!plan.content.allow_empty && !plan.content.append && draft.old_content()?.size() > 0)
}

/// Renders `template`, which is called `name` in messages, until it ends or the run is cancelled.
pub fn render(
    substitution: &Substitution,
    name: &Path,
    template: impl Read,
    output: &mut impl Write,
) -> Result<(), BoxError> {
    match substitution.render(name, Cancellable(template), output) {
        Ok(()) => Ok(()),
        Err(RenderError::Read(error)) => {
            Err(cannot(&format!("read {}", printable(name)), &error).into())
        }
        Err(RenderError::Write(error)) => Err(error.into()),
        Err(RenderError::Template { text, hint }) => Err(Refusal { text, hint }.into()),
    }
}

/// `read_to_end` tries again after `Interrupted`, so a signal alone would not end its wait.
struct Cancellable<R>(R);

impl<R: Read> Read for Cancellable<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if sys::is_cancelled() { Err(io::Error::other("cancelled")) } else { self.0.read(buffer) }
    }
}

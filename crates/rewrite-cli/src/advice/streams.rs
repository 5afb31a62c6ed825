//! The signs that the shell gave us a stream that was meant for the command.
//!
//! In `rewrite f -- grep a | sort`, the pipe belongs to us and not to grep, and so does a `<` or a
//! `>` there. Only a stream that was redirected for this very run counts, and not one that a whole
//! script or loop shares.

use std::io::{self, IsTerminal};
use std::path::Path;

use rewrite_core::printable;

use crate::error::CliError;
use crate::plan::{Input, Plan, Producer};
use crate::quoting::quoted_path;
use crate::sys::files::{Stream, emptied_stdout, own_stdin, own_stdout};
use crate::ui::hint::Mistake;

const UNUSED_FILE: Mistake = Mistake {
    reason: "stdin is redirected from a file, but the command reads FILE and not that",
    hint: "to give the command another input, pass --from PATH, or --from - for stdin",
};
const UNUSED_PIPE: Mistake = Mistake {
    reason: "stdin is a pipe or a here-document, but the command reads FILE and not that",
    hint: "to give the command our stdin, pass --from -",
};
const PIPED_OUTPUT: Mistake = Mistake {
    reason: "stdout is a pipe, but the command's output goes into FILE and not there",
    hint: "to save the output of a whole pipeline, quote it: rewrite FILE -c 'FIRST | SECOND'",
};
const REDIRECTED_OUTPUT: Mistake = Mistake {
    reason: "stdout is redirected to a file, but the command's output goes into FILE and not there",
    hint: "to save it as another file: rewrite --from FILE OTHER -- COMMAND",
};

/// Refuses `rewrite f -- sort > f`. The harm is done, but it must not pass for a success.
pub fn refuse_output_onto_a_file(files: &[impl AsRef<Path>]) -> Result<(), CliError> {
    let Some(file) = emptied_stdout().and_then(|out| out.among(files)) else { return Ok(()) };
    let text = format!(
        "{}: the shell emptied it before rewrite started, because '>' sends our output to it; \
         nothing was written",
        printable(file)
    );
    let hint = format!("restore it from a backup, and then leave out '> {}'", quoted_path(file));
    Err(CliError::new(text).hint(hint))
}

/// The warnings for a stdin that nothing will read, and for a stdout that nothing will write to.
pub fn unused(plan: &Plan, files: &[impl AsRef<Path>]) -> Vec<&'static Mistake> {
    let has_filter = matches!(plan.producer, Producer::Filter(_) | Producer::Substitute { .. });
    // Inside another rewrite, the streams are that one's.
    if !has_filter || std::env::var_os("REWRITE_RUN").is_some() {
        return Vec::new();
    }
    // Programs connect pipes to whatever they start, so most signs count only at a terminal.
    let is_watched = io::stderr().is_terminal();
    let mut mistakes = Vec::new();

    let ignores_stdin = plan.input == Input::OldContent && plan.destination.lists().is_empty();
    if ignores_stdin {
        match own_stdin() {
            // `rewrite f -- sort < f` does what it seems to.
            Some(Stream::File(stdin)) if stdin.among(files).is_none() => {
                mistakes.push(&UNUSED_FILE)
            }
            Some(Stream::Pipe) if is_watched => mistakes.push(&UNUSED_PIPE),
            _ => {}
        }
    }

    let prints_nothing = !plan.review.dry_run && !plan.review.diff;
    if is_watched && prints_nothing {
        match own_stdout() {
            Some(Stream::File(_)) => mistakes.push(&REDIRECTED_OUTPUT),
            Some(Stream::Pipe) => mistakes.push(&PIPED_OUTPUT),
            None => {}
        }
    }
    mistakes
}

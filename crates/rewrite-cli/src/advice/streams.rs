//! The signs that the shell gave us a stream that was meant for the command.

use std::io::{self, IsTerminal};
use std::path::Path;

use rewrite_core::printable;

use crate::error::CliError;
use crate::plan::{Plan, Producer};
use crate::quoting::quoted_path;
use crate::sys::files::{Identity, Stream, emptied_stdout, own_stdin, own_stdout};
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

/// `rewrite f -- sort > f`. The harm is done, but it must not pass for a success.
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

/// Programs connect pipes to whatever they start, so those count only when a person is watching.
pub fn unused(plan: &Plan, files: &[impl AsRef<Path>]) -> [Option<&'static Mistake>; 2] {
    // Inside another rewrite, the streams are that one's.
    if matches!(plan.producer, Producer::Copy | Producer::Edit(_))
        || std::env::var_os("REWRITE_RUN").is_some()
    {
        return [None; 2];
    }
    let is_watched = io::stderr().is_terminal();
    let is_another = |file: Identity| file.among(files).is_none();
    let ignores_stdin =
        plan.input == crate::plan::Input::OldContent && plan.destination.lists().is_empty();
    let stdin = match ignores_stdin.then(own_stdin).flatten() {
        Some(Stream::File(file)) if is_another(file) => Some(&UNUSED_FILE),
        Some(Stream::Pipe) if is_watched => Some(&UNUSED_PIPE),
        _ => None,
    };
    let prints_nothing = !plan.review.dry_run && !plan.review.diff;
    let stdout = (is_watched && prints_nothing).then(own_stdout).flatten().map(|it| match it {
        Stream::File(_) => &REDIRECTED_OUTPUT,
        Stream::Pipe => &PIPED_OUTPUT,
    });
    [stdin, stdout]
}

//! `--edit`: a working copy from the editor to the commit, and whether it outlives a failure.

use std::time::{Duration, Instant};

use rewrite_core::{BoxError, Draft, Error, ErrorKind, Staged, WorkingCopy};
use rewrite_script::failure::Note;

use crate::advice::Evidence;
use crate::error::Stop;
use crate::source::Vet;
use crate::source::editor::Editor;
use crate::sys;
use crate::ui::prompt::ask;
use crate::ui::status;

/// A launcher such as `code` needs about half of this to hand the file to a window.
const AT_ONCE: Duration = Duration::from_secs(2);

pub fn until_accepted(
    editor: &Editor,
    copy: &WorkingCopy,
    mut draft: Draft,
    note: &Note,
    holds_output: bool,
    vet: Vet<'_>,
) -> Result<(Staged, Evidence), BoxError> {
    loop {
        let started = Instant::now();
        editor.run(note, copy, holds_output)?;
        let evidence = Evidence {
            was_seen: editor.is_interactive,
            editor_returned_at_once: editor.may_detach && started.elapsed() < AT_ONCE,
            ..Evidence::default()
        };
        draft.load(copy)?;
        let staged = draft.stage()?;
        match vet(&staged, evidence) {
            Ok(()) => return Ok((staged, evidence)),
            Err(error) if wants_another_try(editor, &error) => draft = staged.start_over(),
            Err(error) => return Err(error),
        }
    }
}

fn wants_another_try(editor: &Editor, error: &BoxError) -> bool {
    let check_failed =
        error.downcast_ref::<Error>().is_some_and(|it| it.kind() == ErrorKind::CheckFailed);
    let terminal = editor.terminal.as_ref().filter(|_| editor.is_interactive && check_failed);
    // If the question cannot be asked, the check's failure stands.
    terminal.is_some_and(|terminal| {
        ask(terminal, &format!("rewrite: {error}\nEdit it again?"), &["Yes", "no"])
            .is_ok_and(|answer| answer == Some('y'))
    })
}

/// A tool's work can be had again by running it again. A person's cannot.
pub fn holds_work(copy: &WorkingCopy, error: &Error, is_interactive: bool) -> bool {
    match error.kind() {
        ErrorKind::CommandFailed if !status::was_killed(error) && !sys::is_cancelled() => {
            is_interactive && copy.is_modified()
        }
        ErrorKind::CommandFailed | ErrorKind::TimedOut | ErrorKind::Cancelled => {
            is_interactive && (copy.is_modified() || has_rescue_file(copy))
        }
        ErrorKind::CheckFailed | ErrorKind::Empty | ErrorKind::Abandoned => {
            is_interactive && copy.is_modified()
        }
        _ => (is_interactive || Stop::of(error) != Some(Stop::Declined)) && copy.is_modified(),
    }
}

/// An editor that is killed leaves unsaved work in a swap file beside the copy.
fn has_rescue_file(copy: &WorkingCopy) -> bool {
    copy.path()
        .parent()
        .and_then(|directory| directory.read_dir().ok())
        .is_some_and(|entries| entries.count() > 1)
}

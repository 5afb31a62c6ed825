//! `--edit`: a working copy from the editor to the commit, and whether it outlives a failure.
//!
//! The editor changes a private copy, which is then staged like any other content. What a person
//! has typed exists nowhere else. So a failed check offers another try, and a failed save keeps
//! the copy.

use std::time::{Duration, Instant};

use rewrite_core::{Draft, Error, ErrorKind, WorkingCopy};
use rewrite_script::failure::Note;

use crate::error::{FileError, Stop};
use crate::source::editor::Editor;
use crate::source::{Content, Vet};
use crate::sys;
use crate::ui::prompt::{Answer, Choices, ask};
use crate::ui::screen::CommandOutput;
use crate::ui::status;

/// An editor that ends sooner than this has returned at once. A launcher such as `code` needs about
/// half of it to hand the file to a window.
const AT_ONCE: Duration = Duration::from_secs(2);

/// Runs the editor on `copy` until `vet` accepts the result, or the user gives up.
pub fn until_accepted(
    editor: &Editor,
    copy: &WorkingCopy,
    mut draft: Draft,
    note: &Note,
    output: CommandOutput,
    vet: Vet<'_>,
) -> Result<Content, FileError> {
    loop {
        let started = Instant::now();
        editor.run(note, copy, output)?;
        let editor_returned_at_once = editor.may_detach() && started.elapsed() < AT_ONCE;
        draft.load(copy)?;
        let was_typed = editor.is_interactive();
        let content = Content { was_typed, editor_returned_at_once, ..Content::of(draft)? };
        match vet(&content) {
            Ok(()) => return Ok(content),
            Err(FileError::Core(error)) if wants_another_try(editor, &error) => {
                draft = content.staged.start_over();
            }
            Err(error) => return Err(error),
        }
    }
}

/// After a failed `--check`, asks the person at the editor.
fn wants_another_try(editor: &Editor, error: &Error) -> bool {
    if error.kind() != ErrorKind::CheckFailed || !editor.is_interactive() {
        return false;
    }
    let Some(terminal) = editor.terminal() else { return false };
    let question = format!("rewrite: {error}\nEdit it again?");
    // If the question cannot be asked, the check's failure stands.
    matches!(ask(terminal, &question, Choices::YES_BY_DEFAULT), Ok(Some(Answer::Yes)))
}

/// Whether the copy is worth keeping after `error`.
///
/// A tool's work can be had again by running it again, so its copy stays only if the content was
/// good and the save failed. A person's work stays whatever the cause is.
pub fn holds_work(copy: &WorkingCopy, error: &Error, is_interactive: bool) -> bool {
    if is_interactive {
        copy.is_modified() || (was_cut_short(error) && has_swap_file(copy))
    } else {
        !rejects_the_content(error) && copy.is_modified()
    }
}

/// Whether the editor may have been ended before it could save.
fn was_cut_short(error: &Error) -> bool {
    match error.kind() {
        ErrorKind::CommandFailed => status::was_killed(error) || sys::is_cancelled(),
        ErrorKind::TimedOut | ErrorKind::Cancelled => true,
        _ => false,
    }
}

/// Whether the content is unfinished or unwanted.
fn rejects_the_content(error: &Error) -> bool {
    match error.kind() {
        ErrorKind::CommandFailed | ErrorKind::TimedOut | ErrorKind::Cancelled => true,
        ErrorKind::CheckFailed | ErrorKind::Empty | ErrorKind::Abandoned => true,
        _ => matches!(Stop::of(error), Some(Stop::Declined)),
    }
}

/// An editor that is killed leaves unsaved work in a second file in the copy's directory.
fn has_swap_file(copy: &WorkingCopy) -> bool {
    let Some(directory) = copy.path().parent() else { return false };
    directory.read_dir().is_ok_and(|entries| entries.count() > 1)
}

//! `--edit`: a working copy from the editor to the commit, and whether it outlives a failure.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};

use rewrite_core::{BoxError, Draft, Error, ErrorKind, Staged, WorkingCopy};

use crate::report::status;
use crate::review::Review;
use crate::source::editor::Editor;
use crate::source::input::Input;
use crate::sys;
use crate::terminal::error::is_declined;
use crate::terminal::prompt::ask;

#[derive(Debug)]
pub struct Edit {
    pub editor: Editor,
    /// Each file's copy is held here, under the file's index, until its result is known.
    copies: Mutex<HashMap<usize, WorkingCopy>>,
}

impl Edit {
    pub fn new(editor: Editor) -> Self {
        Self { editor, copies: Mutex::default() }
    }

    fn copies(&self) -> MutexGuard<'_, HashMap<usize, WorkingCopy>> {
        self.copies.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The result has passed the check.
    pub fn stage(
        &self,
        index: usize,
        draft: Draft,
        input: &Input,
        review: &Review,
    ) -> Result<Staged, BoxError> {
        let copy = draft.working_copy(input.reader(index, &draft)?)?;
        let staged = self.edit_until_accepted(&copy, draft, review);
        self.copies().insert(index, copy);
        staged
    }

    fn edit_until_accepted(
        &self,
        copy: &WorkingCopy,
        mut draft: Draft,
        review: &Review,
    ) -> Result<Staged, BoxError> {
        loop {
            self.editor.run(draft.path(), copy, review.holds_output)?;
            draft.load(copy)?;
            let staged = draft.stage()?;
            match review.check(&staged) {
                Ok(()) => return Ok(staged),
                Err(error) if self.wants_another_try(&error) => draft = staged.start_over(),
                Err(error) => return Err(error.into()),
            }
        }
    }

    fn wants_another_try(&self, error: &Error) -> bool {
        let terminal = self
            .editor
            .terminal
            .as_ref()
            .filter(|_| self.editor.is_interactive && error.kind() == ErrorKind::CheckFailed);
        // If the question cannot be asked, the check's failure stands.
        terminal.is_some_and(|terminal| {
            ask(terminal, &format!("rewrite: {error}\nEdit it again?"), true).unwrap_or(false)
        })
    }

    /// Removes the file's copy, or returns the path at which it stays.
    pub fn conclude(&self, index: usize, failure: Option<&Error>) -> Option<PathBuf> {
        let copy = self.copies().remove(&index)?;
        self.holds_work(&copy, failure?).then(|| copy.keep())
    }

    /// A tool's work can be had again by running it again. A person's cannot.
    fn holds_work(&self, copy: &WorkingCopy, error: &Error) -> bool {
        let is_interactive = self.editor.is_interactive;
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
            _ => (is_interactive || !is_declined(error)) && copy.is_modified(),
        }
    }
}

/// An editor that is killed leaves unsaved work in a swap file beside the copy.
fn has_rescue_file(copy: &WorkingCopy) -> bool {
    copy.path()
        .parent()
        .and_then(|directory| directory.read_dir().ok())
        .is_some_and(|entries| entries.count() > 1)
}

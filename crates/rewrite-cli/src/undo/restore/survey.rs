//! Looking at the files of a choice, to see what is left to do.
//!
//! If any file has changed since, nothing is touched, because that change would be lost. A file that
//! has been removed is such a change too, except that a person's `--redo` or bare `--undo` skips it:
//! scripts and builds rewrite temporary files, and nobody means those.

use crate::error::CliError;
use crate::undo::restore::Restorer;
use crate::undo::restore::account::Skipped;
use crate::undo::restore::directories::MissingDirectories;
use crate::undo::restore::selection::Choice;
use crate::undo::restore::step::{self, Standing, Step};

/// The steps of a choice, sorted by what their files hold.
#[derive(Debug, Default)]
pub struct Survey<'a> {
    pub to_do: Vec<Step<'a>>,
    pub done: Vec<Step<'a>>,
    pub refusals: Vec<CliError>,
}

impl<'a> Restorer<'a> {
    /// Fails if the history lacks the old content of a file that is not `skipped`.
    pub(super) fn steps_of(
        &self,
        choice: &Choice<'a>,
        skipped: &mut Vec<Skipped>,
    ) -> Result<Vec<Step<'a>>, CliError> {
        let mut steps = Vec::new();
        for step in step::steps(&choice.changes, self.direction, &self.past.history) {
            match step {
                Ok(step) => steps.push(step),
                Err(unsaved) => {
                    let is_removed = matches!(unsaved.path.try_exists(), Ok(false));
                    if !is_removed || !self.skips_removed_files {
                        return Err(unsaved.refusal(self.past.history.quota));
                    }
                    skipped.push(Skipped { path: unsaved.path, copy: None });
                }
            }
        }
        Ok(steps)
    }

    /// The files must be locked.
    pub(super) fn survey(
        &self,
        steps: Vec<Step<'a>>,
        directories: &MissingDirectories<'_>,
        skipped: &mut Vec<Skipped>,
    ) -> Survey<'a> {
        let mut survey = Survey::default();
        for step in steps {
            match self.standing_of(&step, directories) {
                Standing::Ready => survey.to_do.push(step),
                Standing::Done => survey.done.push(step),
                Standing::Removed if self.skips_removed_files => {
                    let copy = if step.to.is_some() { Some(step.source) } else { None };
                    skipped.push(Skipped { path: step.path, copy });
                }
                Standing::Removed => {
                    survey.refusals.push(self.account.refusal(&step, "it has been removed since"));
                }
                Standing::Diverged(how) => survey.refusals.push(self.account.refusal(&step, &how)),
            }
        }
        survey
    }

    fn standing_of(&self, step: &Step<'_>, directories: &MissingDirectories<'_>) -> Standing {
        // If a file that the run created is gone, an undo that was killed may have removed it.
        let is_temporary = step.to.is_none() && step.open_undo().is_none();
        match step.standing() {
            Standing::Done if is_temporary && self.skips_removed_files => Standing::Removed,
            Standing::Ready if !directories.has_place_for(step.real_path) => Standing::Removed,
            standing => standing,
        }
    }
}

//! Taking one file from its lock to the point where only the commit is left.
//!
//! The source produces the new content, which must pass `Job::vet`. `Job::approve` then shows it,
//! looks for the signs of a mistake, and saves the old content for `--undo`. Nothing here changes
//! the file, so any step may still fail.

use rewrite_core::{Change, Draft, Staged};
use rewrite_script::failure::Note;

use crate::advice::Evidence;
use crate::error::{FileError, Refusal};
use crate::job::Job;
use crate::job::handover::Aftermath;
use crate::source::Content;
use crate::ui::hint::Mistake;
use crate::ui::screen::CommandOutput;
use crate::undo::Saved;

pub struct Staging {
    pub result: Result<Staged, FileError>,
    pub aftermath: Aftermath,
}

/// Content that may be committed.
struct Approved {
    staged: Staged,
    mistake: Option<&'static Mistake>,
    saved: Option<Saved>,
}

impl Job {
    pub(super) fn stage(&self, index: usize, draft: Draft) -> Staging {
        let mut aftermath = Aftermath::default();
        if let Err(quit) = self.review.fail_if_quit() {
            return Staging { result: Err(quit.into()), aftermath };
        }

        let task = &self.tasks[index];
        let note = Note::default();
        if self.output == CommandOutput::Direct {
            self.reporter.screen.lend();
        }
        let vet = |content: &Content| self.vet(index, content, &note);
        let screen = &self.reporter.screen;
        let production = self.source.produce(task, draft, &note, self.output, screen, &vet);
        self.reporter.command_ended(&task.path, production.content.is_ok());
        aftermath.working_copy = production.working_copy.map(Box::new);

        let approved = match production.content {
            Ok(content) => self.approve(index, content),
            Err(error) => {
                aftermath.script_failure = note.take();
                Err(error)
            }
        };
        match approved {
            Ok(Approved { staged, mistake, saved }) => {
                Staging { result: Ok(staged), aftermath: Aftermath { mistake, saved, ..aftermath } }
            }
            Err(error) => Staging { result: Err(error), aftermath },
        }
    }

    /// Fails unless the content may be saved. With an editor, it runs after each attempt.
    fn vet(&self, index: usize, content: &Content, note: &Note) -> Result<(), FileError> {
        let staged = &content.staged;
        if content.left_input_unread {
            self.detector.refuse_content_of_another_file(index, &self.tasks, staged)?;
        }
        let keeps_content = matches!(staged.change(), Change::Unchanged | Change::ModeOnly);
        if self.plan.review.must_change && keeps_content {
            let text = "the content would stay the same, against --must-change".into();
            let hint = "look for a pattern that does not match, or a change that is already made";
            return Err(Refusal { text, hint }.into());
        }
        if let Some(check) = &self.check {
            check.run(staged, note, self.output)?;
        }
        Ok(())
    }

    fn approve(&self, index: usize, content: Content) -> Result<Approved, FileError> {
        let mut staged = content.staged;
        let was_confirmed =
            self.review.present(index, &staged, staged.change(), &self.reporter.screen)?;
        self.review.end_turn(index);

        let evidence = Evidence {
            left_input_unread: content.left_input_unread,
            was_seen: content.was_typed || was_confirmed,
            editor_returned_at_once: content.editor_returned_at_once,
        };
        let mistake = self.detector.likely_mistake(&staged, evidence)?;
        let saved = self.recorder.as_ref().and_then(|recorder| recorder.save(&staged));
        // After a likely mistake the old content must survive: in the history, or else beside FILE.
        let is_in_history = match (&self.recorder, &saved) {
            (Some(recorder), Some(saved)) => recorder.outlasts_the_run(saved),
            _ => false,
        };
        if mistake.is_some() && !is_in_history {
            staged.keep_replaced();
        }
        Ok(Approved { staged, mistake, saved })
    }
}

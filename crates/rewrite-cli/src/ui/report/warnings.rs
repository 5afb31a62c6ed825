//! The warnings of a run that has succeeded: the core's, and those of a likely mistake.
//!
//! If the old content was kept, the last warning for the file names the copy, and its hint gives
//! the command that brings the content back.

use std::io;
use std::path::Path;
use std::sync::{MutexGuard, PoisonError};

use rewrite_core::{Outcome, Warning, WarningKind, printable};

use crate::error::{both, cannot};
use crate::sys;
use crate::ui::hint::{Mistake, Topic};
use crate::ui::report::Reporter;

struct Message {
    text: String,
    hint: Option<String>,
}

impl Message {
    fn of(mistake: &Mistake) -> Self {
        Self { text: mistake.reason.into(), hint: Some(mistake.hint.into()) }
    }

    fn add_hint(&mut self, hint: Option<String>) {
        let Some(second) = hint else { return };
        self.hint = Some(match &self.hint {
            Some(first) => both(first, &second),
            None => second,
        });
    }
}

impl Reporter {
    /// Prints the core's warnings about one file.
    pub fn warn(&self, outcome: &Outcome) {
        self.warn_with_mistake(outcome, None, false);
    }

    /// Prints a warning that must not wait for the file's result. That will not repeat it.
    pub(super) fn warn_at_once(&self, file: &Path, warning: &Warning) {
        if self.shows(warning) {
            self.told().push(warning.clone());
            let hint = self.hints.hint(Topic::Warning(warning));
            self.screen.say(&format!("{}: warning: {warning}", printable(file)), hint.as_deref());
        }
    }

    fn told(&self) -> MutexGuard<'_, Vec<Warning>> {
        self.told.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn warn_with_mistake(
        &self,
        outcome: &Outcome,
        mistake: Option<&Mistake>,
        can_be_undone: bool,
    ) {
        let mut warnings: Vec<&Warning> =
            outcome.warnings().iter().filter(|warning| self.shows(warning)).collect();
        // The last message names the kept copy, so the reasons to keep one come last.
        warnings.sort_by_key(|warning| keeps_a_copy(warning));
        let mut messages = Vec::new();
        for warning in warnings {
            let hint = self.hints.hint(Topic::Warning(warning));
            messages.push(Message { text: warning.to_string(), hint });
        }
        messages.extend(mistake.map(Message::of));

        let file = outcome.path();
        let Some(last) = messages.last_mut() else { return };
        if let Some(copy) = outcome.replaced_copy() {
            last.text += &format!("; the old file is kept as {}", printable(copy));
            last.add_hint(self.hints.hint(Topic::KeptCopy { file, copy }));
        } else if mistake.is_some() && can_be_undone {
            last.add_hint(self.hints.hint(Topic::Recorded(Some(file))));
        }
        for Message { text, hint } in messages {
            self.screen.say(&format!("{}: warning: {text}", printable(file)), hint.as_deref());
        }
    }

    /// Prints the warnings that concern no file in particular. `recorded` says whether `--undo` can
    /// take the run back, or else why the history has no trace of it.
    pub fn warn_of_run(&self, mistakes: &[&Mistake], recorded: Result<bool, &io::Error>) {
        for mistake in mistakes {
            if sys::is_cancelled() {
                break;
            }
            let mut message = Message::of(mistake);
            if matches!(recorded, Ok(true)) {
                message.add_hint(self.hints.hint(Topic::Recorded(None)));
            }
            self.screen.say(&format!("warning: {}", message.text), message.hint.as_deref());
        }
        let Err(error) = recorded else { return };
        if !self.plan.is_quiet() {
            let text = cannot("record this run for --undo", error);
            let hint = self.hints.hint(Topic::NotRecorded);
            self.screen.say(&format!("warning: {text}"), hint.as_deref());
        }
    }

    /// Whether the warning is still to be printed. `--quiet` hides all but those which say that a
    /// file may not hold what the user expects.
    pub(super) fn shows(&self, warning: &Warning) -> bool {
        if self.told().contains(warning) {
            return false;
        }
        !self.plan.is_quiet()
            || matches!(warning.kind(), WarningKind::OutputMayBeCutOff | WarningKind::Interrupted)
    }
}

fn keeps_a_copy(warning: &Warning) -> bool {
    matches!(warning.kind(), WarningKind::OpenForWriting | WarningKind::OutputMayBeCutOff)
}

//! Committing an undo or a redo, between the two halves of its [`Exchange`].
//!
//! The rule here is what happens if the history cannot keep what would be displaced. A person's undo
//! and any redo then refuse, unless they have `--force`. A program's undo goes on with a warning,
//! because it did so before there was a `--redo`.

use std::io;

use rewrite_core::Outcome;

use crate::error::{CliError, cannot};
use crate::sys;
use crate::ui::screen;
use crate::undo::restore::Restorer;
use crate::undo::restore::exchange::{Exchange, NotKept};
use crate::undo::restore::step::Direction;
use crate::undo::restore::writer::{Reported, Writer};

#[derive(Debug)]
pub struct Committed {
    pub outcomes: Vec<Outcome>,
    pub can_be_redone: bool,
}

impl Restorer<'_> {
    /// Refuses before the user is asked anything, if it is plain that the commit would.
    pub(super) fn check_room(&self, exchange: &Exchange<'_>) -> Result<(), CliError> {
        if !self.must_keep_what_is_displaced(exchange) {
            return Ok(());
        }
        exchange.check_room().map_err(|error| self.refusal_to_destroy(&error))
    }

    pub(super) fn commit(
        &self,
        writer: Writer<'_>,
        exchange: &Exchange<'_>,
    ) -> Result<Committed, Reported> {
        if self.plan.review.dry_run {
            return Ok(Committed { outcomes: writer.commit()?, can_be_redone: false });
        }
        let _turn = self.past.history.take_turn();
        let (stamp, why_not_kept) = match exchange.prepare() {
            Ok(stamp) => (Some(stamp), None),
            Err(NotKept::Changed(step)) => {
                return Err(self.account.refusal(step, "it has changed since").into());
            }
            Err(NotKept::Failed(error)) => {
                if self.must_keep_what_is_displaced(exchange) || sys::is_cancelled() {
                    return Err(self.refusal_to_destroy(&error).into());
                }
                (None, Some(error))
            }
        };

        let outcomes = writer.commit().inspect_err(|failure| {
            // If a file may have changed, both contents stay in the history, as after a kill.
            if let (Some(stamp), false) = (stamp, failure.has_changed_a_file) {
                exchange.cancel(stamp);
            }
        })?;

        if let Err(error) = exchange.finish(stamp) {
            screen::say(&format!("warning: {}", cannot("note this in the history", &error)), None);
        }
        if let Some(error) = why_not_kept {
            if exchange.displaces_something() && !self.plan.is_quiet() {
                screen::say(&format!("warning: {}; it is gone", self.explain(&error)), None);
            }
        }
        Ok(Committed { outcomes, can_be_redone: stamp.is_some() && exchange.can_be_redone() })
    }

    fn must_keep_what_is_displaced(&self, exchange: &Exchange<'_>) -> bool {
        let may_refuse = self.caller.is_person() || self.direction == Direction::Redo;
        may_refuse && !self.plan.saving.force && exchange.displaces_something()
    }

    fn refusal_to_destroy(&self, error: &io::Error) -> CliError {
        let hint = "--force goes on with no way back, so first copy what you may need; \
                    --force -n lists the files";
        CliError::before_any_change(&self.explain(error)).hint(hint)
    }

    fn explain(&self, error: &io::Error) -> String {
        let content = "the content that this displaces";
        if error.kind() == io::ErrorKind::StorageFull {
            format!("the history of {} has no room for {content}", self.past.history.quota)
        } else {
            cannot(&format!("keep {content} in the history"), error)
        }
    }
}

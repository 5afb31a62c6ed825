//! Carrying out `--undo` or `--redo`.
//!
//! | Module | Its part |
//! |---|---|
//! | `past` | Reads the history |
//! | `selection`, `entered` | Choose the changes that are meant |
//! | `step`, `survey` | Turn those into one step for each file, and compare the files with what those expect |
//! | `writer`, `directories` | Change the files, in one transaction |
//! | `exchange`, `records`, `commit` | Keep what that displaces, and bring the history up to date |
//! | `account` | Says what was done |

mod account;
mod commit;
mod directories;
mod entered;
mod exchange;
mod past;
mod records;
mod selection;
mod step;
mod survey;
mod writer;

use std::collections::HashSet;
use std::path::Path;
use std::sync::Arc;

use self::account::{Account, Skipped, Tense};
use self::commit::Committed;
use self::directories::MissingDirectories;
use self::exchange::Exchange;
use self::past::Past;
pub use self::selection::Scope;
use self::selection::{Caller, Choice};
use self::step::Direction;
use self::survey::Survey;
use self::writer::{Reported, Writer};
use crate::error::CliError;
use crate::plan::Plan;
use crate::sys::session::{Place, Seat};
use crate::ui::hint::{Hints, Topic};
use crate::ui::report::Reporter;
use crate::ui::{screen, status};

/// Returns the exit status.
pub fn restore(plan: &Arc<Plan>, scope: &Scope, hints: Arc<dyn Hints>) -> Result<i32, CliError> {
    // An empty list succeeds, as it does for a rewrite.
    if matches!(scope, Scope::Files(files) if files.is_empty()) {
        return Ok(status::DONE);
    }
    let Some(past) = Past::read()? else { return Err(scope.nothing_recorded()) };
    let seat = Seat::of_this_run();
    let caller = Caller::of(seat, &past);
    let direction =
        if matches!(scope, Scope::LastUndo) { Direction::Redo } else { Direction::Undo };
    let restorer = Restorer {
        plan,
        past: &past,
        place: seat.map(|seat| seat.place),
        caller,
        direction,
        skips_removed_files: caller.is_person() && !matches!(scope, Scope::Files(_)),
        account: Account { plan, past: &past, direction, caller },
        // The set succeeds or fails as one, so it is reported as one file would be, with no progress.
        reporter: Arc::new(Reporter::new(Arc::clone(plan), Arc::clone(&hints), 1, true)),
        hints,
    };

    let mut skipped = Vec::new();
    for choice in selection::choices(&past, scope, caller)? {
        match restorer.attempt(&choice, &mut skipped) {
            Ok(Some(status)) | Err(Reported { status, .. }) => return Ok(status),
            Ok(None) => {}
        }
    }
    restorer.account.skipped(&skipped);
    past.check_entries_since(0)?;
    Err(scope.nothing_left(caller, &past))
}

struct Restorer<'a> {
    plan: &'a Plan,
    past: &'a Past,
    /// Where this undo or redo was started.
    place: Option<Place>,
    caller: Caller,
    direction: Direction,
    skips_removed_files: bool,
    account: Account<'a>,
    reporter: Arc<Reporter>,
    hints: Arc<dyn Hints>,
}

impl<'a> Restorer<'a> {
    /// Returns the exit status, or `None` if all files of `choice` have been added to `skipped`.
    fn attempt(
        &self,
        choice: &Choice<'a>,
        skipped: &mut Vec<Skipped>,
    ) -> Result<Option<i32>, Reported> {
        choice.check(self.past)?;
        self.check_undo_is_whole(choice)?;
        let steps = self.steps_of(choice, skipped)?;
        // This must outlive the writer, which may have files of its own in those directories.
        let mut directories = MissingDirectories::of(&steps, self.past);
        if !self.plan.review.dry_run {
            directories.make()?;
        }
        let mut writer = Writer::lock(self.plan, self.past, &self.reporter, &steps)?;

        let Survey { to_do, done, refusals } = self.survey(steps, &directories, skipped);
        if !refusals.is_empty() {
            refusals.iter().for_each(screen::say_error);
            writer.commit()?;
            self.account.runs(choice, Tense::Refused, None);
            return Err(Reported::with_status(status::FAILED));
        }
        if to_do.is_empty() && done.is_empty() {
            writer.commit()?;
            return Ok(None);
        }
        self.account.skipped(skipped);
        self.account.gaps(&to_do);

        let exchange = Exchange::new(self.past, self.place, choice, &to_do, &done);
        self.check_room(&exchange)?;
        if self.plan.review.confirm {
            self.account.runs(choice, Tense::AboutTo, None);
        }
        writer.stage(&to_do)?;
        let Committed { mut outcomes, can_be_redone } = self.commit(writer, &exchange)?;

        // The files that were skipped have an outcome too.
        let paths: HashSet<&Path> = to_do.iter().chain(&done).map(|step| &*step.path).collect();
        outcomes.retain(|outcome| paths.contains(outcome.path()));
        self.account.files(&outcomes);
        let hint = if can_be_redone { self.hints.hint(Topic::Undone) } else { None };
        let tense = if self.plan.review.dry_run { Tense::Would } else { Tense::Done };
        self.account.runs(choice, tense, hint);
        Ok(Some(status::of_success(self.plan, outcomes.iter())))
    }

    /// Refuses an undo of which the history lacks a part, and gives it up.
    fn check_undo_is_whole(&self, choice: &Choice<'_>) -> Result<(), CliError> {
        let Some(undo) = choice.undo else { return Ok(()) };
        if !self.past.broken_undos.contains(&undo) {
            return Ok(());
        }
        self.past.check_entries_since(0)?;
        let refusal = CliError::before_any_change(
            "the last undo cannot be redone, because the history does not hold all that it displaced",
        );
        if self.plan.review.dry_run {
            return Err(refusal);
        }
        Err(match exchange::give_up(undo, self.past) {
            Ok(()) => {
                refusal.hint("the next --redo goes on to the undo before it, if there is one")
            }
            // The next `--redo` then refuses again, so the hint would be wrong.
            Err(_) => refusal,
        })
    }
}

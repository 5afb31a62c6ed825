//! Taking recorded changes back, in one transaction.
//!
//! All the files are locked, and each is compared with what the run left. If any has changed since,
//! nothing is touched, because that change would be lost. Otherwise each gets its old content, mode
//! and owner back, or is removed if the run created it. Only then are the changes taken out of the
//! history.

pub mod selection;

use std::fs::File;
use std::io::{self, BufReader};
use std::sync::Arc;

use rewrite_core::{Change, Error, KeepInode, Options, Outcome, Transaction, printable};

use crate::error::{CliError, FileError, cannot};
use crate::plan::Plan;
use crate::quoting::quoted_path;
use crate::sys::files;
use crate::ui::hint::Hints;
use crate::ui::report::Reporter;
use crate::ui::review::Review;
use crate::ui::{screen, status};
use crate::undo::history::entry::{Digest, Reversal, State};
use crate::undo::restore::selection::{Scope, Selection, Step, is_real, open_own};

const READ_BUFFER: usize = 64 << 10;

/// Returns the exit status.
pub fn take_back(plan: Arc<Plan>, scope: &Scope, hints: Arc<dyn Hints>) -> Result<i32, CliError> {
    // An empty list succeeds, as it does for a rewrite.
    if matches!(scope, Scope::Files(files) if files.is_empty()) {
        return Ok(status::DONE);
    }
    let selection = Selection::new(scope)?;
    let undo = Undo::new(plan, hints, &selection.steps)?;
    let outcomes = match undo.commit(&selection.steps) {
        Ok(outcomes) => outcomes,
        Err(Reported { status }) => return Ok(status),
    };
    for outcome in &outcomes {
        undo.report(outcome);
    }
    if !undo.plan.review.dry_run {
        if let Err(error) = selection.forget() {
            let text = cannot("take this out of the history", &error);
            screen::say(&format!("warning: {text}"), None);
        }
    }
    Ok(status::of_success(&undo.plan, outcomes.iter()))
}

struct Undo {
    plan: Arc<Plan>,
    /// The options of the transaction, which also apply to each removal.
    options: Options,
    review: Review,
    reporter: Arc<Reporter>,
}

/// A failure of which the user has been told.
struct Reported {
    status: i32,
}

/// What a file holds, compared with the record of its change.
enum Standing {
    /// It is as the run left it, so the change can be taken back.
    AsLeft,
    /// It is as the run found it, so there is nothing to do.
    AsFound,
    /// It is neither, for this reason.
    Diverged(String),
}

impl Undo {
    fn new(plan: Arc<Plan>, hints: Arc<dyn Hints>, steps: &[Step]) -> Result<Self, CliError> {
        let review = Review::new(&plan, steps.len())?;
        // The set succeeds or fails as one, so it is reported as one file would be, with no progress.
        let reporter = Arc::new(Reporter::new(Arc::clone(&plan), hints, 1, true));
        let observer = Arc::clone(&reporter);
        let needs_force_to_remove =
            steps.iter().any(|step| step.reversal.old.is_none() && step.reversal.flags.forced);
        let options = plan
            .core_options()
            .observe(move |event| observer.event(event))
            .journal_beside()
            .force(plan.saving.force || needs_force_to_remove)
            .create(false)
            // Each path is a real one, so a symlink there has been put in the file's place.
            .follow_symlinks(false);
        Ok(Self { plan, options, review, reporter })
    }

    fn commit(&self, steps: &[Step]) -> Result<Vec<Outcome>, Reported> {
        // This comes before any look at the files, because it rolls back a set that was killed.
        let paths = steps.iter().map(|step| &step.path);
        let mut transaction = self.options.transaction(paths).map_err(|error| self.fail(&error))?;

        let mut to_do = Vec::new();
        let mut has_diverged = false;
        for step in steps {
            match standing(step) {
                Standing::AsLeft => to_do.push(step),
                Standing::AsFound => {}
                // Go on, so that every such file is named.
                Standing::Diverged(how) => {
                    has_diverged = true;
                    screen::say_error(&refusal(step, &how));
                }
            }
        }
        if has_diverged {
            // Nothing has been added, so this commit only yields the warnings about a killed set.
            for outcome in transaction.commit().map_err(|error| self.fail(&error))? {
                self.reporter.warn(&outcome);
            }
            return Err(Reported { status: status::FAILED });
        }

        for (index, step) in to_do.into_iter().enumerate() {
            let staged = match step.reversal.old {
                Some(old) => self.stage_old_content(&mut transaction, index, step, old),
                None => self.stage_removal(&mut transaction, index, step),
            };
            staged.map_err(|error| self.fail_at(step, error))?;
            self.review.end_turn(index);
        }
        transaction.commit().map_err(|error| self.fail(&error))
    }

    fn stage_removal(
        &self,
        transaction: &mut Transaction,
        index: usize,
        step: &Step,
    ) -> Result<(), FileError> {
        transaction.remove(&step.path)?;
        // A removal has no staged content to show, so a dry run that empties the file stands in.
        let emptied = Options::new().dry_run(true).open(&step.path)?.stage()?;
        self.review.present(index, &emptied, Change::Removed, &self.reporter.screen)?;
        Ok(())
    }

    fn stage_old_content(
        &self,
        transaction: &mut Transaction,
        index: usize,
        step: &Step,
        old: State,
    ) -> Result<(), FileError> {
        let mut draft = transaction.open(&step.path, &self.options_for(step, old))?;
        let name_of_copy = printable(&step.copy);
        let copy = open_own(&step.copy)
            .map_err(|error| cannot(&format!("read its copy, {name_of_copy}"), &error))?;
        draft.copy_from(BufReader::new(copy))?;
        let staged = draft.stage()?;
        let digest = Digest::of(staged.new_content()?).map_err(|error| error.to_string())?;
        if digest != old.content {
            return Err(format!("its copy, {name_of_copy}, is damaged").into());
        }
        self.review.present(index, &staged, staged.change(), &self.reporter.screen)?;
        Ok(transaction.add(staged)?)
    }

    /// The old content is written in the way that the run wrote the new.
    fn options_for(&self, step: &Step, old: State) -> Options {
        let Reversal { flags, new, .. } = step.reversal;
        let mut options = self
            .options
            .clone()
            .allow_empty(true)
            .force(self.plan.saving.force || flags.forced)
            .keep_mtime(flags.keeps_mtime);
        if flags.in_place {
            options = options.keep_inode(KeepInode::Always);
        }
        if old.access != new.access {
            let user = if_changed(old.access.user, new.access.user);
            let group = if_changed(old.access.group, new.access.group);
            options = options.mode(old.access.mode).owner(user, group);
        }
        options
    }

    fn report(&self, outcome: &Outcome) {
        self.reporter.warn(outcome);
        if self.plan.is_quiet() {
            return;
        }
        let what = match outcome.change() {
            Change::Unchanged | Change::Repeated => "it is already as it was before the run",
            // The review has printed its name or its diff.
            _ if self.plan.review.dry_run => return,
            Change::Removed => "removed",
            _ => "restored",
        };
        screen::say(&format!("{}: {what}", printable(outcome.path())), None);
    }

    fn fail(&self, error: &Error) -> Reported {
        self.reporter.failure(error, None, None);
        Reported { status: status::of(error) }
    }

    fn fail_at(&self, step: &Step, error: FileError) -> Reported {
        match error {
            FileError::Core(error) => self.fail(&error),
            FileError::Stop(stop) => {
                screen::say_error(&CliError::about(&step.path, &stop.to_string()));
                Reported { status: status::of_stop(&stop) }
            }
            FileError::Other(error) => {
                screen::say_error(&CliError::about(&step.path, &error.to_string()));
                Reported { status: status::FAILED }
            }
        }
    }
}

/// The old id, if the run changed it.
fn if_changed(old: u32, new: u32) -> Option<u32> {
    if old == new { None } else { Some(old) }
}

fn standing(step: &Step) -> Standing {
    let Reversal { old, new, .. } = step.reversal;
    let how = match state_now(step) {
        Ok(now) if now == old => return Standing::AsFound,
        Ok(Some(now)) if now == new => return Standing::AsLeft,
        Ok(Some(now)) if now.content == new.content => "its mode or owner has changed since".into(),
        Ok(Some(_)) => "it has changed since".into(),
        Ok(None) => "it has been removed since".into(),
        Err(error) => cannot("tell whether it has changed since", &error),
    };
    Standing::Diverged(how)
}

/// `None` if there is no such file.
fn state_now(step: &Step) -> io::Result<Option<State>> {
    let found = match step.path.symlink_metadata() {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        found => found?,
    };
    if !found.is_file() || !is_real(&step.real_path) {
        return Err(io::Error::other("that name no longer leads straight to a regular file"));
    }
    let content = Digest::of(BufReader::with_capacity(READ_BUFFER, File::open(&step.path)?))?;
    Ok(Some(State { content, access: files::access(&found) }))
}

/// The message for a file that has diverged. It names the copy, so that the user can merge by hand.
fn refusal(step: &Step, how: &str) -> CliError {
    let others = "rewrite --undo FILE... takes back other files alone";
    if step.reversal.old.is_none() {
        return CliError::about(&step.path, &format!("the run created it, but {how}")).hint(others);
    }
    let text = format!("{how}, and its old content is in {}", printable(&step.copy));
    let compare = format!("diff {} {}", quoted_path(&step.copy), quoted_path(&step.path));
    CliError::about(&step.path, &text).hint(format!("{others}; to compare: {compare}"))
}

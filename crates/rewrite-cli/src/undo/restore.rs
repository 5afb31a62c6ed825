//! Taking recorded changes back, in one transaction.

use std::fs::File;
use std::io::{self, BufReader};
use std::sync::Arc;

use rewrite_core::{Change, Error, KeepInode, Options, Outcome, Transaction, printable};

use crate::error::{CliError, FileError, cannot};
use crate::plan::Plan;
use crate::quoting::quoted_path;
use crate::sys::{self, files};
use crate::ui::hint::Hints;
use crate::ui::report::Reporter;
use crate::ui::review::Review;
use crate::ui::{screen, status};
use crate::undo::entry::{Digest, Reversal, State};
use crate::undo::selection::{Scope, Selection, Step, is_real, open_own, refusal};

struct Undo {
    plan: Arc<Plan>,
    options: Options,
    review: Review,
    reporter: Arc<Reporter>,
}

/// Returns the exit status.
pub fn take_back(plan: Arc<Plan>, scope: &Scope, hints: Arc<dyn Hints>) -> Result<i32, CliError> {
    if matches!(scope, Scope::Files(files) if files.is_empty()) {
        return Ok(status::DONE);
    }
    let selection = Selection::new(scope)?;
    let undo = Undo::new(plan, hints, &selection.steps)?;
    let outcomes = match undo.commit(&selection.steps) {
        Ok(outcomes) => outcomes,
        Err(status) => return Ok(status),
    };
    outcomes.iter().for_each(|outcome| undo.report(outcome));
    if let Some(Err(error)) = (!undo.plan.review.dry_run).then(|| selection.forget()) {
        let text = cannot("take this out of the history", &error);
        screen::say(&format!("warning: {text}"), None);
    }
    Ok(status::of_success(&undo.plan, outcomes.iter()))
}

impl Undo {
    fn new(plan: Arc<Plan>, hints: Arc<dyn Hints>, steps: &[Step]) -> Result<Self, CliError> {
        let review = Review::new(&plan, steps.len())?;
        let reporter = Arc::new(Reporter::new(Arc::clone(&plan), hints, 1, true));
        let observer = Arc::clone(&reporter);
        let is_removed_by_force =
            |it: &Step| it.reversal.old.is_none() && it.reversal.manner.forced;
        let options = (plan.core_options().observe(move |event| observer.event(event)))
            .force(plan.saving.force || steps.iter().any(is_removed_by_force))
            .create(false)
            .follow_symlinks(false);
        Ok(Self { plan, options, review, reporter })
    }

    /// A failure is reported, and gives the exit status.
    fn commit(&self, steps: &[Step]) -> Result<Vec<Outcome>, i32> {
        let report = |error: Error| {
            self.reporter.failure(&error, None, None);
            status::of(&error)
        };
        // This comes before any look at the files, because it rolls back a set that was killed.
        let paths = steps.iter().map(|step| &step.path);
        let mut transaction = self.options.transaction(paths).map_err(report)?;
        let (mut to_do, mut is_possible) = (Vec::new(), true);
        for step in steps {
            match is_due(step) {
                Ok(is_due) => to_do.extend(is_due.then_some(step)),
                Err(obstacle) => {
                    is_possible = false;
                    tell(&obstacle);
                }
            }
        }
        if !is_possible {
            // Nothing has been added, so this only collects what is known of such a set.
            let untouched = transaction.commit().map_err(report)?;
            untouched.iter().for_each(|outcome| self.reporter.warn(outcome));
            return Err(status::FAILED);
        }
        for (index, step) in to_do.into_iter().enumerate() {
            match self.stage(&mut transaction, index, step) {
                Ok(()) => {}
                Err(FileError::Core(error)) => return Err(report(error)),
                Err(FileError::Stop(stop)) => {
                    tell(&refusal(&step.path, &stop.to_string()));
                    return Err(status::of_stop(&stop));
                }
                Err(FileError::Other(error)) => {
                    tell(&refusal(&step.path, &error.to_string()));
                    return Err(status::FAILED);
                }
            }
            self.review.end_turn(index);
        }
        transaction.commit().map_err(report)
    }

    fn stage(
        &self,
        transaction: &mut Transaction,
        index: usize,
        step: &Step,
    ) -> Result<(), FileError> {
        let screen = &self.reporter.screen;
        let Some(old) = step.reversal.old else {
            transaction.remove(&step.path)?;
            let emptied = Options::new().dry_run(true).open(&step.path)?.stage()?;
            return self.review.present(index, &emptied, Change::Removed, screen).map(drop);
        };
        let mut draft = transaction.open(&step.path, &self.options_for(step, old))?;
        let unreadable =
            |error| cannot(&format!("read its copy, {}", printable(&step.copy)), &error);
        let copy = BufReader::new(open_own(&step.copy).map_err(unreadable)?);
        draft.copy_from(copy)?;
        let staged = draft.stage()?;
        if Digest::of(staged.new_content()?).map_err(|error| error.to_string())? != old.content {
            return Err(format!("its copy, {}, is damaged", printable(&step.copy)).into());
        }
        self.review.present(index, &staged, staged.change(), screen)?;
        Ok(transaction.add(staged)?)
    }

    fn options_for(&self, step: &Step, old: State) -> Options {
        let Reversal { manner, new, .. } = step.reversal;
        let options = (self.options.clone().allow_empty(true))
            .force(self.plan.saving.force || manner.forced)
            .keep_mtime(manner.keeps_mtime);
        let options = if manner.in_place { options.keep_inode(KeepInode::Always) } else { options };
        let if_other = |old: u32, new: u32| (old != new).then_some(old);
        match (old.access, new.access) {
            (old, new) if old == new => options,
            (old, new) => options
                .mode(old.mode)
                .owner(if_other(old.user, new.user), if_other(old.group, new.group)),
        }
    }

    fn report(&self, outcome: &Outcome) {
        self.reporter.warn(outcome);
        let what = match outcome.change() {
            _ if self.plan.is_quiet() => return,
            Change::Unchanged | Change::Repeated => "it is already as it was before the run",
            _ if self.plan.review.dry_run => return,
            Change::Removed => "removed",
            _ => "restored",
        };
        screen::say(&format!("{}: {what}", printable(outcome.path())), None);
    }
}

fn tell(error: &CliError) {
    if !sys::is_cancelled() {
        screen::say(&error.text, error.hint.as_deref());
    }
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
    let content = Digest::of(BufReader::with_capacity(64 << 10, File::open(&step.path)?))?;
    Ok(Some(State { content, access: files::access(&found) }))
}

/// True if the file is as the run left it, and false if it is as the run found it.
fn is_due(step: &Step) -> Result<bool, CliError> {
    let Reversal { old, new, .. } = step.reversal;
    let fault = match state_now(step) {
        Ok(now) if now == old => return Ok(false),
        Ok(Some(now)) if now == new => return Ok(true),
        Ok(Some(now)) if now.content == new.content => "its mode or owner has changed since".into(),
        Ok(Some(_)) => "it has changed since".into(),
        Ok(None) => "it has been removed since".into(),
        Err(error) => cannot("tell whether it has changed since", &error),
    };
    let others = "rewrite --undo FILE... takes back other files alone";
    Err(match old {
        Some(_) => {
            let text = format!("{fault}, and its old content is in {}", printable(&step.copy));
            let (copy, file) = (quoted_path(&step.copy), quoted_path(&step.path));
            refusal(&step.path, &text).hint(format!("{others}; to compare: diff {copy} {file}"))
        }
        None => refusal(&step.path, &format!("the run created it, but {fault}")).hint(others),
    })
}

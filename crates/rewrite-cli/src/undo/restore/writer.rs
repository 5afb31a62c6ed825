//! The core's side of an undo or a redo: one transaction, which the user may review.
//!
//! Each file is written in the way that its run wrote it, and gets the mode and the owner that go
//! with its content.

use std::io::BufReader;
use std::sync::Arc;

use rewrite_core::{Change, Error, KeepInode, Options, Outcome, Transaction, printable};

use crate::error::{CliError, FileError, cannot};
use crate::plan::Plan;
use crate::sys::{acl, files};
use crate::ui::report::Reporter;
use crate::ui::review::Review;
use crate::ui::{screen, status};
use crate::undo::history::entry::{Digest, State};
use crate::undo::history::open_own;
use crate::undo::restore::past::Past;
use crate::undo::restore::step::Step;

pub struct Writer<'a> {
    plan: &'a Plan,
    past: &'a Past,
    reporter: &'a Reporter,
    /// The options of the transaction, which also apply to each removal.
    options: Options,
    review: Review,
    transaction: Transaction,
}

/// A failure of which the user has been told.
#[derive(Debug)]
pub struct Reported {
    pub status: i32,
    pub has_changed_a_file: bool,
}

impl Reported {
    /// A failure before any change.
    pub fn with_status(status: i32) -> Self {
        Self { status, has_changed_a_file: false }
    }

    fn by(reporter: &Reporter, error: &Error) -> Self {
        reporter.failure(error, None, None);
        Self { status: status::of(error), has_changed_a_file: error.file_changed() }
    }
}

impl From<CliError> for Reported {
    fn from(error: CliError) -> Self {
        screen::say_error(&error);
        Self::with_status(status::FAILED)
    }
}

impl<'a> Writer<'a> {
    /// Locks the files. It must come before any look at them, because it rolls back a set that was
    /// killed.
    pub fn lock(
        plan: &'a Plan,
        past: &'a Past,
        reporter: &'a Arc<Reporter>,
        steps: &[Step<'_>],
    ) -> Result<Self, Reported> {
        let review = Review::new(plan, steps.len())?;
        let observer = Arc::clone(reporter);
        let needs_force_to_remove = steps.iter().any(|step| step.to.is_none() && step.flags.forced);
        let options = plan
            .core_options()
            .observe(move |event| observer.event(event))
            .journal_beside()
            // We do not make again what a killed set wrote, so only the history can stand in for it.
            .may_be_a_retry(steps.iter().all(Step::has_all_in_history))
            .force(plan.saving.force || needs_force_to_remove)
            .create(false)
            // Each path is a real one, so a symlink there has been put in the file's place.
            .follow_symlinks(false);
        let transaction = options
            .transaction(steps.iter().map(|step| &step.path))
            .map_err(|error| Reported::by(reporter, &error))?;
        Ok(Self { plan, past, reporter, options, review, transaction })
    }

    /// Stages each step, and shows it or asks about it if that is wanted.
    pub fn stage(&mut self, steps: &[Step<'_>]) -> Result<(), Reported> {
        for (index, step) in steps.iter().enumerate() {
            let staged = match step.to {
                Some(to) => self.stage_content(index, step, to),
                None => self.stage_removal(index, step),
            };
            staged.map_err(|error| self.fail_at(step, error))?;
            self.review.end_turn(index);
        }
        Ok(())
    }

    /// Commits what is staged, and tells the core's warnings. If nothing is, those are about a set
    /// that was killed.
    pub fn commit(self) -> Result<Vec<Outcome>, Reported> {
        let outcomes =
            self.transaction.commit().map_err(|error| Reported::by(self.reporter, &error))?;
        for outcome in &outcomes {
            self.reporter.warn(outcome);
        }
        Ok(outcomes)
    }

    fn stage_removal(&mut self, index: usize, step: &Step<'_>) -> Result<(), FileError> {
        self.transaction.remove(&step.path)?;
        // A removal has no staged content to show, so a dry run that empties the file stands in.
        let emptied = Options::new().dry_run(true).open(&step.path)?.stage()?;
        self.review.present(index, &emptied, Change::Removed, &self.reporter.screen)?;
        Ok(())
    }

    fn stage_content(&mut self, index: usize, step: &Step<'_>, to: State) -> Result<(), FileError> {
        let mut draft = self.transaction.open(&step.path, &self.options_for(step, to))?;
        if step.from.is_none() && acl::ARE_KNOWN && !self.plan.review.dry_run {
            let acls = self.past.runs[&step.changes[0].run].acls_of(step.real_path);
            acl::give(draft.file()?, &acls).map_err(|error| cannot("set its ACL", &error))?;
        }
        let name_of_copy = printable(&step.source);
        let copy = open_own(&step.source)
            .map_err(|error| cannot(&format!("read its copy, {name_of_copy}"), &error))?;
        draft.copy_from(BufReader::new(copy))?;
        let staged = draft.stage()?;
        let digest = Digest::of(staged.new_content()?).map_err(|error| error.to_string())?;
        if digest != to.content {
            return Err(format!("its copy, {name_of_copy}, is damaged").into());
        }
        self.review.present(index, &staged, staged.change(), &self.reporter.screen)?;
        Ok(self.transaction.add(staged)?)
    }

    fn options_for(&self, step: &Step<'_>, State { access, .. }: State) -> Options {
        let mut options = self
            .options
            .clone()
            .allow_empty(true)
            .force(self.plan.saving.force || step.flags.forced)
            .keep_mtime(step.flags.keeps_mtime);
        if step.flags.in_place {
            options = options.keep_inode(KeepInode::Always);
        }
        match step.from {
            Some(from) if from.access == access => options,
            Some(from) => {
                let user = if_changed(access.user, from.access.user);
                let group = if_changed(access.group, from.access.group);
                options.mode(access.mode).owner(user, group)
            }
            None => {
                // Only a dry run can lack the directory, which a real one has made by now.
                options = options.create(true).create_dirs(self.plan.review.dry_run);
                if files::KNOWS_ACCESS {
                    options = options.mode(access.mode).owner(access.user, access.group);
                }
                options
            }
        }
    }

    fn fail_at(&self, step: &Step<'_>, error: FileError) -> Reported {
        match error {
            FileError::Core(error) => Reported::by(self.reporter, &error),
            FileError::Stop(stop) => {
                screen::say_error(&CliError::about(&step.path, &stop.to_string()));
                Reported::with_status(status::of_stop(&stop))
            }
            FileError::Other(error) => CliError::about(&step.path, &error.to_string()).into(),
        }
    }
}

/// The id that is wanted, unless the file has it already.
fn if_changed(wanted: u32, present: u32) -> Option<u32> {
    if wanted == present { None } else { Some(wanted) }
}

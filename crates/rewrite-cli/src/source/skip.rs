//! The FILEs that `--no-clobber` and `--text-only` leave alone.
//!
//! They are taken out before the batch starts, because it would refuse one that cannot be written.
//! At that point we hold no lock, and a file may belong to a set that is yet to be rolled back. So a
//! file in doubt stays in the batch, and every file there is asked about again once it is locked.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;

use rewrite_core::{ErrorKind, Options, Outcome, Warning, WarningKind};

use crate::source::task::Origin;
use crate::source::{Producer, Source, Task};
use crate::sys;
use crate::ui::report::Reporter;

/// A NUL within this many bytes makes a file binary.
const PROBE: usize = 8 << 10;

impl Source {
    /// Takes the files that are to be left alone out of `tasks`, and reports each.
    pub fn remove_skipped(&self, tasks: &mut Vec<Task>, options: &Options, reporter: &Reporter) {
        if !self.plan.skipping.no_clobber && !self.plan.skipping.text_only {
            return;
        }
        tasks.retain(|task| {
            if self.is_listed_but_gone(task, options) {
                reporter.skipped_as_missing(&task.path);
                false
            } else if let Some(reason) = self.lasting_reason_to_skip(task, options) {
                reporter.skipped(&task.path, reason);
                false
            } else {
                true
            }
        });
        // These two producers would have read all of a stream. A command may stop early, so its
        // stream may be one that never ends.
        if tasks.is_empty() && matches!(self.producer, Producer::Copy | Producer::Substitute(_)) {
            self.input.drain();
        }
    }

    /// Why the file is to be left alone, as it is now.
    pub(super) fn reason_to_skip(&self, task: &Task) -> Option<&'static str> {
        if self.plan.skipping.no_clobber {
            if task.path.symlink_metadata().is_ok() { Some("it exists") } else { None }
        } else if self.plan.skipping.text_only {
            self.why_not_text(task)
        } else {
            None
        }
    }

    /// Whether `--text-only` keeps this file's template from the producer, because it is binary.
    pub(super) fn copies_unchanged(&self, task: &Task) -> bool {
        self.plan.skipping.text_only && self.input.template(task).is_some_and(is_binary)
    }

    /// A reason to skip the file that no rollback can take away.
    fn lasting_reason_to_skip(&self, task: &Task, options: &Options) -> Option<&'static str> {
        let reason = self.reason_to_skip(task)?;
        if sys::is_cancelled() || self.may_be_rolled_back(&task.path, options) {
            return None;
        }
        // A set that we have waited for may have changed the file.
        self.reason_to_skip(task)?;
        Some(reason)
    }

    /// A set that was killed, or is running, may yet roll the file back. The batch recovers the
    /// first kind. With `--no-clobber` we wait here for the second, by taking the file's lock.
    fn may_be_rolled_back(&self, file: &Path, options: &Options) -> bool {
        if !file.is_file() {
            return false;
        }
        if is_in_doubt(file, &only_looking(options)) {
            return true;
        }
        self.plan.skipping.no_clobber && is_in_doubt(file, options)
    }

    /// A list such as that of `git ls-files` still has a file that was deleted. A missing FILE that
    /// a person has typed is more likely misspelt, and stays an error.
    fn is_listed_but_gone(&self, task: &Task, options: &Options) -> bool {
        if task.origin != Origin::Listed || self.plan.may_create() {
            return false;
        }
        let is_missing = task.path.symlink_metadata().is_err_and(|error| {
            matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory)
        });
        is_missing && !sys::is_cancelled() && !may_come_back(&task.path, options)
    }

    fn why_not_text(&self, task: &Task) -> Option<&'static str> {
        let file = &task.path;
        match fs::metadata(file) {
            Ok(found) if found.is_dir() => Some("it is a directory"),
            Ok(found) if !found.is_file() => Some("it is a special file"),
            // The earlier result of a binary template is binary too, and must still be updated.
            Ok(_) if is_binary(file) && !self.copies_unchanged(task) => Some("it is binary"),
            Ok(_) => None,
            // A link that we may not follow need not be broken, so the run reports the error.
            Err(error) if error.kind() == io::ErrorKind::PermissionDenied => None,
            Err(_) if file.is_symlink() => Some("it is a broken link"),
            Err(_) => None,
        }
    }
}

/// Options for a look that changes nothing and says nothing. The batch tells what it then does.
fn only_looking(options: &Options) -> Options {
    options.clone().dry_run(true).observe(|_| {})
}

/// Whether a set that was killed may have removed the missing file. The batch rolls that back.
fn may_come_back(file: &Path, options: &Options) -> bool {
    match only_looking(options).open(file) {
        Ok(_) => file.exists(),
        Err(error) => tell_of_an_interrupted_run(error.warnings()),
    }
}

/// Whether a rewrite that changes nothing finds an interrupted run, or does not get the lock.
fn is_in_doubt(file: &Path, options: &Options) -> bool {
    match rewrite_without_change(file, options) {
        Ok(outcome) => tell_of_an_interrupted_run(outcome.warnings()),
        // The batch runs into these two again, and reports them. Any other error only keeps us
        // from writing, which a skipped file does not need.
        Err(error) => matches!(error.kind(), ErrorKind::LockTimeout | ErrorKind::Cancelled),
    }
}

fn rewrite_without_change(file: &Path, options: &Options) -> rewrite_core::Result<Outcome> {
    let mut draft = options.open(file)?;
    draft.keep_old();
    draft.commit()
}

fn tell_of_an_interrupted_run(warnings: &[Warning]) -> bool {
    warnings.iter().any(|warning| warning.kind() == WarningKind::Interrupted)
}

/// A file that cannot be read counts as text, so that it is not skipped and the run reports it.
fn is_binary(file: &Path) -> bool {
    let Ok(file) = File::open(file) else { return false };
    let mut start = Vec::with_capacity(PROBE);
    file.take(PROBE as u64).read_to_end(&mut start).is_ok() && start.contains(&0)
}

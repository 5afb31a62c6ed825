//! The FILEs that `--no-clobber` and `--text-only` leave alone.
//!
//! They never reach the batch, which would refuse one that cannot be written.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::Path;

use rewrite_core::{ErrorKind, Options, Outcome, Warning, WarningKind};

use crate::plan::Plan;
use crate::source::task::Task;
use crate::source::{Producer, Source};
use crate::sys;
use crate::ui::report::Reporter;

/// A NUL within this many bytes makes a file binary.
const PROBE: u64 = 8 << 10;

pub fn leave_out(
    tasks: &mut Vec<Task>,
    plan: &Plan,
    source: &Source,
    options: &Options,
    reporter: &Reporter,
) {
    if !plan.skipping.no_clobber && !plan.skipping.text_only {
        return;
    }
    tasks.retain(|task| {
        if is_listed_but_gone(task, plan, options) {
            reporter.skipped_as_missing(&task.path);
            return false;
        }
        let holds = |_: &_| {
            !sys::is_cancelled()
                && is_settled(&task.path, options, plan.skipping.no_clobber)
                && reason(task, source).is_some()
        };
        let reason = reason(task, source).filter(holds);
        reason.inspect(|reason| reporter.skipped(&task.path, reason)).is_none()
    });
    // A command may have stopped early in a stream that never ends, but these would have read it all.
    if tasks.is_empty() && matches!(source.producer, Producer::Copy | Producer::Substitute(_)) {
        source.input.drain();
    }
}

/// Why the file is to be left alone, as it is now.
pub fn reason(task: &Task, source: &Source) -> Option<&'static str> {
    if source.plan.skipping.no_clobber {
        task.path.symlink_metadata().is_ok().then_some("it exists")
    } else if source.plan.skipping.text_only {
        why_not_text(&task.path, source.copies_unchanged(task))
    } else {
        None
    }
}

/// A list such as that of `git ls-files` still has a file that was deleted. A missing FILE that a
/// person has typed is more likely misspelt, and stays an error.
fn is_listed_but_gone(task: &Task, plan: &Plan, options: &Options) -> bool {
    if !task.is_listed || plan.may_create() {
        return false;
    }
    let is_missing = task.path.symlink_metadata().is_err_and(|error| {
        matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory)
    });
    is_missing && !sys::is_cancelled() && !may_come_back(&task.path, options)
}

/// Whether a set that was killed may have removed the missing file. The batch rolls that back.
fn may_come_back(file: &Path, options: &Options) -> bool {
    match options.clone().dry_run(true).open(file) {
        Ok(_) => file.exists(),
        Err(error) => tell_of_an_interrupted_run(error.warnings()),
    }
}

/// A set that was killed, or is running, may yet roll the file back. The batch recovers the one,
/// and with `waits` we wait here for the other.
fn is_settled(file: &Path, options: &Options, waits: bool) -> bool {
    let visit = |options: &Options| {
        let mut draft = options.open(file)?;
        draft.keep_old();
        draft.commit()
    };
    let is_unsettled = |visited: rewrite_core::Result<Outcome>| match visited {
        Ok(outcome) => tell_of_an_interrupted_run(outcome.warnings()),
        // The batch meets these again, and reports them. What keeps us from writing is no matter.
        Err(error) => matches!(error.kind(), ErrorKind::LockTimeout | ErrorKind::Cancelled),
    };
    let was_interrupted = || is_unsettled(visit(&options.clone().dry_run(true)));
    !(file.is_file() && (was_interrupted() || (waits && is_unsettled(visit(options)))))
}

fn tell_of_an_interrupted_run(warnings: &[Warning]) -> bool {
    warnings.iter().any(|warning| warning.kind() == WarningKind::Interrupted)
}

/// The earlier result of a binary template is binary too, and must still be updated.
fn why_not_text(file: &Path, has_binary_template: bool) -> Option<&'static str> {
    match fs::metadata(file) {
        Ok(found) if found.is_dir() => Some("it is a directory"),
        Ok(found) if !found.is_file() => Some("it is a special file"),
        Ok(_) => (!has_binary_template && is_binary(file)).then_some("it is binary"),
        Err(error) if error.kind() == io::ErrorKind::PermissionDenied => None,
        Err(_) => file.is_symlink().then_some("it is a broken link"),
    }
}

/// A file that cannot be read is not, so that the run reports it.
pub fn is_binary(file: &Path) -> bool {
    let mut start = Vec::with_capacity(PROBE as usize);
    let read = File::open(file).and_then(|file| file.take(PROBE).read_to_end(&mut start));
    read.is_ok() && start.contains(&0)
}

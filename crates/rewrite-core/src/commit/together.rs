//! Committing many files as one: all of them, or after a failure none.

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::path::Path;

use super::apply::Applied;
use super::group::{conclude, sync_each_once};
use super::prepare::{Method, Prepared};
use super::rename::Reversible;
use crate::error::cause::{Cause, Step};
use crate::error::{Error, ErrorKind, Result};
use crate::outcome::{Change, Outcome};
use crate::target::Comparison;

/// A state in which the whole batch can still be given up.
trait Abandon {
    fn abandon(self, cause: Cause) -> Error;
}

impl Abandon for Prepared {
    fn abandon(self, cause: Cause) -> Error {
        self.transaction.fail(cause)
    }
}

impl Abandon for Applied {
    fn abandon(self, cause: Cause) -> Error {
        self.undo(cause)
    }
}

/// Takes parked files, or the errors that they met. There is one result for each, in order.
///
/// No other rewrite may build on a change that can still be taken back, so up to `most_locks`
/// of the new files are locked too. `then` runs last, with the first file that has changed.
pub(crate) fn commit_together(
    files: Vec<Result<Prepared>>,
    most_locks: usize,
    then: &dyn Fn(&Path) -> Step<()>,
) -> Vec<Result<Outcome>> {
    let files = advance_all(files, |file| {
        file.transaction
            .target
            .verify(Comparison::Full)
            .map_err(|cause| file.transaction.fail(cause))?;
        Ok(file)
    });
    let files = advance_all(files, Prepared::install_backup);
    let mut sync = sync_each_once();
    let files = advance_all(files, |file| file.sync_backup(&mut sync));

    let (mut directories, mut locks) = (HashMap::new(), Vec::new());
    let files = advance_all(files, |mut file| {
        file.transaction.unpark().map_err(|cause| file.transaction.fail(cause))?;
        if let (Method::Rename(content), true) = (&file.method, locks.len() < most_locks) {
            let lock = file.transaction.lock_successor(content.name.name());
            locks.extend(lock.map_err(|cause| file.transaction.fail(cause))?);
        }
        let mut applied = file.apply(Reversible::Yes)?;
        applied.transaction.park();
        if applied.transaction.settings.wants_sync() {
            let directory = &applied.transaction.target.place.directory;
            directories.entry(directory.stat.id).or_insert_with(|| directory.clone());
        }
        Ok(applied)
    });
    let mut sync = sync_each_once();
    let files = advance_all(files, |file| {
        match file.try_sync(&mut sync).and_then(|()| file.transaction.settings.check_cancel()) {
            Ok(()) => Ok(file),
            Err(cause) => Err(file.undo(cause)),
        }
    });

    let (mut is_due, mut panic) = (true, None);
    let files = advance_all(files, |file| {
        if file.change == Change::Unchanged || !std::mem::take(&mut is_due) {
            return Ok(file);
        }
        let ran = catch_unwind(AssertUnwindSafe(|| then(&file.transaction.target.path)));
        match ran.map_err(|payload| panic = Some(payload)).unwrap_or(Err(Cause::Abandoned)) {
            Ok(()) => Ok(file),
            Err(cause) => Err(file.undo(cause)),
        }
    });
    // A failure in the last step has yet to reach the files before it.
    let files = advance_all(files, Ok);
    if files.iter().any(Result::is_err) {
        for directory in directories.values() {
            // The files are back. If a power cut undoes that, each is still whole.
            let _ = directory.sync_names();
        }
    }
    let results = conclude(files);
    panic.map_or(results, |payload| resume_unwind(payload))
}

/// Takes the files one step further for as long as none has failed, and abandons the rest.
fn advance_all<A: Abandon, B>(
    files: Vec<Result<A>>,
    mut step: impl FnMut(A) -> Result<B>,
) -> Vec<Result<B>> {
    let mut failure = files.iter().find_map(|file| file.as_ref().err().map(Error::kind));
    let advance = |file: Result<A>| match failure {
        None => step(file?).inspect_err(|error| failure = Some(error.kind())),
        Some(ErrorKind::Cancelled) => Err(file?.abandon(Cause::Cancelled)),
        Some(_) => Err(file?.abandon(Cause::Abandoned)),
    };
    files.into_iter().map(advance).collect()
}

//! Committing many files as one: all of them, or after a failure none.

use std::collections::HashMap;

use super::apply::{Applied, BackedUp};
use super::rename::Reversible;
use super::{DirectorySyncs, Prepared, conclude};
use crate::error::cause::Cause;
use crate::error::{Error, ErrorKind, Result};
use crate::outcome::Outcome;
use crate::target::Comparison;

/// A state in which the whole batch can still be given up.
trait Abandon {
    fn abandon(self, cause: Cause) -> Error;
}

impl Abandon for Prepared {
    fn abandon(self, cause: Cause) -> Error {
        self.target.fail(cause)
    }
}

impl Abandon for BackedUp {
    fn abandon(self, cause: Cause) -> Error {
        self.target.fail(cause)
    }
}

impl Abandon for Applied {
    fn abandon(self, cause: Cause) -> Error {
        self.undo(cause)
    }
}

/// Takes parked files, or the errors that they met. There is one result for each, in order.
///
/// No other rewrite may build on a change that can still be taken back, so the
/// new files are locked too, up to `most_locks` of them.
pub(crate) fn commit_together(
    files: Vec<Result<Prepared>>,
    most_locks: usize,
) -> Vec<Result<Outcome>> {
    let files = advance_all(files, |file| {
        file.target.verify(Comparison::Full).map_err(|cause| file.target.fail(cause))?;
        Ok(file)
    });
    let files = advance_all(files, Prepared::back_up);
    let mut syncs = DirectorySyncs::default();
    let files = advance_all(files, |file| file.sync_backup(&mut syncs));

    let (mut directories, mut locks) = (HashMap::new(), Vec::new());
    let files = advance_all(files, |mut file| {
        file.target.unpark().map_err(|cause| file.target.fail(cause))?;
        if locks.len() < most_locks {
            locks.extend(file.lock_successor().map_err(|cause| file.target.fail(cause))?);
        }
        let mut applied = file.apply(Reversible::Yes)?;
        applied.target.park();
        if applied.target.settings.wants_sync() {
            directories
                .entry(applied.target.directory.id)
                .or_insert_with(|| applied.target.directory.clone());
        }
        Ok(applied)
    });
    let mut syncs = DirectorySyncs::default();
    let files = advance_all(files, |file| {
        match file.sync_directory(&mut syncs).and_then(|()| file.target.settings.check_cancel()) {
            Ok(()) => Ok(file),
            Err(cause) => Err(file.undo(cause)),
        }
    });
    // A failure in the last step has yet to reach the files before it.
    let files = advance_all(files, Ok);
    if files.iter().any(Result::is_err) {
        for directory in directories.values() {
            // The files are back. If a power cut undoes that, each is still whole.
            let _ = directory.open().and_then(|directory| directory.sync_names());
        }
    }
    conclude(files)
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

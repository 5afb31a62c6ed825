//! The rollback of a set by its own run, which tells each file's caller what that file holds.

use crate::commit::pending::Pending;
use crate::commit::saved::Aside;
use crate::error::EndState;
use crate::error::cause::{Cause, Conflict, During, Failure};
use crate::fs::directory::is_lost;
use crate::fs::durability::SyncedDirectories;
use crate::original::writers::Writers;
use crate::outcome::WarningKind;
use crate::printable::printable;
use crate::rewrite::Rewrite;
use crate::set::Stop;
use crate::set::entry::{self, Compare, State};
use crate::set::log::Log;
use crate::set::private::Part;
use crate::sys::if_present;

/// Replays the undo log in reverse. What an error leaves undone is left to the next run.
pub(super) fn roll_back(log: &mut Log, files: &mut [Pending], stop: Stop) {
    let (writers, mut is_finished) = (Writers::default(), true);
    if files.iter().any(|file| file.is_changed) {
        // The commit itself may have failed halfway. Without the record we still go on.
        let _ = log.create_record();
    }
    let mut with_old_files = Vec::new();
    for file in files.iter_mut().rev() {
        let given_up = || if stop == Stop::Cancelled { Cause::Cancelled } else { Cause::Abandoned };
        let failure = file.failure.take().map_or_else(|| given_up().into(), |failure| *failure);
        let failure = roll_back_file(file, failure, &writers);
        file.is_changed = false;
        if failure.has_changed_the_file() {
            let earlier = file.backup.as_mut().and_then(|backup| backup.earlier.take());
            let left: Vec<_> =
                file.old.take().into_iter().chain(earlier).filter_map(Aside::leave).collect();
            with_old_files.extend(
                file.entries().filter(|_| !left.is_empty()).map(|entry| entry.private.clone()),
            );
            is_finished &= matches!(failure.cause, Cause::Conflict(_)) || failure.cause.is(is_lost);
        } else {
            is_finished &= roll_back_backup(file, &writers);
        }
        file.failure = Some(Box::new(failure));
    }
    let mut synced = SyncedDirectories::default();
    let must_sync = log.has_record();
    for entry in files.iter().flat_map(Pending::entries).filter(|_| must_sync) {
        is_finished &= if_present(synced.sync(&entry.place.directory, log.durability())).is_ok();
    }
    // Without the record, the next run would take an old file that stays for a leftover.
    if is_finished && with_old_files.iter().all(|private| private.keep().is_ok()) {
        // If the record stays, the end of the set says so.
        let _ = log.remove_record();
    }
}

/// Returns whether the earlier backup is back.
fn roll_back_backup(file: &mut Pending, writers: &Writers) -> bool {
    let Some(backup) = file.backup.as_mut().filter(|backup| backup.waiting.is_none()) else {
        return true;
    };
    let Rewrite { settings, warnings, .. } = &mut *file.rewrite;
    let restored =
        backup.entry.as_ref().map(|entry| entry.roll_back(settings.durability, writers, warnings));
    let Some(Err(failure)) = restored else { return true };
    let is_back = !failure.has_changed_the_file();
    backup.earlier.take_if(|_| !is_back).map(Aside::leave);
    let text = format!("{}: {failure}", printable(backup.place.path()));
    file.rewrite.warnings.add(WarningKind::Leftover, &text);
    is_back
}

/// Returns what is to be reported: `failure` if the file is back, and otherwise why it is not.
fn roll_back_file(file: &mut Pending, failure: Failure, writers: &Writers) -> Failure {
    let is_unknown =
        matches!(failure.end_state, Some(EndState::Mixed(_) | EndState::Unknown { .. }));
    let Some(entry) = file.entry.as_deref().filter(|_| file.is_changed && !is_unknown) else {
        return failure;
    };
    let not_put_back = |cause: Cause| {
        cause.leaving(EndState::NotPutBack(entry.part(Part::Old).path_unless_gone()))
    };
    // The old file may have been written to meanwhile, through another hard link or descriptor.
    let was_written = file
        .old
        .as_ref()
        .zip(entry.before)
        .is_some_and(|(old, before)| old.is_written(before.to_quick()).unwrap_or(false));
    // A rollback must not erase a change that someone made after ours.
    let rolled_back = match entry.state(Compare::Content).during("look it up") {
        Ok(State::Old) => Ok(()),
        Ok(State::New | State::Torn) => {
            entry.roll_back(file.rewrite.settings.durability, writers, &mut file.rewrite.warnings)
        }
        Ok(State::Foreign) => Err(not_put_back(Cause::Conflict(Conflict::Changed))),
        Err(cause) => Err(not_put_back(cause)),
    };
    // Or a script that walks the whole tree has edited our copy. If this look fails, the first stands.
    let differs = || entry.before.is_some_and(|it| !it.is_content_at(&entry.place).unwrap_or(true));
    let lacks = file.old.as_ref().filter(|_| file.method.changes_names()).and_then(Aside::lacks);
    match (rolled_back, lacks) {
        (Err(failure), _) => failure,
        (Ok(()), Some(lost)) => {
            entry::in_part("no hard link to it was allowed").leaving(EndState::PutBackAsCopy(lost))
        }
        (Ok(()), None) if was_written || differs() => {
            failure.cause.leaving(EndState::ChangedByOthers)
        }
        (Ok(()), None) => failure.cause.into(),
    }
}

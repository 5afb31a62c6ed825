//! The rollback of a set by its own run, after a failure.
//!
//! It takes back the entries of the log, last first, and gives each file an error that says what
//! the file holds now. It goes on past a file that cannot be put back. If a later run could still
//! do better, as after an error of the disk or when a directory has been moved, the record stays
//! and that run finishes the rollback. If not, because someone has changed or removed the file, its old content is left to the user.

use std::sync::Arc;

use crate::commit::applied::{Applied, Effect};
use crate::commit::saved::SavedFile;
use crate::error::EndState;
use crate::error::cause::{Cause, Conflict, During, Failure};
use crate::fs::directory::is_lost;
use crate::fs::durability::SyncedDirectories;
use crate::group::threads;
use crate::original::writers::Writers;
use crate::outcome::WarningKind;
use crate::printable::printable;
use crate::rewrite::Rewrite;
use crate::set::entry::{self, Compare, State};
use crate::set::log::Log;
use crate::set::member::{LoggedBackup, Member, Work, first_that_changes};
use crate::set::private::PrivateDirectory;
use crate::sys::{self, if_present};

/// Why a set is not committed.
#[derive(Debug)]
pub(super) enum Stop {
    /// One of its files has failed. The cause is in the error of that file.
    File {
        is_cancelled: bool,
    },
    /// A step of the whole set has failed.
    Set(Cause),
    FollowUp(Cause),
}

impl Stop {
    pub fn by_file(failure: &Failure) -> Self {
        Self::File { is_cancelled: matches!(failure.cause, Cause::Cancelled) }
    }

    fn is_cancelled(&self) -> bool {
        match self {
            Self::File { is_cancelled } => *is_cancelled,
            Self::Set(cause) | Self::FollowUp(cause) => matches!(cause, Cause::Cancelled),
        }
    }
}

/// What the rollback of the files has left undone.
#[derive(Default)]
struct Remainder {
    /// Whether a later run should try again.
    needs_record: bool,
    /// The private directories with an old file that is now the user's to deal with.
    to_keep: Vec<Arc<PrivateDirectory>>,
}

/// Rolls the set back. Every file that it returns has a failure.
pub(super) fn roll_back(mut members: Vec<Member>, stop: Stop, log: &mut Log) -> Vec<Applied> {
    let is_cancelled = stop.is_cancelled();
    let is_rejected = matches!(stop, Stop::FollowUp(_)) && !is_cancelled;
    let first = first_that_changes(&members);
    if let (Stop::Set(cause) | Stop::FollowUp(cause), Some(first)) = (stop, members.get_mut(first))
    {
        first.fail(cause);
    }
    if members.iter().any(|member| member.effect != Effect::Untouched) {
        // The commit may have removed the record and then failed. If we cannot make it again, a
        // rollback that no crash may interrupt is still better than none.
        let _ = log.create_record();
    }

    let writers = Writers::default();
    let mut remainder = Remainder::default();
    for member in members.iter_mut().rev() {
        let failure = match member.failure.take() {
            Some(own) => *own,
            None if is_cancelled => Cause::Cancelled.into(),
            None => Cause::Abandoned.into(),
        };
        let failure = roll_back_member(member, failure, &writers, &mut remainder);
        member.fail(failure);
    }
    end_log(&members, &remainder, log);

    // The follow-up has judged all the files together, so its error should speak of them all.
    let is_as_before = |member: &Member| member.failure().is_some_and(|it| it.end_state.is_none());
    if is_rejected && members.len() > 1 && members.iter().all(is_as_before) {
        if let Some(failure) = &mut members[first].failure {
            failure.end_state = Some(EndState::SetUnchanged);
        }
    }

    // Removing a file frees its blocks, which can wait for the disk to discard them.
    threads::for_each(&mut members, discard_parts);
    let into_applied = |member: Member| {
        let failure = member.failure.map(|failure| *failure);
        Applied::new(Effect::Untouched, failure, None, None, member.target)
    };
    members.into_iter().map(into_applied).collect()
}

/// Returns what is to be reported: `failure` if the file is back, and otherwise why it is not.
fn roll_back_member(
    member: &mut Member,
    mut failure: Failure,
    writers: &Writers,
    remainder: &mut Remainder,
) -> Failure {
    let rewrite = &mut *member.target.rewrite;
    // The step that left the file in one of these states has already tried all that we could.
    let is_beyond_us =
        matches!(failure.end_state, Some(EndState::Mixed(_) | EndState::Unknown { .. }));
    if let Some(work) = &member.work {
        if member.effect != Effect::Untouched && !is_beyond_us {
            failure = roll_back_file(work, member.effect, failure.cause, rewrite, writers);
        }
    }

    if failure.has_changed_the_file() {
        // The file is not as it was, so its backup stays too.
        leave_old_files(member, remainder);
        remainder.needs_record |= may_succeed_later(member, &failure.cause);
    } else if let Some(backup) = &mut member.backup {
        roll_back_backup(backup, rewrite, writers, remainder);
    }
    failure
}

/// Whether a later run could finish the rollback of a file, which has failed with `cause`.
fn may_succeed_later(member: &Member, cause: &Cause) -> bool {
    if matches!(cause, Cause::Conflict(_)) {
        return false;
    }
    if !cause.is(is_lost) {
        return true;
    }
    // A directory that has been moved can come back. But if the private one has gone, so has the
    // old file. This goes by the path, since we may be unable to tell what has it now.
    member.entries().any(|entry| {
        !sys::stat_link(entry.private.directory.real_path()).is_err_and(|error| is_lost(&error))
    })
}

/// `cause` is why the file is rolled back.
fn roll_back_file(
    work: &Work,
    effect: Effect,
    cause: Cause,
    rewrite: &mut Rewrite,
    writers: &Writers,
) -> Failure {
    let Work { old, entry, .. } = work;
    // The old file may have been written to meanwhile, through another hard link or a descriptor.
    // If this look fails, the comparison after the rollback still shows most of that.
    let was_written = match (old, entry.before) {
        (Some(old), Some(before)) => old.is_written(before.to_quick()).unwrap_or(false),
        _ => false,
    };

    let rolled_back = match entry.state(Compare::Content).during("look it up") {
        Ok(State::Old) => Ok(()),
        Ok(State::New | State::Torn) => {
            entry.roll_back(rewrite.settings.durability, writers, &mut rewrite.warnings)
        }
        // A rollback must not erase a change that someone has made after ours.
        Ok(State::Foreign) => Err(entry.not_put_back(Cause::Conflict(Conflict::Changed))),
        Err(cause) => Err(entry.not_put_back(cause)),
    };
    if let Err(failure) = rolled_back {
        return failure;
    }

    if let (Effect::Replaced(_), Some(lost)) = (effect, old.as_ref().and_then(SavedFile::lacks)) {
        let cause = entry::incomplete_rollback("no hard link to it was allowed");
        return cause.leaving(EndState::PutBackAsCopy(lost));
    }
    // A follow-up that walks the whole tree may also have edited our copy. If this look fails,
    // the one above stands.
    let is_as_before = || match entry.before {
        Some(before) => before.is_content_at(&entry.place).unwrap_or(true),
        None => true,
    };
    if was_written || !is_as_before() {
        return cause.leaving(EndState::ChangedByOthers);
    }
    cause.into()
}

fn leave_old_files(member: &mut Member, remainder: &mut Remainder) {
    let old = member.work.as_mut().and_then(|work| work.old.take()?.leave());
    let earlier = member.backup.as_mut().and_then(|logged| logged.backup.leave_earlier());
    if old.is_some() || earlier.is_some() {
        remainder.to_keep.extend(member.entries().map(|entry| Arc::clone(&entry.private)));
    }
}

/// A failure is only a warning, because the file's own error matters more.
fn roll_back_backup(
    LoggedBackup { backup, entry }: &mut LoggedBackup,
    rewrite: &mut Rewrite,
    writers: &Writers,
    remainder: &mut Remainder,
) {
    if !backup.is_installed() {
        return;
    }
    let Rewrite { settings, warnings, .. } = rewrite;
    let Err(failure) = entry.roll_back(settings.durability, writers, warnings) else { return };
    if failure.has_changed_the_file() {
        backup.leave_earlier();
        remainder.needs_record = true;
    }
    let text = format!("{}: {failure}", printable(backup.place().path()));
    warnings.add(WarningKind::Leftover, &text);
}

/// Makes the rollback durable and removes the record, unless a later run has to go on with it.
/// The end of the commit warns of a record that stays.
fn end_log(members: &[Member], remainder: &Remainder, log: &mut Log) {
    let mut is_durable = true;
    if log.has_record() {
        let mut synced = SyncedDirectories::default();
        for entry in members.iter().flat_map(Member::entries) {
            is_durable &= if_present(synced.sync(&entry.place.directory, log.durability())).is_ok();
        }
    }
    if !is_durable || remainder.needs_record {
        return;
    }
    // Without the record or this mark, the next run would take an old file for a leftover.
    for private in &remainder.to_keep {
        if private.keep().is_err() {
            return;
        }
    }
    let _ = log.remove_record(); // See above: a record that stays is warned of.
}

/// Removes the new file and the new backup, and the old ones unless they were left to the user.
fn discard_parts(member: &mut Member) {
    let old = member.work.take().and_then(|work| work.old);
    let earlier = member.backup.take().and_then(|logged| logged.backup.into_earlier());
    for saved in [earlier, old].into_iter().flatten() {
        saved.discard(&mut member.target.rewrite.warnings);
    }
}

//! Taking a change back, for each way of making one.
//!
//! Each function returns the error to report: `cause` if the file is back, and otherwise why not.

use std::io;
use std::path::PathBuf;

use super::inode::Overwritten;
use super::late_write::{name_as_conflict, was_written};
use super::permissions::set_durably;
use super::rename::{Renamed, Version};
use super::swap::{RenameFailure, Swap};
use crate::error::cause::{Cause, During, Step};
use crate::error::{EndState, Error};
use crate::sys::{self, Chosen, Metadata, Storage};
use crate::target::writers::stays_open;
use crate::target::{Target, Transaction};

const PUTTING_BACK: &str = "put the old file back";

pub(super) fn permissions(transaction: &mut Transaction, before: &Metadata, cause: Cause) -> Error {
    match set_durably(transaction, before, Chosen::default()) {
        Ok(()) => transaction.fail(cause),
        Err(failure) => transaction.fail_leaving(failure, EndState::NotPutBack(None)),
    }
}

pub(super) fn rename(transaction: &mut Transaction, renamed: &mut Renamed, cause: Cause) -> Error {
    let (swap, mut back) = (&mut renamed.swap, Swap::at(transaction.target.place.clone()));
    let undone = require_still(&transaction.target, renamed.version)
        .map_err(RenameFailure::Before)
        .and_then(|()| swap.undo(&mut back, &mut transaction.warnings));
    if let Err(failure) = undone {
        let old = swap.previous_path();
        let (failure, end_state) = match failure {
            RenameFailure::Before(cause) => (cause, EndState::NotPutBack(old)),
            RenameFailure::Refused(error) => {
                (Cause::io(PUTTING_BACK, error), EndState::NotPutBack(old))
            }
            RenameFailure::NameLost(error) => (
                Cause::io(PUTTING_BACK, error),
                EndState::Unknown { old, new: back.previous_path() },
            ),
        };
        return transaction.fail_leaving(failure, end_state);
    }
    let kept = keep_if_written(&transaction.target, &mut back, renamed.version);
    // An error carries no warnings, so a second name that cannot be removed is named in it.
    let stays =
        back.previous.as_mut().and_then(|link| link.remove().is_err().then(|| link.place.path()));

    // These are failures in their own right, because callers pass over abandoned files.
    let in_part = |reason| Cause::io("take the change back in full", io::Error::other(reason));
    let kept = (kept.map(|path| (path, "another program writes to the new file")))
        .or(stays.map(|path| (path, "the new file cannot be removed")));
    match (kept, swap.lost_by_undo()) {
        (Some((kept, reason)), _) => {
            transaction.fail_leaving(in_part(reason), EndState::PutBackBeside(kept))
        }
        (None, Some(lost)) => transaction
            .fail_leaving(in_part("no hard link to it was allowed"), EndState::PutBackAsCopy(lost)),
        (None, None) if was_written_meanwhile(&transaction.target) => {
            transaction.fail_leaving(cause, EndState::ChangedByOthers)
        }
        (None, None) => transaction.fail(cause),
    }
}

/// The second look, as after the commit. Our new file has lost its name, and another program
/// may have written to it at the last moment, or have it open to do so.
fn keep_if_written(target: &Target, back: &mut Swap, ours: Option<Version>) -> Option<PathBuf> {
    let (link, storage) = (back.previous.as_ref()?, target.place.directory.storage);
    let has_writer = stays_open(&|| match storage {
        Storage::Local => link.open().is_ok_and(|file| target.has_writer(&file)),
        // Elsewhere, the second name does not show who has the file open.
        _ => ours.is_some_and(|ours| sys::find_opener(ours.id(), true).is_some()),
    });
    // If this look fails, the one just before the rename stands, which found no change.
    let now = link.stat_afresh().ok().flatten();
    if !has_writer && now.is_none_or(|now| ours.is_some_and(|ours| ours.shows_in(&now, storage))) {
        return None;
    }
    let mut link = back.previous.take()?;
    link.keep();
    Some(name_as_conflict(&link))
}

/// While it was set aside, the old file could be written through another link or descriptor.
fn was_written_meanwhile(target: &Target) -> bool {
    let old = target.replaced().filter(|_| target.is_local());
    old.zip(target.place.stat().ok().flatten()).is_some_and(|(old, now)| was_written(old, &now))
}

pub(super) fn overwrite(
    transaction: &mut Transaction,
    written: Overwritten,
    cause: Cause,
) -> Error {
    let _signals = sys::defer_signals();
    let opened = require_still(&transaction.target, written.version)
        .and_then(|()| written.open_both(transaction));
    match opened.map(|files| written.put_back(transaction, files)) {
        Ok(Ok(())) => written.abandon(transaction, cause),
        Ok(Err(failure)) => {
            transaction.fail_leaving(failure, EndState::Mixed(written.recovery_path()))
        }
        // The file is whole, so the copy must not stop the next run as that of a damaged file.
        Err(failure) => {
            let copy = written.into_copy();
            let kept = copy.path_unless_gone().map(|_| name_as_conflict(&copy));
            transaction.fail_leaving(failure, EndState::NotPutBack(kept))
        }
    }
}

/// Going back must not erase a change that someone made after ours.
fn require_still(target: &Target, ours: Option<Version>) -> Step<()> {
    let now = target.place.stat().during("look it up")?;
    if now.as_ref().map(Version::of) == ours { Ok(()) } else { Err(Cause::Conflict("changed")) }
}

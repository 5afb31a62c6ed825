//! Changing the file, and then either making that final or taking it back.

use std::path::Path;

use super::backup::Backup;
use super::inode::{self, Overwritten};
use super::prepare::{ClosedContent, Method, Prepared, SyncDirectory};
use super::rename::{self, Renamed, Reversible};
use super::swap::RenameFailure;
use super::{late_write, permissions, undo};
use crate::draft::content::NewContent;
use crate::error::cause::{Cause, During, Step};
use crate::error::{EndState, Error, Result};
use crate::options::KeepInode;
use crate::outcome::{Change, Outcome};
use crate::sys::Metadata;
use crate::target::{Comparison, Transaction};

/// The file has been changed.
#[derive(Debug)]
pub(super) struct Applied {
    done: Done,
    backup: Backup,
    replaced_copy: Option<Box<Path>>,
    pub change: Change,
    pub transaction: Box<Transaction>,
}

/// What was done, with all that is needed to take it back.
#[derive(Debug)]
enum Done {
    Nothing,
    SetPermissions(Box<Metadata>),
    Renamed(Box<Renamed>),
    /// The rename is final, and nobody has looked at the old file since.
    RenamedUnseen,
    /// The rename is final.
    RenamedAndSeen,
    Overwritten(Box<Overwritten>),
}

impl Prepared {
    pub(super) fn apply(self, reversible: Reversible) -> Result<Applied> {
        let Self { method, mut backup, change, mut transaction } = self;
        match change_file(&mut transaction, method, reversible) {
            Ok(done) => Ok(Applied { done, backup, replaced_copy: None, change, transaction }),
            Err(error) => {
                if error.file_changed() {
                    backup.make_final(&mut transaction);
                }
                // The earlier backup returns while we still have the lock.
                drop(backup);
                Err(error)
            }
        }
    }
}

fn change_file(
    transaction: &mut Transaction,
    method: Method,
    reversible: Reversible,
) -> Result<Done> {
    let comparison = reversible.comparison(transaction);
    match method {
        Method::Nothing => {
            transaction.target.verify(comparison).map_err(|cause| transaction.fail(cause))?;
            Ok(Done::Nothing)
        }
        Method::SetPermissions => {
            let before = permissions::change(transaction, comparison)?;
            Ok(before.map_or(Done::Nothing, |before| Done::SetPermissions(Box::new(before))))
        }
        Method::Rename(content) => rename_into_place(transaction, content, reversible),
        Method::WriteThrough(content) => {
            let NewContent { scratch, len, common } = *content;
            let (overwritten, _signals) =
                inode::commit(transaction, &scratch.file, common..len, comparison)?;
            if let Some(mut name) = scratch.into_name() {
                name.remove_or_warn(&mut transaction.warnings);
            }
            conclude_write(transaction, overwritten, reversible)
        }
        Method::WriteThroughFromClosed(content) => {
            write_through_from_closed(transaction, content, comparison, reversible)
        }
    }
}

/// With `KeepInode::Auto`, a file that turns out to be irreplaceable is written through instead.
fn rename_into_place(
    transaction: &mut Transaction,
    mut content: ClosedContent,
    reversible: Reversible,
) -> Result<Done> {
    let mut renamed = Box::new(Renamed::to_be_made(transaction));
    let cause = match renamed.make(transaction, &mut content.name, reversible) {
        Ok(()) => return Ok(Done::Renamed(renamed)),
        Err(RenameFailure::Before(cause)) => cause,
        Err(RenameFailure::Refused(error)) => rename::explain(transaction, error),
        Err(RenameFailure::NameLost(error)) => {
            let (old, new) = (renamed.swap.previous_path(), Some(content.name.place.path()));
            let cause = Cause::io("move the new file into place", error);
            return Err(transaction.fail_leaving(cause, EndState::Unknown { old, new }));
        }
    };
    let may_write_through = transaction.settings.keep_inode == KeepInode::Auto;
    if !may_write_through || !matches!(cause, Cause::Irreplaceable(_)) {
        return Err(transaction.fail(cause));
    }
    let comparison = match renamed.swap.previous {
        Some(_) => Comparison::AfterOurLinks,
        None => reversible.comparison(transaction),
    };
    drop(renamed);
    write_through_from_closed(transaction, content, comparison, reversible)
}

fn write_through_from_closed(
    transaction: &mut Transaction,
    ClosedContent { mut name, len, common }: ClosedContent,
    comparison: Comparison,
    reversible: Reversible,
) -> Result<Done> {
    let file =
        name.open().during("read the new content").map_err(|cause| transaction.fail(cause))?;
    let (overwritten, _signals) = inode::commit(transaction, &file, common..len, comparison)?;
    drop(file);
    name.remove_or_warn(&mut transaction.warnings);
    conclude_write(transaction, overwritten, reversible)
}

/// The recovery copy goes while signals are still deferred, unless it is the way back.
fn conclude_write(
    transaction: &Transaction,
    overwritten: Box<Overwritten>,
    reversible: Reversible,
) -> Result<Done> {
    match reversible {
        Reversible::Yes => Ok(Done::Overwritten(overwritten)),
        Reversible::No => overwritten.make_final(transaction).map(|()| Done::Nothing),
    }
}

impl Applied {
    /// Gives up the way back.
    pub fn release(mut self) -> Result<Self> {
        self.backup.make_final(&mut self.transaction);
        self.replaced_copy = self.backup.reported_place().map(|place| place.path().into());
        match std::mem::replace(&mut self.done, Done::Nothing) {
            Done::Renamed(renamed) if renamed.swap.previous.is_none() => {
                self.done = Done::RenamedUnseen
            }
            Done::Renamed(mut renamed) => {
                let kept = late_write::look_by_name(&mut self.transaction, &mut renamed)?;
                self.replaced_copy = kept.map(Into::into).or(self.replaced_copy);
                self.done = Done::RenamedAndSeen;
            }
            Done::Overwritten(overwritten) => overwritten.make_final(&self.transaction)?,
            _ => {}
        }
        Ok(self)
    }

    /// Syncs each directory in which a name has changed.
    pub fn try_sync(&self, sync: SyncDirectory<'_>) -> Step<()> {
        let is_renamed =
            matches!(self.done, Done::Renamed(_) | Done::RenamedUnseen | Done::RenamedAndSeen);
        let own = is_renamed.then_some(&self.transaction.target.place.directory);
        let backups = self
            .backup
            .place()
            .map(|place| &place.directory)
            .filter(|other| own.is_none_or(|own| !own.is(other)));
        let mut directories =
            own.into_iter().chain(backups).filter(|_| !self.transaction.settings.no_sync);
        directories.try_for_each(sync).during("sync its directory")
    }

    pub fn sync_directories(mut self, sync: SyncDirectory<'_>) -> Result<Self> {
        let Err(cause) = self.try_sync(sync) else { return Ok(self) };
        // Both are failures, and another program's write that would be lost matters more.
        self.look_at_old_file()?;
        Err(self.transaction.fail_leaving(cause, EndState::NewButNotDurable))
    }

    /// This comes as late as it can, so that a writer that was just opening the file has arrived.
    fn look_at_old_file(&mut self) -> Result<()> {
        match self.done {
            Done::RenamedUnseen => late_write::look_by_descriptor(&mut self.transaction),
            _ => Ok(()),
        }
    }

    pub fn finish(mut self) -> Result<Outcome> {
        self.look_at_old_file()?;
        Ok(self.transaction.succeed(self.change, self.replaced_copy.take()))
    }

    /// Puts the old file back, and reports `cause`, or else why that failed.
    pub fn undo(mut self, cause: Cause) -> Error {
        let transaction = &mut self.transaction;
        let error = match self.done {
            Done::Nothing | Done::RenamedUnseen | Done::RenamedAndSeen => transaction.fail(cause),
            Done::SetPermissions(before) => undo::permissions(transaction, &before, cause),
            Done::Renamed(mut renamed) => undo::rename(transaction, &mut renamed, cause),
            Done::Overwritten(overwritten) => undo::overwrite(transaction, *overwritten, cause),
        };
        if error.file_changed() {
            self.backup.make_final(transaction);
        }
        error
    }
}

//! The one commit path.
//!
//! A rewrite passes through these states, and a group of them passes through
//! each state together, so that they share the waits for the disk:
//!
//! | State | The disk holds | On drop |
//! |---|---|---|
//! | [`Staged`] | an unnamed temporary file | nothing is left |
//! | `Unsynced` | named temporary files, with their metadata | they are removed |
//! | [`Prepared`] | the same, synced and closed | they are removed |
//! | `BackedUp` | the backup in its place | the earlier backup returns |
//! | `Applied` | the new content in the file | it stays |

mod apply;
mod backup;
mod inode;
mod overlap;
mod prepare;
mod rename;
mod swap;
mod together;

use std::collections::HashMap;
use std::io;

use self::apply::Applied;
use self::overlap::advance_at_once;
pub(crate) use self::prepare::{Prepared, prepare_group};
use self::rename::Reversible;
pub(crate) use self::together::commit_together;
use crate::draft::Draft;
use crate::draft::staged::Staged;
use crate::error::cause::{During, Step, copy_of};
use crate::error::{EndState, Result};
use crate::outcome::Outcome;
use crate::sys::FileId;
use crate::target::Target;

impl Staged {
    /// Puts the new content in the file, durably. If it equals the old, nothing is written.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::Conflict`](crate::ErrorKind::Conflict) if something else changed
    /// the file since it was opened; or metadata cannot be kept; or the disk fails.
    /// [`Error::file_state`](crate::Error::file_state) says what the file holds.
    pub fn commit(self) -> Result<Outcome> {
        commit_group(vec![self]).remove(0)
    }
}

impl Draft {
    /// Stages the draft, and [commits](Staged::commit) it.
    ///
    /// # Errors
    ///
    /// Those of both steps.
    pub fn commit(self) -> Result<Outcome> {
        self.stage()?.commit()
    }
}

/// Commits each file on its own merits. There is one result for each, in order.
pub(crate) fn commit_group(group: Vec<Staged>) -> Vec<Result<Outcome>> {
    let backed_up = advance(prepare_group(group), Prepared::back_up);
    let mut syncs = DirectorySyncs::default();
    let backed_up = advance(backed_up, |file| file.sync_backup(&mut syncs));
    conclude(advance(backed_up, |file| file.apply(Reversible::No)))
}

/// Removes what was kept for going back, and makes all of it durable.
fn conclude(applied: Vec<Result<Applied>>) -> Vec<Result<Outcome>> {
    let released = advance_at_once(applied, Applied::release);
    let mut syncs = DirectorySyncs::default();
    let synced = advance(released, |file| {
        file.sync_directory(&mut syncs)
            .map_err(|cause| file.target.fail_leaving(cause, EndState::NewButNotDurable))?;
        Ok(file)
    });
    // Closing an old file frees its blocks, which can wait for the disk to discard them.
    advance_at_once(synced, |file| Ok(file.target.succeed(file.change)))
}

/// Takes every file that has not failed one step further.
fn advance<A, B>(files: Vec<Result<A>>, mut step: impl FnMut(A) -> Result<B>) -> Vec<Result<B>> {
    files.into_iter().map(|file| file.and_then(&mut step)).collect()
}

/// Syncs each directory once, and gives every file in it the same answer.
#[derive(Debug, Default)]
struct DirectorySyncs(HashMap<FileId, io::Result<()>>);

impl DirectorySyncs {
    fn sync(&mut self, target: &Target) -> Step<()> {
        if target.settings.no_sync {
            return Ok(());
        }
        let answer = self
            .0
            .entry(target.directory.id)
            .or_insert_with(|| target.directory.open()?.sync_names());
        answer.as_ref().copied().map_err(copy_of).during("sync its directory")
    }
}

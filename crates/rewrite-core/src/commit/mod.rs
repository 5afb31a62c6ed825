//! The one commit path, and the only code that changes the file.
//!
//! [`Staged::commit`] takes one file through these states. `group` takes many through each
//! state together, so that they share their waits for the disk, and `together` adds the way back.
//!
//! | State | The disk holds | If it is dropped |
//! |---|---|---|
//! | [`Staged`] | an unnamed temporary file | nothing is left |
//! | [`Unsynced`] | named temporary files, with their metadata | they are removed |
//! | [`Prepared`] | the same, synced and closed, and then the backup in its place | they are removed, and the earlier backup returns |
//! | [`Applied`](apply::Applied) | the new content in the file | it stays |

mod apply;
mod backup;
mod group;
mod inode;
mod late_write;
mod permissions;
mod prepare;
mod rename;
mod swap;
mod together;
mod undo;

pub(crate) use self::group::{commit_group, prepare_group};
pub(crate) use self::prepare::Prepared;
use self::prepare::Unsynced;
use self::rename::Reversible;
pub(crate) use self::together::commit_together;
use crate::draft::Draft;
use crate::draft::staged::Staged;
use crate::error::Result;
use crate::outcome::Outcome;
use crate::target::Directory;

impl Staged {
    /// Puts the new content in the file, durably. If it equals the old, nothing is written.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::Conflict`](crate::ErrorKind::Conflict) if something else changed
    /// the file since it was opened; or metadata cannot be kept; or the disk fails.
    /// [`Error::file_state`](crate::Error::file_state) says what the file holds.
    pub fn commit(self) -> Result<Outcome> {
        let sync = &mut Directory::sync_names;
        Unsynced::new(self)? // name the new file, give it its metadata, and write the backup
            .sync()?
            .install_backup()?
            .sync_backup(sync)?
            .apply(Reversible::No)? // compare once more, and rename or write through the inode
            .release()? // remove what was kept for going back
            .sync_directories(sync)?
            .finish() // look at the old file once more, for a write that came too late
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

//! One entry of the rollback log: a name that the set changes, and the parts that belong to it.
//!
//! An entry goes by what is on the disk, and not by what the run remembers. So the same code serves
//! the run that made it and the run after a crash, and a rollback that is itself interrupted can be
//! repeated. `state.rs` tells what the file holds, and `restore.rs` puts the old one back.

mod restore;
mod state;

use std::io;
use std::sync::Arc;

pub(super) use self::restore::incomplete_rollback;
pub(super) use self::state::{Compare, State};
use crate::fs::directory::Place;
use crate::fs::fingerprint::FullFingerprint;
use crate::set::journal::Location;
use crate::set::private::{Part, PrivateDirectory};
use crate::sys::Identity;

#[derive(Debug)]
pub(super) struct Entry {
    pub place: Place,
    pub private: Arc<PrivateDirectory>,
    /// What had the name before the change. `None` if nothing had.
    pub before: Option<FullFingerprint>,
    /// What has it afterwards. `None` for a removal. After a change in place, only the
    /// permissions in this count.
    pub after: Option<FullFingerprint>,
    /// That of the file after the change, or for a removal that of its directory.
    pub identity: Identity,
}

/// How a file is rolled back. The parts that it has tell which.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Rollback {
    /// [`Part::Old`] is renamed back, or the file is removed if it was created.
    Rename,
    /// The content of [`Part::Old`] is written back into the file. The new content is in this
    /// part, which is [`Part::Writing`] or [`Part::Copy`].
    WriteBack { new: Part },
    /// The permissions of [`Part::Mode`] are set again.
    Permissions,
}

impl Entry {
    pub fn new(place: Place, private: Arc<PrivateDirectory>) -> Self {
        Self { place, private, before: None, after: None, identity: Identity::default() }
    }

    pub fn part(&self, part: Part) -> Place {
        self.private.part(&self.place, part)
    }

    fn has_part(&self, part: Part) -> io::Result<bool> {
        Ok(self.part(part).stat()?.is_some())
    }

    pub fn rollback_kind(&self) -> io::Result<Rollback> {
        for new in [Part::Writing, Part::Copy] {
            if self.has_part(new)? {
                return Ok(Rollback::WriteBack { new });
            }
        }
        if self.has_part(Part::Mode)? {
            return Ok(Rollback::Permissions);
        }
        Ok(Rollback::Rename)
    }

    /// A free name on the file's own mount, for a recovery copy that is not whole yet. A file that
    /// is written in place has no use for [`Part::New`], so that serves.
    pub fn spare_name(&self) -> io::Result<Option<Place>> {
        if self.private.location != Location::Near {
            return Ok(None);
        }
        // A sandbox can forbid the move from there.
        if !self.private.directory.open()?.can_reach(&*self.place.directory.open()?)? {
            return Ok(None);
        }
        let spare = self.part(Part::New);
        // A run that was killed may have left it. If it cannot be freed, we do without.
        Ok(if spare.remove().is_ok() { Some(spare) } else { None })
    }
}

//! The commit by rename.

use std::fs::File;
use std::io;

use filetime::FileTime;

use super::swap::{Expect, RenameFailure, Swap};
use crate::error::cause::{Cause, During};
use crate::sibling::scratch::TempName;
use crate::sys::{self, Access, FileId, Stat, Storage};
use crate::target::writers::warn_of_writer;
use crate::target::{Comparison, Transaction};

/// Whether a later failure elsewhere must be able to take the change back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Reversible {
    No,
    Yes,
}

impl Reversible {
    /// Replacing one of the file's other hard links changes its change time. A batch that
    /// commits as one may have done that, and so may the backup.
    pub fn comparison(self, transaction: &Transaction) -> Comparison {
        let has_other_names = transaction.target.old().is_some_and(|old| old.links > 1);
        let replaces_others = self == Self::Yes || transaction.settings.backup.is_some();
        if has_other_names && replaces_others {
            Comparison::AfterOurLinks
        } else {
            Comparison::Full
        }
    }
}

/// Enough of a file's facts to tell that it has been replaced or written to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Version(FileId, u64, FileTime);

impl Version {
    pub fn of(stat: &Stat) -> Self {
        Self(stat.id, stat.len, stat.modified)
    }

    pub fn id(self) -> FileId {
        self.0
    }

    /// Whether `link`, a second name for the file, still shows this version.
    pub fn shows_in(self, link: &Stat, storage: Storage) -> bool {
        match storage {
            Storage::Local => self == Self::of(link),
            // Each name can have an id of its own there.
            Storage::Fuse => (self.1, self.2) == (link.len, link.modified),
            // A share may settle a file's times late.
            Storage::Network | Storage::Smb => self.1 == link.len,
        }
    }
}

/// A rename that has been made.
#[derive(Debug)]
pub(super) struct Renamed {
    pub swap: Swap,
    /// What we put there, if it may have to be taken back.
    pub version: Option<Version>,
    /// Whether a program was known to keep the old file open for writing.
    pub has_writer: bool,
    /// On FUSE, a handle on the old file that does not count as having it open. The kernel takes
    /// our second name for another file there, so only this can show a writer.
    pub old_node: Option<File>,
}

impl Renamed {
    pub fn to_be_made(transaction: &Transaction) -> Self {
        Self {
            swap: Swap::at(transaction.target.place.clone()),
            version: None,
            has_writer: false,
            old_node: None,
        }
    }

    /// Renames `new` over the file, if that is still as we read it.
    pub fn make(
        &mut self,
        transaction: &mut Transaction,
        new: &mut TempName,
        reversible: Reversible,
    ) -> Result<(), RenameFailure> {
        let mut comparison = reversible.comparison(transaction);
        let Transaction { target, settings, warnings, .. } = transaction;
        let storage = target.place.directory.storage;
        let has_entry = target.old().is_some() || target.link.is_some();

        // On a share, a writer shows only afterwards, as a name that the filesystem has added.
        let can_ask = matches!(storage, Storage::Local | Storage::Fuse);
        self.has_writer =
            settings.keep_replaced_if_open && can_ask && target.has_lasting_writer()?;

        // The old file gets a second name if we must be able to reach it afterwards.
        if reversible == Reversible::Yes {
            self.version = Some(Version::of(
                &new.place.stat().and_then(present).during("find the temporary file")?,
            ));
            target.verify(comparison)?;
            self.swap.set_aside(
                settings,
                warnings,
                "keep the old file for the rest of the batch",
            )?;
            comparison = Comparison::AfterOurLinks;
        } else if has_entry && (self.has_writer || storage != Storage::Local) {
            target.verify(comparison)?;
            self.swap.link_aside("keep the old file until it is replaced")?;
            comparison = Comparison::AfterOurLinks;
        }

        // FUSE and shares would move an open file aside first, and Windows may refuse to replace it.
        if storage != Storage::Local || !sys::HAS_FILE_LOCKS {
            target.close_file();
        }
        if storage == Storage::Fuse && reversible == Reversible::No && target.replaced().is_some() {
            let directory = target.open_directory()?;
            // If the file is gone, the comparison below says so.
            self.old_node = directory.open_file(&target.place.name, Access::Metadata).ok();
        }

        let expect = match has_entry {
            true => Expect::Something,
            false if settings.overwrite && !settings.create_new => Expect::Either,
            false => Expect::Nothing,
        };
        let is_still_as_read = || target.verify(comparison).and_then(|()| settings.check_cancel());
        self.swap.rename(new, expect, warnings, &is_still_as_read)?;
        if self.version.is_some() && storage != Storage::Local {
            // A server may settle the file's times only now. If it does not answer, the earlier ones serve.
            self.version =
                target.place.stat().ok().flatten().as_ref().map(Version::of).or(self.version);
        }
        // Without a hard link or a descriptor, there will be no second look to tell of the writer.
        let is_out_of_reach = self.swap.is_previous_a_copy()
            || (self.swap.previous.is_none() && target.held_file().is_none());
        if let Some(old) = target.old().filter(|_| self.has_writer && is_out_of_reach) {
            warn_of_writer(warnings, old);
        }
        warnings.add_parted_links(target.replaced().map_or(0, |old| old.links.saturating_sub(1)));
        Ok(())
    }
}

fn present(stat: Option<Stat>) -> io::Result<Stat> {
    stat.ok_or(io::ErrorKind::NotFound.into())
}

/// Why the system refused the rename.
pub(super) fn explain(transaction: &Transaction, error: io::Error) -> Cause {
    match transaction.target.replaced() {
        None if error.kind() == io::ErrorKind::AlreadyExists => Cause::Conflict("created"),
        Some(_) if sys::is_irreplaceable(&error) => Cause::Irreplaceable(error),
        _ => Cause::io("move the new file into place", error),
    }
}

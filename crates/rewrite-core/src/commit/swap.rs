//! Putting one file in another's place, and taking that back.

use std::io;
use std::path::PathBuf;
use std::time::Duration;

use crate::error::cause::{Cause, During, Step};
use crate::options::Settings;
use crate::outcome::Warnings;
use crate::sibling::copy::Original;
use crate::sibling::metadata;
use crate::sibling::scratch::{self, TempName};
use crate::sys::{self, Access, FileId, Loss, Stat, Storage, if_present};
use crate::target::writers::name_of_lasting_opener;
use crate::target::{OpenDirectory, Place};
use crate::transfer::Zeroes;

/// About two seconds in all, for a virus scanner or indexer to let go.
const RETRY_PAUSES_MS: [u16; 8] = [1, 5, 20, 50, 125, 300, 500, 1000];

/// A name that is to get a new file.
#[derive(Debug)]
pub(super) struct Swap {
    pub place: Place,
    /// A second name for what was there before, or a copy of it.
    pub previous: Option<TempName>,
    /// `Some` if `previous` had to be a copy, with what that lacks.
    copy_lacks: Option<Box<[Loss]>>,
}

#[derive(Debug)]
pub(super) enum RenameFailure {
    /// The rename was not tried.
    Before(Cause),
    /// The name still has what it had.
    Refused(io::Error),
    /// The name is missing, or cannot be looked up. Both temporary names now stay.
    NameLost(io::Error),
}

/// What a rename expects to find at its destination.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Expect {
    /// The rename fails if the name is taken.
    Nothing,
    Something,
    /// The name was free, but whatever has taken it since may be replaced.
    Either,
}

impl From<Cause> for RenameFailure {
    fn from(cause: Cause) -> Self {
        Self::Before(cause)
    }
}

impl Swap {
    pub fn at(place: Place) -> Self {
        Self { place, previous: None, copy_lacks: None }
    }

    /// Gives what has the name a second one, so that the first is never missing.
    /// Returns `false` if it cannot have a hard link.
    pub fn link_aside(&mut self, action: &'static str) -> Step<bool> {
        let directory = self.place.directory.open().during(action)?;
        match if_present(TempName::link(&directory, &self.place.name)) {
            Err(error) if sys::is_unlinkable(&error) => return Ok(false),
            linked => self.previous = linked.during(action)?,
        }
        Ok(true)
    }

    /// As `link_aside`, with a copy if need be.
    pub fn set_aside(
        &mut self,
        settings: &Settings,
        warnings: &mut Warnings,
        action: &'static str,
    ) -> Step<()> {
        if self.link_aside(action)? {
            return Ok(());
        }
        let directory = self.place.directory.open().during(action)?;
        let Some(file) =
            if_present(directory.open_file(&self.place.name, Access::Read)).during(action)?
        else {
            return Ok(());
        };
        let stat = sys::stat_file(&file).during(action)?;
        // The copy is for an emergency, in which its content matters more than its losses.
        let original =
            Original { file: &file, stat: &stat, zeroes: Zeroes::Write, widest_mode: None };
        let mut copy = original.copy_into(&directory, settings, action)?;
        copy.losses.extend((stat.links > 1).then(|| Loss::of_attribute("its hard links")));
        scratch::sync_and_close(copy.file, settings, warnings).during(action)?;
        (self.previous, self.copy_lacks) = (Some(copy.name), Some(copy.losses.into()));
        Ok(())
    }

    /// Gives `new` the name. `may_go_ahead` is the last call before each attempt.
    pub fn rename(
        &mut self,
        new: &mut TempName,
        expect: Expect,
        warnings: &mut Warnings,
        may_go_ahead: &dyn Fn() -> Step<()>,
    ) -> Result<(), RenameFailure> {
        let directory = self.place.directory.open().during("open its directory")?;
        let new_id = directory.stat(new.name()).during("find the temporary file")?.id;
        let may_replace = expect != Expect::Nothing;
        let before = match may_replace {
            true => self.require_closed_on_smb(&directory).map_err(RenameFailure::Refused)?,
            false => None,
        };
        let (mut pauses, mut is_name_lost) = (RETRY_PAUSES_MS.into_iter(), false);
        let is_moved = loop {
            if !is_name_lost {
                may_go_ahead()?;
            }
            let renamed = match may_replace && !is_name_lost {
                true => directory.rename(new.name(), &self.place.name).map(|()| true),
                false => directory.rename_new(new.name(), &self.place.name),
            };
            let error = match renamed {
                Ok(is_moved) => break is_moved,
                Err(error) => error,
            };
            // A failed rename may still have done all or half of its work.
            let holder = self.holder_after_failure(&directory, may_replace, before.as_ref());
            let is_worth_a_retry = match holder {
                // An NFS server can do the rename, lose the reply, and refuse the repeat.
                Ok(Some(id)) if id == new_id => break false,
                Ok(Some(_)) => sys::is_transient(&error) || is_name_lost,
                // The name comes free when the program that has the old file open closes it.
                Ok(None) => before.is_some(),
                Err(_) => false,
            };
            is_name_lost =
                holder.map_or(true, |holder| holder.is_none() && expect == Expect::Something);
            match pauses.next().filter(|_| is_worth_a_retry) {
                Some(pause) => std::thread::sleep(Duration::from_millis(pause.into())),
                None if is_name_lost => {
                    new.keep();
                    self.previous.iter_mut().for_each(TempName::keep);
                    return Err(RenameFailure::NameLost(error));
                }
                None => return Err(RenameFailure::Refused(error)),
            }
        };
        new.keep();
        if !is_moved {
            new.remove_or_warn(warnings);
        }
        // The second name is now the only one of the previous file, so a drop must not remove it.
        self.previous.iter_mut().for_each(TempName::keep);
        Ok(())
    }

    /// Fails if the file is on SMB and a program keeps it open. The server would refuse the rename,
    /// and Linux would then remove the file and try again in vain, so that the name is gone.
    /// On SMB, this returns the facts of the file that has the name.
    fn require_closed_on_smb(&self, directory: &OpenDirectory) -> io::Result<Option<Stat>> {
        if directory.known.storage != Storage::Smb {
            return Ok(None);
        }
        let holder = if_present(directory.stat(&self.place.name))?;
        let Some(opener) = holder.and_then(|file| name_of_lasting_opener(file.id)) else {
            return Ok(holder);
        };
        let reason = format!("{opener} has it open on an SMB share");
        Err(io::Error::new(io::ErrorKind::PermissionDenied, reason))
    }

    /// FUSE, NFS and SMB can move or remove the old file first, and then fail to move the new.
    /// Linking it back mends that. The attempt also makes the kernel forget what it has cached.
    fn holder_after_failure(
        &self,
        directory: &OpenDirectory,
        may_replace: bool,
        before: Option<&Stat>,
    ) -> io::Result<Option<FileId>> {
        let name = &self.place.name;
        if may_replace && directory.known.storage != Storage::Local {
            // Usually the name is taken, and the look below tells in any case.
            let _ = directory
                .link(self.previous.as_ref().map_or(name, |previous| previous.name()), name);
        }
        // SMB shows a removed name until the last close, but no longer counts it as a link.
        let is_going =
            |now: &Stat| before.is_some_and(|was| now.id == was.id && now.links < was.links);
        Ok(if_present(directory.stat(name))?.filter(|now| !is_going(now)).map(|now| now.id))
    }

    /// Where the previous file is while the swap stands.
    pub fn previous_path(&self) -> Option<PathBuf> {
        self.previous.as_ref().and_then(TempName::path_unless_gone)
    }

    pub fn is_previous_a_copy(&self) -> bool {
        self.copy_lacks.is_some()
    }

    /// Gives the name back to the previous file, or frees it if there was none. This is a swap
    /// too, and `back` is left with a second name for the file that it displaces, where it can be.
    ///
    /// If this fails, the previous file stays at `previous_path`.
    pub fn undo(&mut self, back: &mut Self, warnings: &mut Warnings) -> Result<(), RenameFailure> {
        // Going back matters more than the second name, for which a full disk may have no room.
        let _ = back.link_aside("keep the new file until it is replaced");
        match &mut self.previous {
            Some(previous) => back.rename(previous, Expect::Something, warnings, &|| Ok(())),
            None => (self.place.directory.open())
                .and_then(|directory| directory.remove(&self.place.name))
                .map_err(RenameFailure::Refused),
        }
    }

    /// What `undo` does not bring back, in words.
    pub fn lost_by_undo(&self) -> Option<String> {
        metadata::in_words(self.copy_lacks.iter().flatten())
    }

    pub fn make_final(&mut self, warnings: &mut Warnings) {
        if let Some(mut previous) = self.previous.take() {
            previous.remove_or_warn(warnings);
        }
    }
}

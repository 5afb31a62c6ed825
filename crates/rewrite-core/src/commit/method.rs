//! How the new content will get into the file.
//!
//! The [`Method`] is chosen when the file is opened, before any content is produced. Whatever
//! would make the commit fail and can be known by then fails at once, so that no command runs
//! and nobody edits in vain. With `KeepInode::Auto`, the commit can still [fall
//! back](may_fall_back) from a rename to a write in place for a reason that shows only later.

use crate::commit::inheritance;
use crate::content::temp_file::{self, CREATING, Purpose};
use crate::error::cause::{Cause, Conflict, During, Step};
use crate::fs::directory::{OpenDirectory, Place};
use crate::fs::staging::{beside_or_temp, in_first_usable};
use crate::original::Original;
use crate::printable::printable;
use crate::rewrite::Rewrite;
use crate::settings::KeepInode;
use crate::sys::{self, Kind, Loss, Obstacle, Overrides, Protection, Stat, if_present};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Method {
    Rename,
    InPlace,
    /// The content is compared with the old, and goes nowhere.
    DryRun,
}

impl Method {
    /// Chooses the method, and fails if the file or its backup is known to be unwritable.
    pub fn choose(rewrite: &Rewrite) -> Step<Self> {
        if rewrite.settings.dry_run {
            return Ok(Self::DryRun);
        }
        let method = match rewrite.original.replaced() {
            Some(old) => choose_for_existing(rewrite, old)?,
            None => choose_for_new(rewrite)?,
        };
        if let Some(backup) = &rewrite.backup {
            check_backup(&rewrite.original, backup)?;
        }
        Ok(method)
    }

    /// What it needs the temporary file for.
    pub fn purpose(self) -> Purpose {
        match self {
            Self::Rename => Purpose::Rename,
            Self::InPlace => Purpose::CopyInPlace,
            Self::DryRun => Purpose::Discard,
        }
    }
}

/// Whether we may give up the rename and write in place, for a reason that has shown only now.
pub(crate) fn may_fall_back(rewrite: &Rewrite) -> Step<bool> {
    if rewrite.settings.commit.keep_inode != KeepInode::Auto {
        return Ok(false);
    }
    match rewrite.original.replaced() {
        Some(old) => can_write_in_place(rewrite, old),
        None => Ok(false), // A new file has no inode to write into.
    }
}

fn choose_for_new(rewrite: &Rewrite) -> Step<Method> {
    let directory = rewrite.original.open_directory()?;
    directory.check_writable().during("create a file in its directory")?;
    let losses = foresee_losses(rewrite)?;
    inheritance::refuse_unless_forced(&rewrite.metadata, &losses, Cause::MetadataLoss)?;
    Ok(Method::Rename)
}

fn choose_for_existing(rewrite: &Rewrite, old: &Stat) -> Step<Method> {
    refuse_planted_file(rewrite, old)?;
    if !needs_its_inode(rewrite, old)? {
        return Ok(Method::Rename);
    }
    if rewrite.metadata.overrides.differs_from(old) && !sys::may_set_mode(old) {
        return Err(Cause::ReadOnly("is another user's, so its mode cannot be set in place"));
    }
    inheritance::refuse_losses_in_place(&rewrite.metadata, old)?;
    // The new content and the recovery copy need a directory that we can write.
    let directories = beside_or_temp(&rewrite.original.place.directory);
    in_first_usable(directories, CREATING, |_| Ok(Method::InPlace))
}

/// The new file gets the old one's owner. In a shared directory, another user can have made the
/// old one in order to read what we write.
fn refuse_planted_file(rewrite: &Rewrite, old: &Stat) -> Step<()> {
    let wanted = &rewrite.metadata;
    // A caller who sets permissions has a secret, unless the content is meant for that very owner.
    let sets_permissions = wanted.overrides != Overrides::default() || wanted.create_mode.is_some();
    let is_secret = sets_permissions && wanted.overrides.user != Some(old.owner);
    if sys::may_be_planted(old, &rewrite.original.place.directory.stat, is_secret) {
        return Err(Cause::PlantedFile);
    }
    Ok(())
}

/// Whether the file is to be written in place and not replaced. It fails if neither will do.
fn needs_its_inode(rewrite: &Rewrite, old: &Stat) -> Step<bool> {
    let original = &rewrite.original;
    let keep_inode = rewrite.settings.commit.keep_inode;
    let is_writable = can_write_in_place(rewrite, old)?;
    if keep_inode == KeepInode::Always {
        return if is_writable { Ok(true) } else { Err(Cause::NotOursToUnprotect) };
    }

    let may_write_in_place = keep_inode == KeepInode::Auto && is_writable;
    match obstacle(&original.open_directory()?, original, old)? {
        Some(_) if may_write_in_place => return Ok(true),
        Some(_) if !is_writable => return Err(Cause::NotOursToUnprotect),
        Some(obstacle) => return Err(Cause::Obstacle(obstacle)),
        None => {}
    }
    // A rename would leave the file's other hard links with the old content.
    if may_write_in_place && old.links > 1 {
        return Ok(true);
    }
    let losses = foresee_losses(rewrite)?;
    if may_write_in_place && Loss::any_affects_access(&losses) {
        return Ok(true);
    }
    inheritance::refuse_unless_forced(&rewrite.metadata, &losses, Cause::MetadataLoss)?;
    Ok(false)
}

/// Fails if the file may not be changed in any way. The answer is no for another user's
/// write-protected file under `force`: we can replace that, but cannot lift its protection.
fn can_write_in_place(rewrite: &Rewrite, old: &Stat) -> Step<bool> {
    let Rewrite { original, settings, metadata: wanted, .. } = rewrite;
    let directory = original.open_directory()?;
    let protection = directory.protection(&original.place.name, &*original.file()?, old);
    let Some(protection) = if_present(protection).during("check its permissions")? else {
        // A last writer gives the name a new file, but there is none left to write into.
        if original.last_writer_wins && settings.commit.keep_inode != KeepInode::Always {
            return Ok(false);
        }
        return Err(Cause::Conflict(Conflict::Removed));
    };
    match protection {
        Protection::Writable => Ok(true),
        Protection::WriteProtected { ours } if wanted.force => Ok(ours),
        // The mode that is asked for is what protects it. The same request must work twice.
        Protection::WriteProtected { ours: true } if wanted.overrides.mode == Some(old.mode) => {
            Ok(true)
        }
        Protection::WriteProtected { .. } => Err(Cause::WriteProtected),
        Protection::ReadOnlyFilesystem => {
            Err(Cause::ReadOnly("is on a read-only filesystem or mount"))
        }
        Protection::Immutable => Err(Cause::ReadOnly("is marked immutable or append-only")),
    }
}

/// What keeps us from renaming a file over `entry` in `directory`.
fn obstacle(
    directory: &OpenDirectory,
    original: &Original,
    entry: &Stat,
) -> Step<Option<Obstacle>> {
    if entry.is_mount_point {
        return Ok(Some(Obstacle::Mounted));
    }
    if !sys::if_allowed(directory.check_writable()).during("check its directory")? {
        return Ok(Some(Obstacle::DirectoryNotWritable));
    }
    Ok(directory.obstacle(&*original.file()?, entry, &directory.known.stat))
}

/// What a new file would lack of the metadata that it is to have.
///
/// Id mappings and servers have a say in ownership, so in doubt we try it on an empty file.
fn foresee_losses(rewrite: &Rewrite) -> Step<Vec<Loss>> {
    let overrides = rewrite.metadata.overrides;
    let is_sure_to_work = match rewrite.original.old() {
        Some(old) => {
            !overrides.changes_owner(old.owner, old.group)
                && sys::new_file_can_match(&*rewrite.original.file()?, old)
        }
        None => !overrides.has_owner(),
    };
    if is_sure_to_work {
        return Ok(Vec::new());
    }
    let trial = temp_file::create(rewrite, Purpose::Rename)?;
    inheritance::inherit(rewrite, &trial.file)
}

/// Fails if the backup cannot go to `place`.
fn check_backup(original: &Original, place: &Place) -> Step<()> {
    let is_beside = place.directory.is(&original.place.directory);
    let action = if is_beside {
        "put a backup in its directory"
    } else {
        "write in the directory of its backup"
    };
    let directory = place.directory.open().during(action)?;
    directory.check_writable().during(action)?;
    let Some(earlier) = place.stat().during("name its backup")? else { return Ok(()) };

    // The backup may replace another hard link to the file, but not the file's own name. With
    // only one link, the same inode means that this is that name in another spelling.
    let is_given_path = sys::stat_link(&original.path).is_ok_and(|given| given.id == earlier.id);
    let is_same_inode = is_given_path || original.old().is_some_and(|old| old.id == earlier.id);
    let is_same_name = earlier.links == 1 || (is_beside && place.name == original.place.name);
    let complaint = if is_same_inode && is_same_name {
        "is the file's own"
    } else if earlier.kind == Kind::Directory {
        "is a directory's"
    } else if obstacle(&directory, original, &earlier)? == Some(Obstacle::StickyDirectory) {
        "is that of another user's file in a sticky directory"
    } else {
        return Ok(());
    };
    let name = printable(&place.name);
    Err(Cause::Invalid(format!("its backup's name, {name}, {complaint}").into()))
}

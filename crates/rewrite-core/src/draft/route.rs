//! How the new content will get into the file, decided before any is produced.

use crate::error::cause::{Cause, During, Step};
use crate::error::printable::printable;
use crate::options::{KeepInode, Settings};
use crate::sibling::metadata;
use crate::sibling::scratch::Scratch;
use crate::sibling::staging::{beside_or_temp, in_first_usable};
use crate::sys::{self, Kind, Loss, Obstacle, Privacy, Protection, Stat};
use crate::target::{OpenDirectory, Place, Target};

pub(super) const CREATING: &str = "create a temporary file";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Route {
    Rename,
    ThroughInode,
    /// A dry run.
    Nowhere,
}

impl Route {
    /// Fails for all that can be known in advance, so that no command runs in vain.
    pub fn choose(target: &Target, settings: &Settings) -> Step<Self> {
        if settings.dry_run {
            return Ok(Self::Nowhere);
        }
        let Some(old) = target.replaced() else {
            target.open_directory()?.check_writable().during("create a file in its directory")?;
            metadata::refuse_unless_forced(
                settings,
                &foresee_losses(target, settings)?,
                Cause::MetadataLoss,
            )?;
            return Ok(Self::Rename);
        };
        // A caller who sets permissions has a secret, and the file's owner would still read it.
        let sets_permissions =
            settings.chosen != sys::Chosen::default() || settings.create_mode.is_some();
        let is_meant_for_its_owner = settings.chosen.user == Some(old.owner);
        if sys::may_be_planted(
            old,
            &target.place.directory.stat,
            sets_permissions && !is_meant_for_its_owner,
        ) {
            return Err(Cause::PlantedFile);
        }
        let route = for_existing(target, settings, old)?;
        if route == Self::ThroughInode {
            check_in_place(target, settings, old)?;
        }
        Ok(route)
    }

    /// A file for the new content.
    pub fn create_scratch(self, target: &Target, settings: &Settings) -> Step<Scratch> {
        if self == Self::Rename {
            let scratch =
                Scratch::create(&target.open_directory()?, privacy_of_new(target, settings));
            let scratch = scratch.during(CREATING)?;
            let old = target.old().map(|_| target.file()).transpose()?;
            sys::prepare_empty(&scratch.file, old.as_deref(), settings.chosen).during(CREATING)?;
            return Ok(scratch);
        }
        let mut directories = beside_or_temp(&target.place.directory);
        if self == Self::Nowhere {
            // A dry run leaves even the directory's mtime alone if it can.
            let own = directories.remove(0);
            directories.push(own);
        }
        in_first_usable(directories, CREATING, |directory| {
            Scratch::create(directory, Privacy::OnlyUs).during(CREATING)
        })
    }
}

/// A file that inherits nothing gets its permissions as it is created. Any other starts private.
pub(crate) fn privacy_of_new(target: &Target, settings: &Settings) -> Privacy {
    match target.old().is_none() && settings.chosen.mode.is_none() {
        true => Privacy::UnderUmask(settings.create_mode.unwrap_or(0o666)),
        false => Privacy::OnlyUs,
    }
}

/// Fails if the file may not be changed in any way.
pub(crate) fn can_write_through(target: &Target, settings: &Settings, old: &Stat) -> Step<bool> {
    let protection = target.open_directory()?.protection(&target.place.name, &*target.file()?, old);
    match protection.during("check its permissions")? {
        Protection::Writable => Ok(true),
        Protection::WriteProtected { ours } if settings.force => Ok(ours),
        // The same request has protected it, and must work a second time.
        Protection::WriteProtected { ours: true } if settings.chosen.mode == Some(old.mode) => {
            Ok(true)
        }
        Protection::WriteProtected { .. } => Err(Cause::WriteProtected),
        Protection::ReadOnlyFilesystem => {
            Err(Cause::ReadOnly("is on a read-only filesystem or mount"))
        }
        Protection::Immutable => Err(Cause::ReadOnly("is marked immutable or append-only")),
    }
}

fn for_existing(target: &Target, settings: &Settings, old: &Stat) -> Step<Route> {
    let can_write_through = can_write_through(target, settings, old)?;
    if settings.keep_inode == KeepInode::Always {
        return if can_write_through {
            Ok(Route::ThroughInode)
        } else {
            Err(Cause::NotOursToUnprotect)
        };
    }
    let may_write_through = settings.keep_inode == KeepInode::Auto && can_write_through;
    match obstacle(&target.open_directory()?, target, old)? {
        Some(_) if may_write_through => return Ok(Route::ThroughInode),
        Some(_) if !can_write_through => return Err(Cause::NotOursToUnprotect),
        Some(obstacle) => return Err(Cause::Obstacle(obstacle)),
        None if may_write_through && old.links > 1 => return Ok(Route::ThroughInode),
        None => {}
    }
    let losses = foresee_losses(target, settings)?;
    if may_write_through && metadata::grave(&losses).is_some() {
        return Ok(Route::ThroughInode);
    }
    metadata::refuse_unless_forced(settings, &losses, Cause::MetadataLoss)?;
    Ok(Route::Rename)
}

/// What keeps us from renaming a file over `entry` in `directory`.
fn obstacle(directory: &OpenDirectory, target: &Target, entry: &Stat) -> Step<Option<Obstacle>> {
    Ok(if entry.is_mount_point {
        Some(Obstacle::Mounted)
    } else if !sys::if_allowed(directory.check_writable()).during("check its directory")? {
        Some(Obstacle::DirectoryNotWritable)
    } else {
        directory.obstacle(&*target.file()?, entry, &directory.known.stat)
    })
}

/// Id mappings and servers have a say in ownership, so in doubt we try it on an empty file.
fn foresee_losses(target: &Target, settings: &Settings) -> Step<Vec<Loss>> {
    let is_certain = match target.old() {
        Some(old) => {
            !settings.chosen.changes_owner(old.owner, old.group)
                && sys::is_new_file_like(&*target.file()?, old)
        }
        None => !settings.chosen.has_owner(),
    };
    if is_certain {
        return Ok(Vec::new());
    }
    metadata::inherit(target, settings, &Route::Rename.create_scratch(target, settings)?.file)
}

fn check_in_place(target: &Target, settings: &Settings, old: &Stat) -> Step<()> {
    if settings.chosen.differs_from(old) && !sys::may_set_mode(old) {
        return Err(Cause::ReadOnly("is another user's, so its mode cannot be set in place"));
    }
    metadata::refuse_losses_in_place(settings, old)?;
    in_first_usable(beside_or_temp(&target.place.directory), CREATING, |_| Ok(()))
}

/// Fails if the backup cannot go to `place`.
pub(super) fn check_backup(target: &Target, place: &Place) -> Step<()> {
    let is_beside = place.directory.is(&target.place.directory);
    let action = if is_beside {
        "put a backup in its directory"
    } else {
        "write in the directory of its backup"
    };
    let directory = place.directory.open().during(action)?;
    directory.check_writable().during(action)?;
    let Some(earlier) = place.stat().during("name its backup")? else { return Ok(()) };
    // A hard link to the file may be replaced. Any other match is the file under another spelling.
    let is_given_path = sys::stat_link(&target.path).is_ok_and(|given| given.id == earlier.id);
    let is_the_file = is_given_path || target.old().is_some_and(|old| old.id == earlier.id);
    let complaint =
        if is_the_file && (earlier.links == 1 || (is_beside && place.name == target.place.name)) {
            "is the file's own"
        } else if earlier.kind == Kind::Directory {
            "is a directory's"
        } else if obstacle(&directory, target, &earlier)? == Some(Obstacle::StickyDirectory) {
            "is that of another user's file in a sticky directory"
        } else {
            return Ok(());
        };
    Err(Cause::Invalid(
        format!("its backup's name, {}, {complaint}", printable(&place.name)).into(),
    ))
}

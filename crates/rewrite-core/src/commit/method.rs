//! How the new content will get into the file, decided before any is produced.

use crate::error::cause::{Cause, During, Step};
use crate::fs::directory::{OpenDirectory, Place};
use crate::fs::metadata;
use crate::fs::staging::{beside_or_temp, in_first_usable};
use crate::fs::temp::TempFile;
use crate::original::Original;
use crate::outcome::Change;
use crate::printable::printable;
use crate::settings::{KeepInode, Settings};
use crate::sys::{self, Kind, Loss, Obstacle, Privacy, Protection, Stat};

pub(crate) const CREATING: &str = "create a temporary file";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Method {
    Rename,
    InPlace,
    /// The content is equal, and only the mode or the owner is set.
    Permissions,
    Remove,
    /// Nothing differs, or it is a dry run.
    Nothing,
}

impl Method {
    /// Fails for all that can be known in advance, so that no command runs in vain.
    pub fn choose(original: &Original, settings: &Settings) -> Step<Self> {
        if settings.dry_run {
            return Ok(Self::Nothing);
        }
        let Some(old) = original.replaced() else {
            original.open_directory()?.check_writable().during("create a file in its directory")?;
            metadata::refuse_unless_forced(
                settings,
                &foresee_losses(original, settings)?,
                Cause::MetadataLoss,
            )?;
            return Ok(Self::Rename);
        };
        // A caller who sets permissions has a secret, and the file's owner would still read it.
        let sets_permissions =
            settings.overrides != sys::Overrides::default() || settings.create_mode.is_some();
        let is_meant_for_its_owner = settings.overrides.user == Some(old.owner);
        if sys::may_be_planted(
            old,
            &original.place.directory.stat,
            sets_permissions && !is_meant_for_its_owner,
        ) {
            return Err(Cause::PlantedFile);
        }
        let method = for_existing(original, settings, old)?;
        if method == Self::InPlace {
            check_in_place(original, settings, old)?;
        }
        Ok(method)
    }

    /// What is left of it once the new content is known.
    pub fn for_change(self, change: Change) -> Self {
        match change {
            _ if self == Self::Nothing => self,
            Change::Unchanged | Change::Repeated => Self::Nothing,
            Change::ModeOnly => Self::Permissions,
            Change::Removed => Self::Remove,
            Change::Created | Change::Replaced => self,
        }
    }

    /// Whether it changes the directory, and parts the old file from its name.
    pub fn changes_names(self) -> bool {
        matches!(self, Self::Rename | Self::Remove)
    }

    /// A file for the new content.
    pub fn create_temp(self, original: &Original, settings: &Settings) -> Step<TempFile> {
        if self == Self::Rename {
            let temp =
                TempFile::create(&original.open_directory()?, privacy_of_new(original, settings));
            let temp = temp.during(CREATING)?;
            let old = original.old().filter(|_| original.capabilities().has_early_metadata);
            let old = old.map(|_| original.file()).transpose()?;
            sys::prepare_empty(&temp.file, old.as_deref(), settings.overrides).during(CREATING)?;
            return Ok(temp);
        }
        let mut directories = beside_or_temp(&original.place.directory);
        if self == Self::Nothing {
            // A dry run leaves even the directory's mtime alone if it can.
            let own = directories.remove(0);
            directories.push(own);
        }
        in_first_usable(directories, CREATING, |directory| {
            TempFile::create(directory, Privacy::OnlyUs).during(CREATING)
        })
    }
}

/// A file that inherits nothing gets its permissions as it is created. Any other starts private.
pub(crate) fn privacy_of_new(original: &Original, settings: &Settings) -> Privacy {
    match original.old().is_none() && settings.overrides.mode.is_none() {
        true => Privacy::UnderUmask(settings.create_mode.unwrap_or(0o666)),
        false => Privacy::OnlyUs,
    }
}

/// Fails if the file may not be changed in any way.
pub(crate) fn can_write_in_place(
    original: &Original,
    settings: &Settings,
    old: &Stat,
) -> Step<bool> {
    let protection =
        original.open_directory()?.protection(&original.place.name, &*original.file()?, old);
    match protection.during("check its permissions")? {
        Protection::Writable => Ok(true),
        Protection::WriteProtected { ours } if settings.force => Ok(ours),
        // The same request has protected it, and must work a second time.
        Protection::WriteProtected { ours: true } if settings.overrides.mode == Some(old.mode) => {
            Ok(true)
        }
        Protection::WriteProtected { .. } => Err(Cause::WriteProtected),
        Protection::ReadOnlyFilesystem => {
            Err(Cause::ReadOnly("is on a read-only filesystem or mount"))
        }
        Protection::Immutable => Err(Cause::ReadOnly("is marked immutable or append-only")),
    }
}

fn for_existing(original: &Original, settings: &Settings, old: &Stat) -> Step<Method> {
    let can_write_in_place = can_write_in_place(original, settings, old)?;
    if settings.keep_inode == KeepInode::Always {
        return if can_write_in_place {
            Ok(Method::InPlace)
        } else {
            Err(Cause::NotOursToUnprotect)
        };
    }
    let may_write_in_place = settings.keep_inode == KeepInode::Auto && can_write_in_place;
    match obstacle(&original.open_directory()?, original, old)? {
        Some(_) if may_write_in_place => return Ok(Method::InPlace),
        Some(_) if !can_write_in_place => return Err(Cause::NotOursToUnprotect),
        Some(obstacle) => return Err(Cause::Obstacle(obstacle)),
        None if may_write_in_place && old.links > 1 => return Ok(Method::InPlace),
        None => {}
    }
    let losses = foresee_losses(original, settings)?;
    if may_write_in_place && metadata::lost_access_control(&losses).is_some() {
        return Ok(Method::InPlace);
    }
    metadata::refuse_unless_forced(settings, &losses, Cause::MetadataLoss)?;
    Ok(Method::Rename)
}

/// What keeps us from renaming a file over `entry` in `directory`.
fn obstacle(
    directory: &OpenDirectory,
    original: &Original,
    entry: &Stat,
) -> Step<Option<Obstacle>> {
    Ok(if entry.is_mount_point {
        Some(Obstacle::Mounted)
    } else if !sys::if_allowed(directory.check_writable()).during("check its directory")? {
        Some(Obstacle::DirectoryNotWritable)
    } else {
        directory.obstacle(&*original.file()?, entry, &directory.known.stat)
    })
}

/// Id mappings and servers have a say in ownership, so in doubt we try it on an empty file.
fn foresee_losses(original: &Original, settings: &Settings) -> Step<Vec<Loss>> {
    let is_certain = match original.old() {
        Some(old) => {
            !settings.overrides.changes_owner(old.owner, old.group)
                && sys::is_new_file_like(&*original.file()?, old)
        }
        None => !settings.overrides.has_owner(),
    };
    if is_certain {
        return Ok(Vec::new());
    }
    metadata::inherit(original, settings, &Method::Rename.create_temp(original, settings)?.file)
}

fn check_in_place(original: &Original, settings: &Settings, old: &Stat) -> Step<()> {
    if settings.overrides.differs_from(old) && !sys::may_set_mode(old) {
        return Err(Cause::ReadOnly("is another user's, so its mode cannot be set in place"));
    }
    metadata::refuse_losses_in_place(settings, old)?;
    in_first_usable(beside_or_temp(&original.place.directory), CREATING, |_| Ok(()))
}

/// Fails if the backup cannot go to `place`.
pub(crate) fn check_backup(original: &Original, place: &Place) -> Step<()> {
    let is_beside = place.directory.is(&original.place.directory);
    let action = if is_beside {
        "put a backup in its directory"
    } else {
        "write in the directory of its backup"
    };
    let directory = place.directory.open().during(action)?;
    directory.check_writable().during(action)?;
    let Some(earlier) = place.stat().during("name its backup")? else { return Ok(()) };
    // A hard link to the file may be replaced. Any other match is the file under another spelling.
    let is_given_path = sys::stat_link(&original.path).is_ok_and(|given| given.id == earlier.id);
    let is_the_file = is_given_path || original.old().is_some_and(|old| old.id == earlier.id);
    let complaint = if is_the_file
        && (earlier.links == 1 || (is_beside && place.name == original.place.name))
    {
        "is the file's own"
    } else if earlier.kind == Kind::Directory {
        "is a directory's"
    } else if obstacle(&directory, original, &earlier)? == Some(Obstacle::StickyDirectory) {
        "is that of another user's file in a sticky directory"
    } else {
        return Ok(());
    };
    Err(Cause::Invalid(
        format!("its backup's name, {}, {complaint}", printable(&place.name)).into(),
    ))
}

//! How the new content will get into the file, decided before any is produced.

use std::ffi::OsString;

use crate::error::cause::{Cause, During, Step};
use crate::error::printable::printable;
use crate::options::KeepInode;
use crate::sibling::metadata;
use crate::sibling::scratch::{self, Scratch};
use crate::sys::{self, Kind, Loss, Obstacle, Privacy, Protection, Stat, if_present};
use crate::target::Target;

const CREATING: &str = "create a temporary file";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Route {
    Rename,
    ThroughInode,
    /// A dry run.
    Nowhere,
}

impl Route {
    /// Fails for all that can be known in advance, so that no command runs in vain.
    pub fn choose(target: &Target) -> Step<Self> {
        if target.settings.dry_run {
            return Ok(Self::Nowhere);
        }
        let Some(old) = target.old() else {
            target.open_directory()?.check_writable().during("create a file in its directory")?;
            return Ok(Self::Rename);
        };
        let route = for_existing(target, old)?;
        if route == Self::ThroughInode {
            check_in_place(target, old)?;
        }
        check_backup(target)?;
        Ok(route)
    }

    /// A file for the new content.
    pub fn create_scratch(self, target: &Target) -> Step<Scratch> {
        let mut directories = match self {
            Self::Rename => {
                let is_plain_creation = target.old().is_none() && target.settings.mode.is_none();
                let privacy =
                    if is_plain_creation { Privacy::AsRedirection } else { Privacy::OnlyUs };
                return Scratch::create(&target.open_directory()?, privacy).during(CREATING);
            }
            Self::ThroughInode | Self::Nowhere => scratch::beside_or_temp(target),
        };
        if self == Self::Nowhere {
            // A dry run leaves even the directory's mtime alone if it can.
            directories.rotate_left(1);
        }
        scratch::in_first_writable(directories, CREATING, |directory| {
            Scratch::create(directory, Privacy::OnlyUs)
        })
    }
}

/// Fails if the file may not be changed in any way.
pub(crate) fn can_write_through(target: &Target, old: &Stat) -> Step<bool> {
    let protection = target.open_directory()?.protection(&target.name, &*target.file()?, old);
    match protection.during("check its permissions")? {
        Protection::Writable => Ok(true),
        Protection::WriteProtected { ours } if target.settings.force => Ok(ours),
        Protection::WriteProtected { .. } => Err(Cause::WriteProtected),
        Protection::ReadOnlyFilesystem => {
            Err(Cause::ReadOnly("is on a read-only filesystem or mount"))
        }
        Protection::Immutable => Err(Cause::ReadOnly("is marked immutable or append-only")),
    }
}

fn for_existing(target: &Target, old: &Stat) -> Step<Route> {
    let (settings, directory, file) = (&target.settings, target.open_directory()?, target.file()?);
    let can_write_through = can_write_through(target, old)?;
    if settings.keep_inode == KeepInode::Always {
        return if can_write_through {
            Ok(Route::ThroughInode)
        } else {
            Err(Cause::NotOursToUnprotect)
        };
    }
    let may_write_through = settings.keep_inode == KeepInode::Auto && can_write_through;
    match directory.obstacle(&file, old).during("check its directory")? {
        Some(_) if may_write_through => return Ok(Route::ThroughInode),
        Some(_) if !can_write_through => return Err(Cause::NotOursToUnprotect),
        Some(obstacle) => return Err(Cause::Obstacle(obstacle)),
        None if may_write_through && old.links > 1 => return Ok(Route::ThroughInode),
        None => {}
    }
    let losses = foresee_losses(target, old)?;
    if may_write_through && metadata::grave(&losses).is_some() {
        return Ok(Route::ThroughInode);
    }
    metadata::refuse_unless_forced(target, &losses, Cause::MetadataLoss)?;
    Ok(Route::Rename)
}

/// Id mappings and servers have a say in ownership, so in doubt we try it on an empty file.
fn foresee_losses(target: &Target, old: &Stat) -> Step<Vec<Loss>> {
    if sys::is_new_file_like(&*target.file()?, old) {
        return Ok(Vec::new());
    }
    metadata::inherit(target, &Route::Rename.create_scratch(target)?.file)
}

fn check_in_place(target: &Target, old: &Stat) -> Step<()> {
    let settings = &target.settings;
    if settings.mode.is_some_and(|mode| mode != old.mode) && !sys::may_set_mode(old) {
        return Err(Cause::ReadOnly("is another user's, so its mode cannot be set in place"));
    }
    metadata::refuse_losses_in_place(target, old)?;
    scratch::in_first_writable(scratch::beside_or_temp(target), CREATING, |_| Ok(()))
}

pub(crate) fn backup_name(target: &Target) -> Option<OsString> {
    Some([target.name.as_os_str(), target.settings.backup.as_ref()?].into_iter().collect())
}

fn check_backup(target: &Target) -> Step<()> {
    let Some(name) = backup_name(target) else { return Ok(()) };
    let directory = target.open_directory()?;
    directory.check_writable().during("put a backup in its directory")?;
    let Some(earlier) = if_present(directory.stat(&name)).during("name its backup")? else {
        return Ok(());
    };
    let complaint = match directory
        .obstacle(&*target.file()?, &earlier)
        .during("check its directory")?
    {
        _ if earlier.kind == Kind::Directory => "is a directory's",
        Some(Obstacle::StickyDirectory) => "is that of another user's file in a sticky directory",
        _ => return Ok(()),
    };
    Err(Cause::Invalid(format!("its backup's name, {}, {complaint}", printable(&name)).into()))
}

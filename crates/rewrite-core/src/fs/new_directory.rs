//! Making one directory, with the mode and the owner that it is to have.
//!
//! The mode goes to `mkdir` itself, so the directory is never more open than it ends up, and the
//! umask or a default ACL narrows it as usual. A narrow mode could shut out the very user whose
//! files are to lie in the directory. It then gets their owner too.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::io;
use std::path::{Path, PathBuf};

use crate::fs::directory::{OpenDirectory, parent_and_name};
use crate::fs::durability::Durability;
use crate::fs::names::RandomName;
use crate::sys::{self, Overrides};

/// What `mkdir -p` asks for.
const USUAL_MODE: u32 = 0o777;
/// We cannot tell which groups a user is in, so only these bits are sure to let them list and enter.
const OPEN_TO_ALL: u32 = 0o055;

/// The permissions of the directories that one call may have to make.
#[derive(Debug, Default)]
pub(crate) struct DirectoryPermissions {
    /// By the directory's path. One that is not here gets the usual mode, and stays ours.
    pub modes: BTreeMap<PathBuf, u32>,
    /// Those of the call's files. Only the user and the group count.
    pub overrides: Overrides,
}

impl DirectoryPermissions {
    /// Makes the directory `path`, or fails with `EEXIST`. The caller syncs its name.
    pub fn make(&self, path: &Path, durability: Durability) -> io::Result<()> {
        match self.modes.get(path) {
            Some(mode) if self.overrides.has_owner() && !path.exists() => {
                self.make_for_owner(path, *mode, durability)
            }
            Some(mode) => sys::make_directory(path, *mode),
            None => sys::make_directory(path, USUAL_MODE),
        }
    }

    /// No run changes a directory that exists, so one that a kill has left without its owner would
    /// stay so. It therefore gets its name last.
    fn make_for_owner(&self, path: &Path, mode: u32, durability: Durability) -> io::Result<()> {
        let (parent, name) = parent_and_name(path)?;
        let temporary = RandomName::Temporary
            .claim(&mut |temporary| sys::make_directory(&path.with_file_name(temporary), mode))?;
        let named = self
            .let_owner_in(&parent, &temporary, durability)
            .and_then(|()| parent.rename_no_replace(&temporary, &parent, name));
        if let Err(error) = named {
            // The first error is the one to report. At worst, an empty directory stays.
            let _ = parent.remove_directory(&temporary);
            return Err(error);
        }
        Ok(())
    }

    /// A refusal is no error here. The files cannot get that owner either, and they report it.
    fn let_owner_in(
        &self,
        parent: &OpenDirectory,
        name: &OsStr,
        durability: Durability,
    ) -> io::Result<()> {
        let directory = parent.open_child(name)?;
        let stat = &directory.known.stat;
        if stat.mode & OPEN_TO_ALL == OPEN_TO_ALL {
            return Ok(());
        }
        let Overrides { user, group, .. } = self.overrides;
        directory.try_set_owner(user.unwrap_or(stat.owner), group.unwrap_or(stat.group))?;
        durability.sync_directory(&directory.known)
    }
}

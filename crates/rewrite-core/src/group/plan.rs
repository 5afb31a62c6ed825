//! Which of a batch's paths lead to the same file.

use std::collections::{HashMap, HashSet};
use std::ffi::OsString;
use std::path::Path;

use crate::error::cause::Cause;
use crate::original::resolve::{Directories, resolve};
use crate::settings::{KeepInode, Settings};
use crate::sys::{self, FileId, Stat};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Rewrite,
    /// Once the files before it are done. One of them is a hard link to it, whose
    /// rewrite would look like another program's.
    RewriteAfterOthers,
    /// Of the path at this index.
    Repeat(usize),
    /// Its backup would replace another file of the batch.
    BackupClashes,
    /// Another file of the batch would have the same backup.
    SharesBackup,
}

impl Role {
    pub fn clash(self) -> Option<Cause> {
        match self {
            Self::SharesBackup => Some("another file of the batch would have the same backup"),
            Self::BackupClashes => Some("its backup would replace another file of the batch"),
            _ => None,
        }
        .map(|complaint| Cause::Invalid(complaint.into()))
    }
}

#[derive(Debug)]
pub(crate) struct Plan {
    pub roles: Vec<Role>,
    /// The files to rewrite, in an order that every run agrees on.
    pub lock_order: Vec<usize>,
}

impl Plan {
    pub fn new(paths: &[&Path], settings: &Settings, directories: &Directories) -> Self {
        let mut roles = vec![Role::Rewrite; paths.len()];
        if paths.len() < 2 {
            return Self { lock_order: (0..paths.len()).collect(), roles };
        }
        let mut places: HashMap<(FileId, OsString), usize> = HashMap::with_capacity(paths.len());
        let mut inodes: HashMap<(FileId, Option<FileId>), usize> =
            HashMap::with_capacity(paths.len());
        let mut linked_since_pause = HashSet::new();
        let mut backups: Vec<((FileId, OsString), usize)> = Vec::new();
        let any_name = settings.lookup().for_any_name();
        let mut _open_for_the_next = None;
        for (index, path) in
            paths.iter().enumerate().take_while(|_| settings.cancellation.check().is_ok())
        {
            // An error comes up again, and is reported, when the file is opened.
            let Ok(found) = resolve(path, any_name, directories) else { continue };
            let backup = found.backup_place(path, settings, directories).ok().flatten();
            // A symlink that is to be replaced shares nothing with the file behind it.
            let (name, stat) = (found.name, found.stat.filter(|_| found.link.is_none()));
            let directory_id = found.directory.known.stat.id;
            _open_for_the_next = Some(found.directory);
            let inode = stat.and_then(|stat| inode_key(&stat, directory_id, settings));
            let same_place = places.get(&(directory_id, name.clone())).copied();
            let same_inode =
                || inodes.get(&inode?).copied().filter(|first| is_same_file(paths[*first], path));
            if let Some(first) = same_place.or_else(same_inode) {
                roles[index] = Role::Repeat(first);
                continue;
            }
            if let Some(linked) = stat.filter(|stat| stat.links > 1) {
                if !linked_since_pause.insert(linked.id) {
                    linked_since_pause = HashSet::from([linked.id]);
                    roles[index] = Role::RewriteAfterOthers;
                }
            }
            backups.extend(backup.map(|place| ((place.directory.stat.id, place.name), index)));
            places.insert((directory_id, name), index);
            inodes.extend(inode.map(|key| (key, index)));
        }
        backups.sort_unstable();
        for sharers in backups.chunk_by(|one, other| one.0 == other.0) {
            for (place, index) in sharers {
                if places.get(place).is_some_and(|other| other != index) {
                    roles[*index] = Role::BackupClashes;
                } else if sharers.len() > 1 {
                    roles[*index] = Role::SharesBackup;
                }
            }
        }
        let mut sorted: Vec<_> = places.into_iter().collect();
        sorted.sort_unstable();
        Self { roles, lock_order: sorted.into_iter().map(|(_, index)| index).collect() }
    }
}

/// What two names share if one rewrite serves both. A rename parts hard links, so
/// there it takes two spellings of one name, on a filesystem that ignores case.
fn inode_key(
    stat: &Stat,
    directory: FileId,
    settings: &Settings,
) -> Option<(FileId, Option<FileId>)> {
    match settings.commit.keep_inode {
        KeepInode::Never => (stat.links == 1).then_some((stat.id, Some(directory))),
        _ => Some((stat.id, None)),
    }
}

/// Equal numbers at different times prove nothing: another run may have freed
/// the first inode for the second file. So the first is looked up around the second.
fn is_same_file(first: &Path, second: &Path) -> bool {
    let id = |path| sys::stat_path(path).ok().map(|stat| (stat.id, stat.changed));
    let before = id(first);
    before.is_some() && id(second) == before && id(first) == before
}

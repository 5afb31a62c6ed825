//! Which of many paths lead to the same file, and in what order their files are locked.
//!
//! A file that is named twice must be rewritten once: the second rewrite would filter the result
//! of the first, or wait for its lock. And no backup may replace another file that was named. So
//! all the paths are resolved before any file is opened, and each gets a [`Role`].

use std::collections::{HashMap, HashSet};
use std::ffi::OsString;
use std::path::Path;

use crate::error::cause::Cause;
use crate::original::resolve::{Directories, Found, resolve};
use crate::settings::{KeepInode, Settings};
use crate::sys::{self, FileId, Stat};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Rewrite,
    /// It has to wait until the files before it are done. One of them is a hard link to it, whose
    /// rewrite would look like another program's change.
    RewriteAfterOthers,
    /// It leads to the same file as the path at this index.
    Repeat(usize),
    /// Its backup would replace another of the files.
    BackupClashes,
    /// Another of the files would have the same backup.
    SharesBackup,
}

impl Role {
    /// Why a path with this role cannot be rewritten, if it cannot.
    pub fn refusal(self) -> Option<Cause> {
        let complaint = match self {
            Self::SharesBackup => "another file of the batch would have the same backup",
            Self::BackupClashes => "its backup would replace another file of the batch",
            Self::Rewrite | Self::RewriteAfterOthers | Self::Repeat(_) => return None,
        };
        Some(Cause::Invalid(complaint.into()))
    }
}

#[derive(Debug)]
pub(crate) struct PathPlan {
    /// One for each path.
    pub roles: Vec<Role>,
    /// The indexes of the distinct files, in an order that every run agrees on.
    pub lock_order: Vec<usize>,
}

impl PathPlan {
    /// It reports no error. A path that cannot be resolved fails again when its file is opened.
    pub fn new(paths: &[&Path], settings: &Settings, directories: &Directories) -> Self {
        let mut roles = vec![Role::Rewrite; paths.len()];
        if paths.len() < 2 {
            return Self { roles, lock_order: (0..paths.len()).collect() };
        }
        let lookup = settings.lookup().for_any_name();
        let mut seen = SeenFiles::new(paths, settings.commit.keep_inode);
        let mut backups: Vec<(NameKey, usize)> = Vec::new();
        // Neighbours mostly share a directory, which is then opened only once.
        let mut _directory = None;
        for (index, path) in paths.iter().enumerate() {
            if settings.cancellation.check().is_err() {
                break;
            }
            let Ok(found) = resolve(path, lookup, directories) else { continue };
            roles[index] = seen.add(index, &found);
            if !matches!(roles[index], Role::Repeat(_)) {
                if let Ok(Some(backup)) = found.backup_place(path, settings, directories) {
                    backups.push(((backup.directory.stat.id, backup.name), index));
                }
            }
            _directory = Some(found.directory);
        }

        backups.sort_unstable();
        for sharers in backups.chunk_by(|one, other| one.0 == other.0) {
            for (name, index) in sharers {
                if seen.by_name.get(name).is_some_and(|other| other != index) {
                    roles[*index] = Role::BackupClashes;
                } else if sharers.len() > 1 {
                    roles[*index] = Role::SharesBackup;
                }
            }
        }

        let mut names: Vec<(NameKey, usize)> = seen.by_name.into_iter().collect();
        names.sort_unstable();
        Self { roles, lock_order: names.into_iter().map(|(_, index)| index).collect() }
    }
}

/// A directory, and a name in it.
type NameKey = (FileId, OsString);
/// An inode, and the directory that its names must be in to count as one, if any.
type InodeKey = (FileId, Option<FileId>);

/// The files of the paths so far, each with the index of its first path.
struct SeenFiles<'a> {
    paths: &'a [&'a Path],
    keep_inode: KeepInode,
    by_name: HashMap<NameKey, usize>,
    by_inode: HashMap<InodeKey, usize>,
    /// The inodes with several links, since the last path that waits for those before it.
    linked: HashSet<FileId>,
}

impl<'a> SeenFiles<'a> {
    fn new(paths: &'a [&'a Path], keep_inode: KeepInode) -> Self {
        Self {
            paths,
            keep_inode,
            by_name: HashMap::with_capacity(paths.len()),
            by_inode: HashMap::with_capacity(paths.len()),
            linked: HashSet::new(),
        }
    }

    fn add(&mut self, index: usize, found: &Found) -> Role {
        let directory = found.directory.known.stat.id;
        let name = (directory, found.name.clone());
        if let Some(first) = self.by_name.get(&name) {
            return Role::Repeat(*first);
        }
        // A symlink that is to be replaced shares nothing with the file behind it.
        let (Some(stat), None) = (found.stat, found.link) else {
            self.by_name.insert(name, index);
            return Role::Rewrite;
        };
        if let Some(inode) = self.inode_key(&stat, directory) {
            match self.by_inode.get(&inode) {
                Some(&first) if is_same_file(self.paths[first], self.paths[index]) => {
                    return Role::Repeat(first);
                }
                _ => self.by_inode.insert(inode, index),
            };
        }
        self.by_name.insert(name, index);
        if stat.links > 1 && !self.linked.insert(stat.id) {
            self.linked = HashSet::from([stat.id]);
            return Role::RewriteAfterOthers;
        }
        Role::Rewrite
    }

    /// What two names have in common if one rewrite serves both.
    fn inode_key(&self, stat: &Stat, directory: FileId) -> Option<InodeKey> {
        match self.keep_inode {
            // A write in place shows under every hard link.
            KeepInode::Auto | KeepInode::Always => Some((stat.id, None)),
            // A rename parts hard links, so each needs its own.
            KeepInode::Never if stat.links != 1 => None,
            // These can only be two spellings of one name, on a filesystem that ignores case.
            KeepInode::Never => Some((stat.id, Some(directory))),
        }
    }
}

/// Equal inode numbers at different times prove nothing: another run may have freed the first
/// inode, and the second file may have got it. So the first is looked up around the second.
fn is_same_file(first: &Path, second: &Path) -> bool {
    let identity = |path| sys::stat_path(path).ok().map(|stat| (stat.id, stat.changed));
    let before = identity(first);
    before.is_some() && identity(second) == before && identity(first) == before
}

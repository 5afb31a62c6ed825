//! The directories that one call or one batch works in, and those that it had to make.

use std::collections::HashSet;
use std::ffi::OsStr;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::error::Result;
use crate::fs::directory::{Directory, OpenDirectory};
use crate::fs::durability::Durability;
use crate::fs::names::{extend_hash, name_hash};
use crate::sys::{self, NameLock, Owner};

/// Each mark takes a descriptor. Without one, a directory can outlast runs that fail together.
const MOST_MARKS: usize = 8;

/// Lets the files of one directory share its descriptor. When it is dropped, the directories
/// that it made are removed if they are still empty, as they are after a failure.
#[derive(Debug, Default)]
pub(crate) struct Parents {
    lists: Mutex<Lists>,
    /// For each set whose journal this call has read: the hashes of its files' names.
    pub sets_met: Mutex<Vec<(u64, HashSet<u64>)>>,
}

#[derive(Debug, Default)]
struct Lists {
    /// Sorted by path.
    known: Vec<Arc<Directory>>,
    /// Each comes after its own parent.
    made: Vec<Made>,
}

/// A directory that we made, or that we share with a run that made it and is still going.
#[derive(Debug)]
struct Made {
    path: PathBuf,
    is_synced: bool,
    /// A shared lock in its parent, which tells other runs that it may have to be removed.
    mark: Option<NameLock>,
    owner: Owner,
}

/// The directory that holds `path`, which is `.` for a bare name.
pub(crate) fn parent_of(path: &Path) -> Option<&Path> {
    path.parent().map(|parent| if parent.as_os_str().is_empty() { Path::new(".") } else { parent })
}

/// That directory, and the name of `path` in it.
pub(crate) fn parent_and_name(path: &Path) -> io::Result<(OpenDirectory, &OsStr)> {
    let (parent, name) = parent_of(path).zip(path.file_name()).ok_or(io::ErrorKind::NotFound)?;
    Ok((OpenDirectory::open(parent)?, name))
}

impl Parents {
    fn lists(&self) -> MutexGuard<'_, Lists> {
        self.lists.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Every directory that was opened through this.
    pub fn known(&self) -> Vec<Arc<Directory>> {
        self.lists().known.clone()
    }

    /// Leaves the directories that were made, whatever happens.
    pub fn keep(&self) {
        self.lists().made.clear();
    }

    pub fn knows(&self, path: &Path) -> bool {
        position(&self.lists().known, path).is_ok()
    }

    pub fn open(&self, path: &Path) -> io::Result<OpenDirectory> {
        let known = &mut self.lists().known;
        let position = position(known, path);
        // If the known one is gone, a fresh open gives the better error or the new directory.
        if let Ok(Ok(directory)) = position.map(|index| known[index].open_by(path)) {
            return Ok(directory);
        }
        let directory = OpenDirectory::open(path)?;
        match position {
            Ok(index) => known[index] = Arc::clone(&directory.known),
            Err(index) => known.insert(index, Arc::clone(&directory.known)),
        }
        Ok(directory)
    }

    /// Makes `path` and the directories above it, as far as they are missing. Those that another
    /// run has just made become ours too, so that the last run to fail removes them.
    pub fn make(&self, path: &Path, durability: Durability) -> io::Result<()> {
        let sync = durability == Durability::Sync;
        let made = &mut self.lists().made;
        // It outlasts a `chdir`, but is of no use under a directory that we may not search.
        let absolute = |path: &Path| {
            std::path::absolute(path).ok().filter(|it| it.exists()).unwrap_or(path.into())
        };
        let is_new = |path: &&Path| {
            !path.as_os_str().is_empty()
                && (!path.exists()
                    || (is_marked(path) && !made.iter().any(|ours| ours.path == absolute(path))))
        };
        let new: Vec<&Path> = path.ancestors().take_while(is_new).collect();
        for path in new.into_iter().rev() {
            let parent = mark_of(path).filter(|_| made.len() < MOST_MARKS);
            let mark = parent.and_then(|(parent, hash)| parent.share_name(hash));
            let is_ours = match sys::make_directory(path) {
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists && path.is_dir() => {
                    mark.is_some()
                }
                result => result.map(|()| true)?,
            };
            let (path, owner) = (absolute(path), Owner::this_process());
            made.extend(is_ours.then(|| Made { path: path.clone(), is_synced: sync, mark, owner }));
            // Another run that was faster may not have synced it yet.
            sync.then(|| sync_parent(&path)).transpose()?;
        }
        Ok(())
    }
}

fn position(known: &[Arc<Directory>], path: &Path) -> Result<usize, usize> {
    known.binary_search_by(|other| other.path.as_os_str().cmp(path.as_os_str()))
}

/// The directory and the hash under which `path` is marked. No file's name has a slash.
fn mark_of(path: &Path) -> Option<(OpenDirectory, u64)> {
    let (parent, name) = parent_and_name(path).ok()?;
    Some((parent, extend_hash(name_hash(name), b"/")))
}

fn is_marked(path: &Path) -> bool {
    mark_of(path)
        .is_some_and(|(parent, hash)| matches!(parent.is_name_locked(Some(hash)), Ok(Some(true))))
}

fn sync_parent(path: &Path) -> io::Result<()> {
    parent_of(path).map_or(Ok(()), |parent| OpenDirectory::open(parent)?.sync_names())
}

impl Drop for Parents {
    fn drop(&mut self) {
        let mut made = std::mem::take(&mut self.lists().made);
        // All marks go first, so that the last of several runs finds none in its way.
        made.iter_mut().for_each(|made| made.mark = None);
        for Made { path, is_synced, owner, .. } in made.iter().rev() {
            // Another run may be about to create a file in it.
            let locked = OpenDirectory::open(path).and_then(|open| open.is_name_locked(None));
            let is_in_use = matches!(locked, Ok(Some(true))) || is_marked(path);
            // The removal fails if it is not empty, and then it must stay.
            if owner.is_this_process() && !is_in_use && std::fs::remove_dir(path).is_ok() {
                // At worst, a power cut brings an empty directory back.
                let _ = is_synced.then(|| sync_parent(path));
            }
        }
    }
}

//! Making missing directories, and removing them again after a failure.
//!
//! A failure must change nothing, so a directory that we made and that is still empty at the end
//! of the call is removed. Several runs may need the same new directory at once, and then the
//! last of them to end must do that, whichever made it. So a run *marks* each directory that it
//! makes, with a shared lock in the parent. Another run that finds the mark adds its own and
//! treats the directory as one that it made, and nobody removes a directory that is marked.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::fs::directory::{OpenDirectory, parent_and_name, parent_of};
use crate::fs::durability::Durability;
use crate::fs::names::{extend_hash, name_hash};
use crate::fs::new_directory::DirectoryPermissions;
use crate::sys::{NameLock, OwningProcess};

/// Each mark takes a descriptor. Without one, a directory can outlast runs that fail together.
const MOST_MARKS: usize = 8;

/// The directories that one call has made. A drop removes those that are still empty.
#[derive(Debug, Default)]
pub(crate) struct CreatedDirectories {
    /// Each comes after its own parent.
    list: Mutex<Vec<Created>>,
    permissions: DirectoryPermissions,
}

#[derive(Debug)]
struct Created {
    path: PathBuf,
    durability: Durability,
    mark: Option<NameLock>,
    /// A forked child leaves its parent's directories alone.
    owner: OwningProcess,
}

impl CreatedDirectories {
    pub fn new(permissions: DirectoryPermissions) -> Self {
        Self { list: Mutex::default(), permissions }
    }

    /// Makes `path` and the directories above it, as far as they are missing, and takes a share
    /// in those that another run has marked.
    pub fn create(&self, path: &Path, durability: Durability) -> io::Result<()> {
        let mut list = self.lock();
        let mut wanted = Vec::new();
        for path in path.ancestors() {
            if !is_missing_or_anothers(path, &list) {
                break;
            }
            wanted.push(path);
        }
        for path in wanted.into_iter().rev() {
            // The mark comes first, so that no other run sees the directory without it.
            let mark = if list.len() < MOST_MARKS { add_mark(path) } else { None };
            let is_ours = match self.permissions.make(path, durability) {
                Ok(()) => true,
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists && path.is_dir() => {
                    mark.is_some()
                }
                Err(error) => return Err(error),
            };
            let path = lasting_path(path);
            if is_ours {
                let owner = OwningProcess::this_process();
                list.push(Created { path: path.clone(), durability, mark, owner });
            }
            // We sync it even if another run was faster, because that may not have done so yet.
            sync_parent(&path, durability)?;
        }
        Ok(())
    }

    /// Leaves the directories in place, whatever happens.
    pub fn keep(&self) {
        self.lock().clear();
    }

    fn lock(&self) -> MutexGuard<'_, Vec<Created>> {
        self.list.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for CreatedDirectories {
    fn drop(&mut self) {
        let mut list = self.lock();
        // All our marks go first, so that the last of several runs finds none in its way.
        for created in list.iter_mut() {
            created.mark = None;
        }
        for Created { path, durability, owner, .. } in list.iter().rev() {
            if is_in_use(path) || !owner.is_this_process() {
                continue;
            }
            // The removal fails if it is not empty, and then it must stay.
            if std::fs::remove_dir(path).is_ok() {
                // At worst, a power cut brings an empty directory back.
                let _ = sync_parent(path, *durability);
            }
        }
    }
}

/// Whether `path` has yet to be made, or another run has made it and we have no share in it.
fn is_missing_or_anothers(path: &Path, ours: &[Created]) -> bool {
    if path.as_os_str().is_empty() {
        return false;
    }
    if !path.exists() {
        return true;
    }
    is_marked(path) && !ours.iter().any(|created| created.path == lasting_path(path))
}

/// The absolute path, which outlasts a `chdir`, unless it leads through a directory that we may
/// not search.
fn lasting_path(path: &Path) -> PathBuf {
    match std::path::absolute(path) {
        Ok(absolute) if absolute.exists() => absolute,
        _ => path.to_owned(),
    }
}

/// Whether another run has marked the directory, or has locked a name in order to create it there.
fn is_in_use(path: &Path) -> bool {
    let has_locked_name = OpenDirectory::open(path).and_then(|open| open.is_name_locked(None));
    matches!(has_locked_name, Ok(Some(true))) || is_marked(path)
}

/// The parent of `path`, and the hash that is locked there to mark it. That is the hash of its
/// name and a slash, which no file's name has.
fn place_of_mark(path: &Path) -> Option<(OpenDirectory, u64)> {
    let (parent, name) = parent_and_name(path).ok()?;
    Some((parent, extend_hash(name_hash(name), b"/")))
}

fn add_mark(path: &Path) -> Option<NameLock> {
    let (parent, hash) = place_of_mark(path)?;
    parent.share_name(hash)
}

fn is_marked(path: &Path) -> bool {
    let Some((parent, hash)) = place_of_mark(path) else { return false };
    matches!(parent.is_name_locked(Some(hash)), Ok(Some(true)))
}

fn sync_parent(path: &Path, durability: Durability) -> io::Result<()> {
    match (durability, parent_of(path)) {
        (Durability::Sync, Some(parent)) => OpenDirectory::open(parent)?.sync_names(),
        _ => Ok(()),
    }
}

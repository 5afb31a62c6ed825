//! The directories that one call or one batch works in, and those that it had to make.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use super::directory::{Directory, OpenDirectory};

/// Lets the files of one directory share its descriptor. When it is dropped, the directories
/// that it made are removed if they are still empty, as they are after a failure.
#[derive(Debug, Default)]
pub(crate) struct Parents(Mutex<Lists>);

#[derive(Debug, Default)]
struct Lists {
    /// Sorted by path.
    known: Vec<Arc<Directory>>,
    /// Each comes after its own parent, with whether it was synced.
    made: Vec<(PathBuf, bool)>,
}

/// The directory that holds `path`, which is `.` for a bare name.
pub(super) fn parent_of(path: &Path) -> Option<&Path> {
    path.parent().map(|parent| if parent.as_os_str().is_empty() { Path::new(".") } else { parent })
}

impl Parents {
    pub fn open(&self, path: &Path) -> io::Result<OpenDirectory> {
        let known = &mut self.0.lock().unwrap_or_else(PoisonError::into_inner).known;
        let position = known.binary_search_by(|other| other.path.as_os_str().cmp(path.as_os_str()));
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

    /// Makes the missing directory `path`, and first any that are missing above it.
    pub fn make(&self, path: &Path, sync: bool) -> io::Result<()> {
        let made = &mut self.0.lock().unwrap_or_else(PoisonError::into_inner).made;
        let is_missing = |path: &&Path| !path.as_os_str().is_empty() && !path.exists();
        let missing: Vec<&Path> = path.ancestors().take_while(is_missing).collect();
        for path in missing.into_iter().rev() {
            match std::fs::create_dir(path) {
                Ok(()) => made.push((std::path::absolute(path).unwrap_or(path.into()), sync)),
                // Another run was faster, and may not have synced it yet.
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists && path.is_dir() => {}
                Err(error) => return Err(error),
            }
            sync.then(|| sync_parent(path)).transpose()?;
        }
        Ok(())
    }
}

fn sync_parent(path: &Path) -> io::Result<()> {
    parent_of(path).map_or(Ok(()), |parent| OpenDirectory::open(parent)?.sync_names())
}

impl Drop for Parents {
    fn drop(&mut self) {
        for (path, sync) in
            self.0.get_mut().unwrap_or_else(PoisonError::into_inner).made.iter().rev()
        {
            // Another run may be about to create a file in it.
            let locked = OpenDirectory::open(path).and_then(|open| open.is_name_locked(None));
            // The removal fails if it is not empty, and then it must stay.
            if !matches!(locked, Ok(Some(true))) && std::fs::remove_dir(path).is_ok() && *sync {
                // At worst, a power cut brings an empty directory back.
                let _ = sync_parent(path);
            }
        }
    }
}

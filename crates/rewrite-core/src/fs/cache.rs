//! The directories that one call has opened, by their paths.
//!
//! Through the cache, all the files of one directory share one [`Directory`], and so one
//! descriptor and one look at the filesystem's capabilities. The cache itself keeps nothing open.

use std::io;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::fs::directory::{Directory, OpenDirectory};

#[derive(Debug, Default)]
pub(crate) struct DirectoryCache {
    /// Sorted by path.
    known: Mutex<Vec<Arc<Directory>>>,
}

impl DirectoryCache {
    pub fn open(&self, path: &Path) -> io::Result<OpenDirectory> {
        let mut known = self.lock();
        match position(&known, path) {
            Ok(index) => {
                if let Ok(directory) = known[index].open_by(path) {
                    return Ok(directory);
                }
                // The one that we knew is gone. A fresh open finds its successor, or the true error.
                let directory = OpenDirectory::open(path)?;
                known[index] = Arc::clone(&directory.known);
                Ok(directory)
            }
            Err(index) => {
                let directory = OpenDirectory::open(path)?;
                known.insert(index, Arc::clone(&directory.known));
                Ok(directory)
            }
        }
    }

    pub fn contains(&self, path: &Path) -> bool {
        position(&self.lock(), path).is_ok()
    }

    /// Every directory that was opened through this cache.
    pub fn all(&self) -> Vec<Arc<Directory>> {
        self.lock().clone()
    }

    fn lock(&self) -> MutexGuard<'_, Vec<Arc<Directory>>> {
        self.known.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Where `path` is in `known`, or else where it belongs.
fn position(known: &[Arc<Directory>], path: &Path) -> Result<usize, usize> {
    known.binary_search_by(|other| other.path.as_os_str().cmp(path.as_os_str()))
}

//! Directories, which stay open only while someone is using them.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::io;
use std::ops::Deref;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock, PoisonError, Weak};

use crate::sys::{self, DirHandle, FileId};

/// A directory that we have met. It holds no descriptor, so a batch can remember any number.
#[derive(Debug)]
pub(crate) struct Directory {
    pub path: PathBuf,
    pub id: FileId,
    handle: Mutex<Weak<DirHandle>>,
    real_path: OnceLock<PathBuf>,
}

/// Keeps a [`Directory`] open.
#[derive(Clone, Debug)]
pub(crate) struct OpenDirectory {
    pub known: Arc<Directory>,
    dir: Arc<DirHandle>,
}

/// Lets the files of one directory share its descriptor.
#[derive(Debug, Default)]
pub(crate) struct Directories(Mutex<HashMap<PathBuf, Arc<Directory>>>);

/// Whether a path has ceased to lead anywhere.
pub(super) fn is_lost(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory)
}

impl Directory {
    /// Finds it even if the working directory or a symlink on its path has changed.
    pub fn open(self: &Arc<Self>) -> io::Result<OpenDirectory> {
        self.open_by(&self.path).or_else(|error| match self.real_path.get() {
            Some(real_path) if is_lost(&error) => self.open_by(real_path),
            _ => Err(error),
        })
    }

    fn open_by(self: &Arc<Self>, path: &Path) -> io::Result<OpenDirectory> {
        let mut handle = self.handle.lock().unwrap_or_else(PoisonError::into_inner);
        let dir = match handle.upgrade() {
            Some(dir) => dir,
            None => {
                let dir = Arc::new(DirHandle::open(path)?);
                if dir.stat_self()?.id != self.id {
                    return Err(io::Error::new(
                        io::ErrorKind::NotFound,
                        "another directory took its place",
                    ));
                }
                *handle = Arc::downgrade(&dir);
                dir
            }
        };
        Ok(OpenDirectory { known: Arc::clone(self), dir })
    }

    /// The path without symlinks, if we may walk it, and otherwise one that is not an option.
    pub fn real_path(&self) -> &Path {
        self.real_path.get_or_init(|| {
            sys::real_path(&self.path).unwrap_or_else(|_| Path::new(".").join(&self.path))
        })
    }

    pub fn path_of(&self, name: &OsStr) -> PathBuf {
        self.real_path().join(name)
    }
}

impl OpenDirectory {
    pub fn open(path: &Path) -> io::Result<Self> {
        let dir = Arc::new(DirHandle::open(path)?);
        let known = Directory {
            path: path.to_owned(),
            id: dir.stat_self()?.id,
            handle: Mutex::new(Arc::downgrade(&dir)),
            real_path: OnceLock::new(),
        };
        Ok(Self { known: Arc::new(known), dir })
    }

    /// Makes its names durable, where the filesystem can.
    pub fn sync_names(&self) -> io::Result<()> {
        match self.dir.sync() {
            Err(error) if sys::is_unsupported(&error) => Ok(()),
            other => other,
        }
    }
}

impl Deref for OpenDirectory {
    type Target = DirHandle;

    fn deref(&self) -> &DirHandle {
        &self.dir
    }
}

impl Directories {
    pub fn open(&self, path: &Path) -> io::Result<OpenDirectory> {
        let mut known = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        // If the known one is gone, a fresh open gives the better error or the new directory.
        if let Some(Ok(directory)) = known.get(path).map(|directory| directory.open_by(path)) {
            return Ok(directory);
        }
        let directory = OpenDirectory::open(path)?;
        known.insert(path.to_owned(), Arc::clone(&directory.known));
        Ok(directory)
    }
}

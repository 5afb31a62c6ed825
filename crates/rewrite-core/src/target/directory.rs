//! Directories, which stay open only while someone is using them.

use std::ffi::{OsStr, OsString};
use std::io;
use std::ops::Deref;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock, PoisonError, Weak};

use crate::sys::{self, DirHandle, Stat, Storage};

/// A directory that we have met. It holds no descriptor, so a batch can remember any number.
#[derive(Debug)]
pub(crate) struct Directory {
    pub path: PathBuf,
    /// As it was when we first opened it.
    pub stat: Stat,
    pub storage: Storage,
    handle: Mutex<Weak<DirHandle>>,
    real_path: OnceLock<PathBuf>,
}

/// Keeps a [`Directory`] open.
#[derive(Clone, Debug)]
pub(crate) struct OpenDirectory {
    pub known: Arc<Directory>,
    handle: Arc<DirHandle>,
}

/// A name in a directory.
#[derive(Clone, Debug)]
pub(crate) struct Place {
    pub directory: Arc<Directory>,
    pub name: OsString,
}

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

    pub(super) fn open_by(self: &Arc<Self>, path: &Path) -> io::Result<OpenDirectory> {
        let mut shared = self.handle.lock().unwrap_or_else(PoisonError::into_inner);
        let handle = match shared.upgrade() {
            Some(handle) => handle,
            None => {
                let handle = Arc::new(DirHandle::open(path)?);
                if handle.stat_self()?.id != self.stat.id {
                    return Err(io::Error::new(
                        io::ErrorKind::NotFound,
                        "another directory took its place",
                    ));
                }
                *shared = Arc::downgrade(&handle);
                handle
            }
        };
        Ok(OpenDirectory { known: Arc::clone(self), handle })
    }

    /// Makes its names durable, opening it again if need be.
    pub fn sync_names(self: &Arc<Self>) -> io::Result<()> {
        self.open()?.sync_names()
    }

    pub fn is(&self, other: &Self) -> bool {
        self.stat.id == other.stat.id
    }

    pub fn is_at(&self, path: &Path) -> bool {
        sys::stat_path(path).is_ok_and(|stat| stat.id == self.stat.id)
    }

    /// A path that leads here from any working directory, and is never taken for an option.
    ///
    /// It has no symlinks where that is possible. `/proc/PID/root` reads as a link to `/`,
    /// but leads into another mount namespace, so it has to stay.
    pub fn real_path(&self) -> &Path {
        self.real_path.get_or_init(|| {
            let leads_here = |path: &PathBuf| self.is_at(path);
            (sys::real_path(&self.path).ok().filter(leads_here))
                .or_else(|| std::path::absolute(&self.path).ok().filter(leads_here))
                .unwrap_or_else(|| Path::new(".").join(&self.path))
        })
    }

    pub fn place(self: &Arc<Self>, name: &OsStr) -> Place {
        Place { directory: Arc::clone(self), name: name.to_owned() }
    }
}

impl OpenDirectory {
    pub fn open(path: &Path) -> io::Result<Self> {
        let handle = Arc::new(DirHandle::open(path)?);
        let known = Directory {
            path: path.to_owned(),
            stat: handle.stat_self()?,
            storage: handle.storage(),
            handle: Mutex::new(Arc::downgrade(&handle)),
            real_path: OnceLock::new(),
        };
        Ok(Self { known: Arc::new(known), handle })
    }

    pub fn check_writable(&self) -> io::Result<()> {
        // An append-only directory would take a temporary file and never let it go.
        if self.known.stat.is_immutable {
            return Err(io::Error::new(
                io::ErrorKind::PermissionDenied,
                "it is marked immutable or append-only",
            ));
        }
        self.handle.check_writable()
    }

    /// Makes its names durable, where the filesystem can.
    pub fn sync_names(&self) -> io::Result<()> {
        match self.handle.sync() {
            Err(error) if sys::is_unsupported(&error) => Ok(()),
            other => other,
        }
    }
}

impl Deref for OpenDirectory {
    type Target = DirHandle;

    fn deref(&self) -> &DirHandle {
        &self.handle
    }
}

impl Place {
    pub fn path(&self) -> PathBuf {
        self.directory.real_path().join(&self.name)
    }

    /// What has the name now. It does not follow a symlink.
    pub fn stat(&self) -> io::Result<Option<Stat>> {
        sys::if_present(self.directory.open()?.stat(&self.name))
    }
}

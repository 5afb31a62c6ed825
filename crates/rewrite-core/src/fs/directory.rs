//! Directories, which stay open only while someone is using them.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io;
use std::ops::Deref;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock, PoisonError, Weak};

use crate::fs::capabilities::Capabilities;
use crate::sys::{self, Access, DirHandle, Kind, Stat, if_present};

/// A directory that we have met. It holds no descriptor, so a batch can remember any number.
#[derive(Debug)]
pub(crate) struct Directory {
    pub path: PathBuf,
    /// As it was when we first opened it.
    pub stat: Stat,
    pub capabilities: Capabilities,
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
pub(crate) fn is_lost(error: &io::Error) -> bool {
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

    /// Our real path, unless `other` is this directory.
    pub fn elsewhere_than(&self, other: &Self) -> Option<&Path> {
        (!self.is(other)).then(|| self.real_path())
    }

    pub fn place(self: &Arc<Self>, name: impl Into<OsString>) -> Place {
        Place { directory: Arc::clone(self), name: name.into() }
    }

    /// It reads one entry at most. One that cannot be read counts as not empty.
    pub fn is_empty(&self) -> bool {
        std::fs::read_dir(self.real_path()).is_ok_and(|mut entries| entries.next().is_none())
    }

    /// The names in it, in no order.
    pub fn list(&self) -> io::Result<Vec<OsString>> {
        std::fs::read_dir(self.real_path())?.map(|entry| Ok(entry?.file_name())).collect()
    }
}

impl OpenDirectory {
    pub fn open(path: &Path) -> io::Result<Self> {
        let handle = Arc::new(DirHandle::open(path)?);
        let known = Directory {
            path: path.to_owned(),
            stat: handle.stat_self()?,
            capabilities: Capabilities::of(handle.storage()),
            handle: Mutex::new(Arc::downgrade(&handle)),
            real_path: OnceLock::new(),
        };
        Ok(Self { known: Arc::new(known), handle })
    }

    /// Opens the directory `name` in this one. It never follows a symlink.
    pub fn open_child(&self, name: &OsStr) -> io::Result<Self> {
        let (entry, path) = (self.stat(name)?, self.known.real_path().join(name));
        let child = (entry.kind == Kind::Directory).then(|| Self::open(&path)).transpose()?;
        let child = child.filter(|child| child.known.stat.id == entry.id);
        let child = child.ok_or(io::ErrorKind::NotADirectory)?;
        child.known.real_path.get_or_init(|| path.to_path_buf());
        Ok(child)
    }

    /// As `open_child`, for each name of `way` in turn.
    pub fn descend(&self, way: &Path) -> io::Result<Self> {
        way.iter().try_fold(self.clone(), |directory, name| directory.open_child(name))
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
        if_present(self.directory.open()?.stat(&self.name))
    }

    pub fn open(&self, access: Access) -> io::Result<File> {
        self.directory.open()?.open_file(&self.name, access)
    }

    /// Gives what has this name the hard link `new`.
    pub fn link(&self, new: &Self) -> io::Result<()> {
        self.directory.open()?.link(&self.name, &*new.directory.open()?, &new.name)
    }

    /// Renames it unless `new` is taken. Returns whether this name is gone, which it is not
    /// where `link` had to stand in for `RENAME_NOREPLACE`.
    pub fn rename_new(&self, new: &Self) -> io::Result<bool> {
        self.directory.open()?.rename_new(&self.name, &*new.directory.open()?, &new.name)
    }

    /// As `rename_new`, and this name is gone afterwards in any case.
    pub fn move_to(&self, new: &Self) -> io::Result<()> {
        if self.rename_new(new)? { Ok(()) } else { self.remove() }
    }

    /// A name that is gone already is no error.
    pub fn remove(&self) -> io::Result<()> {
        if_present(self.directory.open()?.remove(&self.name)).map(drop)
    }

    /// For a message. Another program may have deleted it, as `git clean` would.
    pub fn path_unless_gone(&self) -> Option<PathBuf> {
        let is_gone = self.stat().map_or_else(|error| is_lost(&error), |stat| stat.is_none());
        (!is_gone).then(|| self.path())
    }
}

/// The directory that holds `path`, which is `.` for a bare name.
pub(crate) fn parent_of(path: &Path) -> Option<&Path> {
    let parent = path.parent()?;
    Some(if parent.as_os_str().is_empty() { Path::new(".") } else { parent })
}

/// Opens the directory that holds `path`, and returns it with the name of `path` in it.
pub(crate) fn parent_and_name(path: &Path) -> io::Result<(OpenDirectory, &OsStr)> {
    match (parent_of(path), path.file_name()) {
        (Some(parent), Some(name)) => Ok((OpenDirectory::open(parent)?, name)),
        _ => Err(io::ErrorKind::NotFound.into()),
    }
}

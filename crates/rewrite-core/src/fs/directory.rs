//! Directories, and names in them.
//!
//! We work on names through the descriptor of their directory, so that a path which is redirected
//! meanwhile cannot lead us elsewhere. But a batch can have more directories than a process may
//! keep open. So there are three types:
//!
//! - A [`Directory`] remembers a directory's path and identity, and holds no descriptor.
//! - An [`OpenDirectory`] keeps it open. All those of one `Directory` share one descriptor. When
//!   that has to be opened again, it must prove to be the same directory: by its id or, where ids
//!   do not last, by its real path.
//! - A [`Place`] is a name in a `Directory`, and opens that for each call.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io;
use std::ops::Deref;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock, PoisonError, Weak};

use crate::fs::capabilities::Capabilities;
use crate::sys::{self, Access, DirHandle, Kind, Stat, if_present};

/// A directory that we have opened before. It holds no descriptor, so a batch can remember any number.
#[derive(Debug)]
pub(crate) struct Directory {
    /// The path by which we first opened it, which may be relative.
    pub path: PathBuf,
    /// As it was when we first opened it.
    pub stat: Stat,
    pub capabilities: Capabilities,
    /// The descriptor, for as long as any [`OpenDirectory`] keeps it open.
    handle: Mutex<Weak<DirHandle>>,
    real_path: OnceLock<PathBuf>,
}

/// Keeps a [`Directory`] open. It has all the calls of a [`DirHandle`].
#[derive(Clone, Debug)]
pub(crate) struct OpenDirectory {
    pub known: Arc<Directory>,
    handle: Arc<DirHandle>,
}

/// A name in a directory, whether or not anything has it.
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
    /// Opens it by its path. If that no longer leads here, because the working directory or a
    /// symlink has changed, it tries the [real path](Self::real_path), provided that is known already.
    pub fn open(self: &Arc<Self>) -> io::Result<OpenDirectory> {
        let error = match self.open_by(&self.path) {
            Ok(directory) => return Ok(directory),
            Err(error) => error,
        };
        match self.real_path.get() {
            Some(real_path) if is_lost(&error) => self.open_by(real_path),
            _ => Err(error),
        }
    }

    /// Shares the descriptor if it is still open, and otherwise opens `path`, which must lead here.
    pub(super) fn open_by(self: &Arc<Self>, path: &Path) -> io::Result<OpenDirectory> {
        let mut shared = self.handle.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(handle) = shared.upgrade() {
            return Ok(OpenDirectory { known: Arc::clone(self), handle });
        }
        let handle = Arc::new(DirHandle::open(path)?);
        let found = handle.stat_self()?;
        if found.id != self.stat.id && !self.may_be_renumbered(path, &found) {
            let complaint = "another directory took its place";
            return Err(io::Error::new(io::ErrorKind::NotFound, complaint));
        }
        *shared = Arc::downgrade(&handle);
        Ok(OpenDirectory { known: Arc::clone(self), handle })
    }

    /// Whether `found`, which is at `path` and has another id, passes for this directory.
    ///
    /// Where ids do not last, the place is all that is left to go by. A successor there would pass
    /// too, but each of our files in it is still compared before it is changed.
    fn may_be_renumbered(&self, path: &Path, found: &Stat) -> bool {
        let Some(real_path) = self.real_path.get() else { return false };
        self.capabilities.renumbers_directories
            && found.id.device == self.stat.id.device
            && found.owner == self.stat.owner
            && sys::real_path(path).is_ok_and(|resolved| resolved == *real_path)
    }

    /// Makes its names durable, opening it again if need be.
    pub fn sync_names(self: &Arc<Self>) -> io::Result<()> {
        self.open()?.sync_names()
    }

    /// Whether both are the same directory, by whichever paths they were opened.
    pub fn is(&self, other: &Self) -> bool {
        self.stat.id == other.stat.id
    }

    /// Whether `path` leads to this directory now.
    pub fn is_at(&self, path: &Path) -> bool {
        sys::stat_path(path).is_ok_and(|found| self.is_found(path, &found))
    }

    /// Whether `found`, which `path` has just led to, is this directory.
    pub fn is_found(&self, path: &Path, found: &Stat) -> bool {
        if found.id == self.stat.id {
            return true;
        }
        if !self.capabilities.renumbers_directories {
            return false;
        }
        let handle = self.handle.lock().unwrap_or_else(PoisonError::into_inner).upgrade();
        match handle {
            // It keeps its present id for as long as it is open.
            Some(handle) => handle.stat_self().is_ok_and(|ours| ours.id == found.id),
            None => self.may_be_renumbered(path, found),
        }
    }

    /// A path that leads here from any working directory, and is never taken for an option.
    pub fn real_path(&self) -> &Path {
        self.real_path.get_or_init(|| self.find_real_path())
    }

    /// A path without symlinks is preferred, but it has to lead here. `/proc/PID/root` reads as a
    /// link to `/` and yet leads into another mount namespace, so such a link has to stay.
    fn find_real_path(&self) -> PathBuf {
        match sys::real_path(&self.path) {
            Ok(resolved) if self.is_at(&resolved) => return resolved,
            _ => {}
        }
        match std::path::absolute(&self.path) {
            Ok(absolute) if self.is_at(&absolute) => absolute,
            _ => Path::new(".").join(&self.path),
        }
    }

    /// Our real path, unless `other` is this directory.
    pub fn elsewhere_than(&self, other: &Self) -> Option<&Path> {
        if self.is(other) { None } else { Some(self.real_path()) }
    }

    pub fn place(self: &Arc<Self>, name: impl Into<OsString>) -> Place {
        Place { directory: Arc::clone(self), name: name.into() }
    }

    /// Reads one entry at most. A directory that cannot be read counts as not empty.
    pub fn is_empty(&self) -> bool {
        std::fs::read_dir(self.real_path()).is_ok_and(|mut entries| entries.next().is_none())
    }

    /// The names in it, in no order.
    pub fn list(&self) -> io::Result<Vec<OsString>> {
        std::fs::read_dir(self.real_path())?.map(|entry| Ok(entry?.file_name())).collect()
    }
}

impl OpenDirectory {
    /// Opens a directory as a new [`Directory`], which shares nothing with any that we know.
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
        let entry = self.stat(name)?;
        let path = self.known.real_path().join(name);
        if entry.kind != Kind::Directory {
            return Err(io::ErrorKind::NotADirectory.into());
        }
        // Opening the path would follow a symlink that has taken the name since, so we compare ids.
        let child = Self::open(&path)?;
        if child.known.stat.id != entry.id {
            return Err(io::ErrorKind::NotADirectory.into());
        }
        child.known.real_path.get_or_init(|| path);
        Ok(child)
    }

    /// As [`open_child`](Self::open_child), for each name of `relative_path` in turn.
    pub fn descend(&self, relative_path: &Path) -> io::Result<Self> {
        let mut directory = self.clone();
        for name in relative_path {
            directory = directory.open_child(name)?;
        }
        Ok(directory)
    }

    /// Fails unless we may both create and remove names here.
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
    /// Its path, by way of the [real path](Directory::real_path) of its directory.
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
    pub fn rename_no_replace(&self, new: &Self) -> io::Result<bool> {
        self.directory.open()?.rename_no_replace(&self.name, &*new.directory.open()?, &new.name)
    }

    /// As [`rename_no_replace`](Self::rename_no_replace), and this name is gone afterwards in any case.
    pub fn move_to(&self, new: &Self) -> io::Result<()> {
        let is_gone = self.rename_no_replace(new)?;
        if is_gone { Ok(()) } else { self.remove() }
    }

    /// Removes the name. One that is gone already is no error.
    pub fn remove(&self) -> io::Result<()> {
        if_present(self.directory.open()?.remove(&self.name))?;
        Ok(())
    }

    /// Its path, for a message that must not point to a file which is not there. Another program
    /// may have deleted it, as `git clean` would. If we cannot tell, the path is given.
    pub fn path_unless_gone(&self) -> Option<PathBuf> {
        match self.stat() {
            Ok(None) => None,
            Err(error) if is_lost(&error) => None,
            Ok(Some(_)) | Err(_) => Some(self.path()),
        }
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

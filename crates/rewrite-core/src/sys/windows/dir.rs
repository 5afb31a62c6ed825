//! Calls on the names in one directory.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf, absolute};
use std::ptr::null_mut;

use windows_sys::Win32::Foundation::{GENERIC_READ, GENERIC_WRITE};
use windows_sys::Win32::Storage::FileSystem::{
    CREATE_NEW, CreateDirectoryW, CreateFileW, DELETE, FILE_ADD_FILE, FILE_ATTRIBUTE_NORMAL,
    FILE_ATTRIBUTE_READONLY, FILE_FLAG_OPEN_REPARSE_POINT, FILE_READ_ATTRIBUTES,
    FILE_WRITE_ATTRIBUTES, FILE_WRITE_DATA, READ_CONTROL, WRITE_DAC, WRITE_OWNER,
};

use super::file::{self, SHARE_ALL};
use super::names::{check_name, wide};
use super::security::Descriptor;
use super::{check, is_in_use, replace};
use crate::sys::{
    Access, FileId, Kind, Obstacle, Privacy, Protection, Stat, Storage, if_allowed, is_denied,
};

#[derive(Debug)]
pub(crate) struct DirHandle {
    /// Begins with `\\?\` wherever the volume allows, which lifts the limit on its length.
    path: PathBuf,
    /// While it is open, no other directory can get this one's id.
    handle: File,
    pub(super) id: FileId,
}

/// Windows checks the rights first, so a clash with another handle means that we have them.
fn check_rights(path: &Path, rights: u32) -> io::Result<()> {
    match file::open(path, rights) {
        Err(error) if is_in_use(&error) => Ok(()),
        other => other.map(drop),
    }
}

pub(crate) fn make_directory(path: &Path) -> io::Result<()> {
    std::fs::create_dir(path)
}

impl DirHandle {
    pub fn open(path: &Path) -> io::Result<Self> {
        // Some RAM disks cannot tell a real path.
        let path = path.canonicalize().or_else(|_| absolute(path))?;
        let handle = file::open(&path, FILE_READ_ATTRIBUTES)?;
        match file::stat_file(&handle)? {
            Stat { kind: Kind::Directory, id, .. } => Ok(Self { path, handle, id }),
            _ => Err(io::ErrorKind::NotADirectory.into()),
        }
    }

    /// Checks again, because a backup's suffix makes a name too.
    fn path_of(&self, name: &OsStr) -> io::Result<PathBuf> {
        check_name(name).map_err(|what| {
            io::Error::new(io::ErrorKind::InvalidInput, format!("that is {what}"))
        })?;
        Ok(self.path.join(name))
    }

    pub fn stat_self(&self) -> io::Result<Stat> {
        file::stat_file(&self.handle)
    }

    /// Does not follow a symlink.
    pub fn stat(&self, name: &OsStr) -> io::Result<Stat> {
        let path = self.path_of(name)?;
        replace::while_being_replaced(|| file::stat_link(&path))
    }

    /// No kind of storage needs other locks or another rename here.
    pub fn storage(&self) -> Storage {
        Storage::Local
    }

    pub fn read_link(&self, name: &OsStr) -> io::Result<PathBuf> {
        fs::read_link(self.path_of(name)?)
    }

    /// Does not follow a symlink.
    pub fn open_file(&self, name: &OsStr, access: Access) -> io::Result<File> {
        let path = self.path_of(name)?;
        if access == Access::Metadata {
            return file::open_entry(&path, FILE_READ_ATTRIBUTES | READ_CONTROL);
        }
        if access != Access::ReadThroughLink && path.is_symlink() {
            return Err(io::Error::other("it is a symlink"));
        }
        replace::while_in_use(|| {
            File::options().read(true).write(access == Access::ReadWrite).open(&path)
        })
    }

    pub fn create(&self, name: &OsStr, privacy: Privacy) -> io::Result<File> {
        let path = wide(self.path_of(name)?);
        let is_private = !matches!(privacy, Privacy::UnderUmask(mode) if mode & 0o077 != 0);
        let private = is_private.then(Descriptor::private).transpose()?;
        let security = Descriptor::for_creation(private.as_ref());
        let create = |more_rights| {
            let rights = GENERIC_READ | GENERIC_WRITE | more_rights;
            let flags = FILE_ATTRIBUTE_NORMAL | FILE_FLAG_OPEN_REPARSE_POINT;
            // SAFETY: the path ends in NUL, the descriptor outlives the call, and the handle is new.
            unsafe {
                let (path, template) = (path.as_ptr(), null_mut());
                file::adopt(CreateFileW(
                    path, rights, SHARE_ALL, &security, CREATE_NEW, flags, template,
                ))
            }
        };
        match create(WRITE_DAC | WRITE_OWNER) {
            // A share can allow changing files but not their permissions.
            Err(error) if is_denied(&error) => create(0),
            other => other,
        }
    }

    /// Windows has no such thing.
    pub fn create_unnamed(&self, _: Privacy) -> io::Result<Option<File>> {
        Ok(None)
    }

    pub fn name_unnamed(&self, _: &File, _: &OsStr) -> io::Result<bool> {
        Ok(false)
    }

    pub fn create_private_directory(&self, name: &OsStr) -> io::Result<()> {
        let (path, private) = (wide(self.path_of(name)?), Descriptor::private_directory()?);
        // SAFETY: the path ends in NUL, and the descriptor outlives the call.
        check(unsafe { CreateDirectoryW(path.as_ptr(), &Descriptor::for_creation(Some(&private))) })
    }

    pub fn create_public_directory(&self, name: &OsStr) -> io::Result<()> {
        fs::create_dir(self.path_of(name)?)
    }

    /// The read-only attribute does not protect a directory.
    pub fn make_usable(&self) {}

    pub fn remove_directory(&self, name: &OsStr) -> io::Result<()> {
        fs::remove_dir(self.path_of(name)?)
    }

    /// Whether a hard link and a rename can take a file from here to `other`, and back.
    pub fn reaches(&self, other: &Self) -> io::Result<bool> {
        Ok(self.id.device == other.id.device)
    }

    pub fn link(&self, existing: &OsStr, into: &Self, new: &OsStr) -> io::Result<()> {
        let existing = self.path_of(existing)?;
        // A handle that bars removing the file would bar removing its new name too.
        file::open_entry(&existing, DELETE)?;
        fs::hard_link(existing, into.path_of(new)?)
    }

    pub fn rename(&self, from: &OsStr, into: &Self, to: &OsStr) -> io::Result<()> {
        replace::rename_over(&self.path_of(from)?, &into.path_of(to)?)
    }

    /// Gives `from` the name `to` unless that is taken. Returns whether `from` is gone.
    pub fn rename_new(&self, from: &OsStr, into: &Self, to: &OsStr) -> io::Result<bool> {
        replace::rename_new(&self.path_of(from)?, &into.path_of(to)?).map(|()| true)
    }

    pub fn remove(&self, name: &OsStr) -> io::Result<()> {
        replace::remove(&self.path_of(name)?)
    }

    pub fn sync(&self) -> io::Result<()> {
        // Only a handle that can write can flush, and shares deny it even then.
        match file::open(&self.path, FILE_ADD_FILE).and_then(|directory| directory.sync_all()) {
            Err(error) if is_denied(&error) || is_in_use(&error) => {
                Err(io::ErrorKind::Unsupported.into())
            }
            other => other,
        }
    }

    pub fn check_writable(&self) -> io::Result<()> {
        check_rights(&self.path, FILE_ADD_FILE)
    }

    pub fn protection(&self, name: &OsStr, _: &File, stat: &Stat) -> io::Result<Protection> {
        let path = self.path_of(name)?;
        if stat.mode & FILE_ATTRIBUTE_READONLY != 0 {
            let ours = if_allowed(check_rights(&path, FILE_WRITE_ATTRIBUTES))?;
            return Ok(Protection::WriteProtected { ours });
        }
        match check_rights(&path, FILE_WRITE_DATA) {
            Err(error) if error.kind() == io::ErrorKind::ReadOnlyFilesystem => {
                Ok(Protection::ReadOnlyFilesystem)
            }
            Err(error) if is_denied(&error) => Ok(Protection::WriteProtected { ours: false }),
            other => other.map(|()| Protection::Writable),
        }
    }

    /// What keeps us from replacing `file`, given that we can create files in this directory.
    pub fn obstacle(&self, file: &File, _entry: &Stat, _directory: &Stat) -> Option<Obstacle> {
        // The new file would get the same ACL, and then could be neither renamed nor removed.
        // Any other error is the rename's to report.
        file::reopen(file, DELETE)
            .is_err_and(|error| is_denied(&error))
            .then_some(Obstacle::Undeletable)
    }
}

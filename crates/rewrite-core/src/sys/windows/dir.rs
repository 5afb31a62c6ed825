//! Calls on the names in one directory.
//!
//! Each joins the name to the directory's full path. To learn whether we have a right, we open the
//! file with that right and close it again, since there is no call like `access`.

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
    Access, FileId, Identity, Kind, Obstacle, Privacy, Protection, Stat, Storage, if_allowed,
    is_denied,
};

/// An open directory.
#[derive(Debug)]
pub(crate) struct DirHandle {
    /// Begins with `\\?\` wherever the volume allows, which lifts the limit on its length.
    path: PathBuf,
    /// While it is open, no other directory can get this one's id.
    handle: File,
    pub(super) id: FileId,
}

/// Fails unless we have these rights to `path`. Windows checks the rights first, so a clash with
/// another handle means that we have them.
fn check_rights(path: &Path, rights: u32) -> io::Result<()> {
    match file::open(path, rights) {
        Ok(_) => Ok(()),
        Err(error) if is_in_use(&error) => Ok(()),
        Err(error) => Err(error),
    }
}

pub(crate) fn make_directory(path: &Path, _mode: u32) -> io::Result<()> {
    std::fs::create_dir(path)
}

impl DirHandle {
    pub fn open(path: &Path) -> io::Result<Self> {
        // Some RAM disks cannot tell a real path.
        let path = path.canonicalize().or_else(|_| absolute(path))?;
        let handle = file::open(&path, FILE_READ_ATTRIBUTES)?;
        let stat = file::stat_file(&handle)?;
        if stat.kind != Kind::Directory {
            return Err(io::ErrorKind::NotADirectory.into());
        }
        Ok(Self { path, handle, id: stat.id })
    }

    /// The full path of `name`. The name is checked here too, because not every name comes
    /// straight from the user's path: a backup's suffix makes a new one.
    fn path_of(&self, name: &OsStr) -> io::Result<PathBuf> {
        check_name(name).map_err(|what| {
            io::Error::new(io::ErrorKind::InvalidInput, format!("that is {what}"))
        })?;
        Ok(self.path.join(name))
    }

    pub fn stat_self(&self) -> io::Result<Stat> {
        file::stat_file(&self.handle)
    }

    pub fn identity(&self) -> io::Result<Identity> {
        file::identity(&self.handle)
    }

    /// Looks up `name` itself, even if it is a symlink.
    pub fn stat(&self, name: &OsStr) -> io::Result<Stat> {
        let path = self.path_of(name)?;
        replace::retry_while_being_replaced(|| file::stat_link(&path))
    }

    /// No kind of storage needs other locks or another rename here.
    pub fn storage(&self) -> Storage {
        Storage::Local
    }

    pub fn read_link(&self, name: &OsStr) -> io::Result<PathBuf> {
        fs::read_link(self.path_of(name)?)
    }

    /// Opens an existing file. A symlink is looked for beforehand, because the flag that does not
    /// follow one would also bypass whatever fills in a deduplicated or cloud file.
    pub fn open_file(&self, name: &OsStr, access: Access) -> io::Result<File> {
        let path = self.path_of(name)?;
        if access == Access::Metadata {
            return file::open_entry(&path, FILE_READ_ATTRIBUTES | READ_CONTROL);
        }
        if access != Access::ReadThroughLink && path.is_symlink() {
            return Err(io::Error::other("it is a symlink"));
        }
        replace::retry_while_in_use(|| {
            File::options().read(true).write(access == Access::ReadWrite).open(&path)
        })
    }

    /// Creates a file for reading and writing, or fails if anything has the name. A mode that lets
    /// in only the owner gives a private file, and any other what the directory hands down.
    pub fn create(&self, name: &OsStr, privacy: Privacy) -> io::Result<File> {
        const GROUP_AND_OTHERS: u32 = 0o077;
        let path = wide(self.path_of(name)?);
        let is_private = match privacy {
            Privacy::OnlyUs => true,
            Privacy::UnderUmask(mode) => mode & GROUP_AND_OTHERS == 0,
        };
        let descriptor = if is_private { Some(Descriptor::private()?) } else { None };
        let security = Descriptor::for_creation(descriptor.as_ref());
        let create = |rights| {
            let flags = FILE_ATTRIBUTE_NORMAL | FILE_FLAG_OPEN_REPARSE_POINT;
            // SAFETY: the path ends in NUL, the descriptor outlives the call, and the handle is
            // new.
            unsafe {
                let handle = CreateFileW(
                    path.as_ptr(),
                    rights,
                    SHARE_ALL,
                    &security,
                    CREATE_NEW,
                    flags,
                    null_mut(),
                );
                file::from_new_handle(handle)
            }
        };
        // The last two rights are for giving the file its ACL and owner later.
        match create(GENERIC_READ | GENERIC_WRITE | WRITE_DAC | WRITE_OWNER) {
            // A share can allow changing files but not their permissions.
            Err(error) if is_denied(&error) => create(GENERIC_READ | GENERIC_WRITE),
            other => other,
        }
    }

    /// Windows has no unnamed files.
    pub fn create_unnamed(&self, _: Privacy) -> io::Result<Option<File>> {
        Ok(None)
    }

    pub fn name_unnamed(&self, _: &File, _: &OsStr) -> io::Result<bool> {
        Ok(false)
    }

    pub fn create_private_directory(&self, name: &OsStr) -> io::Result<()> {
        let path = wide(self.path_of(name)?);
        let private = Descriptor::private_directory()?;
        let security = Descriptor::for_creation(Some(&private));
        // SAFETY: the path ends in NUL, and the descriptor outlives the call.
        check(unsafe { CreateDirectoryW(path.as_ptr(), &security) })
    }

    pub fn create_public_directory(&self, name: &OsStr) -> io::Result<()> {
        fs::create_dir(self.path_of(name)?)
    }

    /// There is nothing to lift: the read-only attribute does not protect a directory.
    pub fn make_usable(&self) {}

    /// There are no Unix owners, and a rewrite that asks for one is refused.
    pub fn try_set_owner(&self, _user: u32, _group: u32) -> io::Result<()> {
        Ok(())
    }

    pub fn remove_directory(&self, name: &OsStr) -> io::Result<()> {
        fs::remove_dir(self.path_of(name)?)
    }

    /// Whether a hard link and a rename can take a file from here to `other`, and back.
    pub fn can_rename_into(&self, other: &Self) -> io::Result<bool> {
        Ok(self.id.device == other.id.device)
    }

    pub fn can_reach(&self, other: &Self) -> io::Result<bool> {
        self.can_rename_into(other)
    }

    pub fn link(&self, existing: &OsStr, into: &Self, new: &OsStr) -> io::Result<()> {
        let existing = self.path_of(existing)?;
        // Another handle that bars removing the file would bar removing its new name too.
        // So that right is tried first, and no link is made that would have to stay.
        file::open_entry(&existing, DELETE)?;
        fs::hard_link(existing, into.path_of(new)?)
    }

    pub fn rename(&self, from: &OsStr, into: &Self, to: &OsStr) -> io::Result<()> {
        replace::rename_over(&self.path_of(from)?, &into.path_of(to)?)
    }

    /// Gives `from` the name `to`, or fails if that is taken. Returns whether `from` is gone, which
    /// here it always is.
    pub fn rename_no_replace(&self, from: &OsStr, into: &Self, to: &OsStr) -> io::Result<bool> {
        replace::rename_no_replace(&self.path_of(from)?, &into.path_of(to)?)?;
        Ok(true)
    }

    pub fn remove(&self, name: &OsStr) -> io::Result<()> {
        replace::remove(&self.path_of(name)?)
    }

    pub fn sync(&self) -> io::Result<()> {
        // Only a handle that can write can flush, and shares deny it even then.
        let flushed =
            file::open(&self.path, FILE_ADD_FILE).and_then(|directory| directory.sync_all());
        match flushed {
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
            Ok(()) => Ok(Protection::Writable),
            Err(error) if error.kind() == io::ErrorKind::ReadOnlyFilesystem => {
                Ok(Protection::ReadOnlyFilesystem)
            }
            Err(error) if is_denied(&error) => Ok(Protection::WriteProtected { ours: false }),
            Err(error) => Err(error),
        }
    }

    /// What keeps us from replacing `file`, given that we can create files in this directory.
    pub fn obstacle(&self, file: &File, _entry: &Stat, _directory: &Stat) -> Option<Obstacle> {
        match file::reopen(file, DELETE) {
            // The new file would get the same ACL, and then could be neither renamed nor removed.
            Err(error) if is_denied(&error) => Some(Obstacle::Undeletable),
            // Any other error is the rename's to report.
            _ => None,
        }
    }
}

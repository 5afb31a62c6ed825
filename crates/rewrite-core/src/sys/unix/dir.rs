//! Calls on the names in one directory.
//!
//! They all go through the directory's descriptor (`openat`, `renameat`, `linkat`, `unlinkat`). So
//! they stay in the directory that was opened, even if someone renames it or swaps a symlink on its
//! path meanwhile. The methods that differ between systems are in `os`.

use std::ffi::{OsStr, OsString};
use std::fs::{DirBuilder, File};
use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::ffi::OsStringExt;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use rustix::fs::{self, AtFlags, Mode, OFlags};
use rustix::io::{Errno, retry_on_intr};
use rustix::process::geteuid;

use super::metadata::try_chown;
use super::mode::{self, PRIVATE_DIRECTORY, PRIVATE_FILE, PUBLIC_DIRECTORY, STICKY};
use super::trust::{ROOT, our_user};
use super::{file, is_any_of, is_unlinkable, is_unsupported, os};
use crate::sys::{Access, Identity, Obstacle, Privacy, Protection, Stat, Storage, if_present};

/// An open directory.
#[derive(Debug)]
pub(crate) struct DirHandle {
    pub(super) handle: File,
    /// Whether we may list it. If we may only enter it, its descriptor can be neither locked nor
    /// synced.
    pub(super) readable: bool,
}

impl DirHandle {
    /// Opens the directory for reading, or after `EACCES` only for reaching the names in it.
    pub fn open(path: &Path) -> io::Result<Self> {
        let open =
            |access| fs::open(path, access | OFlags::DIRECTORY | OFlags::CLOEXEC, Mode::empty());
        match open(OFlags::RDONLY) {
            Ok(handle) => Ok(Self { handle: handle.into(), readable: true }),
            Err(Errno::ACCESS) => {
                Ok(Self { handle: open(os::SEARCH_ONLY)?.into(), readable: false })
            }
            Err(error) => Err(error.into()),
        }
    }

    pub(super) fn open_at(&self, name: &OsStr, flags: OFlags, mode: Mode) -> io::Result<File> {
        let open = || fs::openat(&self.handle, name, flags | OFlags::CLOEXEC, mode);
        Ok(retry_on_intr(open)?.into())
    }

    pub fn stat_self(&self) -> io::Result<Stat> {
        file::stat_file(&self.handle)
    }

    pub fn identity(&self) -> io::Result<Identity> {
        os::identity(&self.handle)
    }

    /// Looks up `name` itself, even if it is a symlink.
    pub fn stat(&self, name: &OsStr) -> io::Result<Stat> {
        os::stat(self.handle.as_fd(), name.as_ref(), AtFlags::SYMLINK_NOFOLLOW)
    }

    /// The kind of filesystem that the directory is on.
    pub fn storage(&self) -> Storage {
        os::storage(&self.handle)
    }

    pub fn read_link(&self, name: &OsStr) -> io::Result<PathBuf> {
        let destination = fs::readlinkat(&self.handle, name, Vec::new())?;
        Ok(OsString::from_vec(destination.into_bytes()).into())
    }

    /// Opens an existing file. It does so with `O_NONBLOCK`, so as not to hang on a FIFO that has
    /// taken the file's place since it was looked up.
    pub fn open_file(&self, name: &OsStr, access: Access) -> io::Result<File> {
        let access_flags = match access {
            Access::Read | Access::ReadLocally => OFlags::RDONLY | OFlags::NOFOLLOW,
            Access::ReadWrite => OFlags::RDWR | OFlags::NOFOLLOW,
            Access::ReadThroughLink => OFlags::RDONLY,
            Access::Metadata => os::METADATA_ONLY | OFlags::NOFOLLOW,
        };
        let flags = access_flags | OFlags::NOCTTY;
        let file = match self.open_at(name, flags | OFlags::NONBLOCK, Mode::empty()) {
            Ok(file) => file,
            // A file server holds a lease, and gives it up if we wait.
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                return self.open_at(name, flags, Mode::empty());
            }
            Err(error) => return Err(error),
        };
        let may_stay_non_blocking = matches!(access, Access::Metadata | Access::ReadLocally);
        if !may_stay_non_blocking {
            fs::fcntl_setfl(&file, OFlags::empty())?;
        }
        Ok(file)
    }

    /// Creates a file for reading and writing. Fails with `EEXIST` if anything has the name.
    pub fn create(&self, name: &OsStr, privacy: Privacy) -> io::Result<File> {
        // On macOS, the entries that a directory's ACL hands down overrule the mode.
        #[cfg(all(target_vendor = "apple", not(rewrite_posix)))]
        if privacy == Privacy::OnlyUs && self.has_acl()? {
            return self.create_without_acl(name);
        }
        self.open_at(name, OFlags::RDWR | OFlags::CREATE | OFlags::EXCL, creation_mode(privacy))
    }

    /// Creates a directory that only we can enter.
    pub fn create_private_directory(&self, name: &OsStr) -> io::Result<()> {
        #[cfg(all(target_vendor = "apple", not(rewrite_posix)))]
        if self.has_acl()? {
            return self.create_directory_without_acl(name);
        }
        self.create_directory(name, PRIVATE_DIRECTORY)
    }

    /// Creates a directory that others may list, whatever the umask is.
    pub fn create_public_directory(&self, name: &OsStr) -> io::Result<()> {
        self.create_directory(name, PUBLIC_DIRECTORY)
    }

    fn create_directory(&self, name: &OsStr, mode: u32) -> io::Result<()> {
        fs::mkdirat(&self.handle, name, mode::to_system(mode))?;
        add_permissions(self.handle.as_fd(), name.as_ref(), mode);
        Ok(())
    }

    /// Gives us full access to this directory again, if it is ours.
    pub fn make_usable(&self) {
        add_permissions(self.handle.as_fd(), ".".as_ref(), PRIVATE_DIRECTORY);
    }

    /// Gives this directory as much of `user` and `group` as we may.
    pub fn try_set_owner(&self, user: u32, group: u32) -> io::Result<()> {
        try_chown(&self.handle, user, group)?;
        Ok(())
    }

    /// Removes a directory, which must be empty.
    pub fn remove_directory(&self, name: &OsStr) -> io::Result<()> {
        Ok(fs::unlinkat(&self.handle, name, AtFlags::REMOVEDIR)?)
    }

    /// Whether `link` and `rename` can take a file from here to `other`, and back.
    pub fn can_rename_into(&self, other: &Self) -> io::Result<bool> {
        Ok(self.can_reach(other)? && os::is_same_domain(&self.handle, &other.handle))
    }

    /// Whether neither a mount nor a sandbox bars every `link` and `rename` from here to `other`.
    pub fn can_reach(&self, other: &Self) -> io::Result<bool> {
        // This link creates nothing, since a directory cannot be linked. But the kernel
        // answers `EXDEV` for two mounts before it looks at that.
        match self.link(".".as_ref(), other, ".rewrite-".as_ref()) {
            Err(error) if is_any_of(&error, &[Errno::XDEV]) => Ok(false),
            Err(error) if is_any_of(&error, &[Errno::IO, Errno::NOSPC]) => Err(error),
            _ => Ok(true),
        }
    }

    /// Gives the file `existing` the further name `new` in the directory `into`.
    pub fn link(&self, existing: &OsStr, into: &Self, new: &OsStr) -> io::Result<()> {
        Ok(fs::linkat(&self.handle, existing, &into.handle, new, AtFlags::empty())?)
    }

    /// Moves `from` to the name `to` in the directory `into`, and replaces whatever has that name.
    pub fn rename(&self, from: &OsStr, into: &Self, to: &OsStr) -> io::Result<()> {
        Ok(fs::renameat(&self.handle, from, &into.handle, to)?)
    }

    /// Gives `from` the name `to`, or fails with `EEXIST` if that is taken.
    ///
    /// Returns whether `from` is gone. If not, the file has both names, and the caller removes
    /// `from`.
    pub fn rename_no_replace(&self, from: &OsStr, into: &Self, to: &OsStr) -> io::Result<bool> {
        match os::rename_exclusive(&self.handle, from, &into.handle, to) {
            Ok(()) => return Ok(true),
            // Old container sandboxes answer `EPERM` to calls that they do not know.
            Err(error) if is_unsupported(&error) || is_any_of(&error, &[Errno::PERM]) => {}
            Err(error) => return Err(error),
        }
        // A hard link never replaces anything either.
        match self.link(from, into, to) {
            Ok(()) => return Ok(false),
            Err(error) if is_unlinkable(&error) => {}
            Err(error) => return Err(error),
        }
        // The last resort is not atomic: a file that appears between the two calls is replaced.
        if if_present(into.stat(to))?.is_some() {
            return Err(Errno::EXIST.into());
        }
        self.rename(from, into, to)?;
        Ok(true)
    }

    pub fn remove(&self, name: &OsStr) -> io::Result<()> {
        Ok(fs::unlinkat(&self.handle, name, AtFlags::empty())?)
    }

    /// Asks `faccessat` whether our effective user has this access.
    fn check_access(&self, name: &OsStr, access: fs::Access) -> rustix::io::Result<()> {
        match fs::accessat(&self.handle, name, access, os::AS_EFFECTIVE_USER) {
            // Old container sandboxes know only the call that has no flags.
            Err(Errno::PERM | Errno::NOSYS) => {
                fs::accessat(&self.handle, name, access, AtFlags::empty())
            }
            other => other,
        }
    }

    /// Fails unless we may create files in this directory.
    pub fn check_writable(&self) -> io::Result<()> {
        Ok(self.check_access(".".as_ref(), fs::Access::WRITE_OK | fs::Access::EXEC_OK)?)
    }

    /// Whether we may change the content of `name`, which is open as `file` and described by
    /// `stat`.
    pub fn protection(&self, name: &OsStr, file: &File, stat: &Stat) -> io::Result<Protection> {
        if stat.is_immutable {
            return Ok(Protection::Immutable);
        }
        match self.check_access(name, fs::Access::WRITE_OK) {
            // A running program cannot be opened for writing, but it can still be replaced.
            Ok(()) | Err(Errno::TXTBSY) => Ok(Protection::Writable),
            Err(Errno::ROFS) => Ok(Protection::ReadOnlyFilesystem),
            // The kernel reports the permissions before the mount, but lifting them would not help.
            Err(Errno::ACCESS) if is_mounted_read_only(file)? => Ok(Protection::ReadOnlyFilesystem),
            Err(Errno::ACCESS | Errno::PERM) => {
                Ok(Protection::WriteProtected { ours: stat.owner == our_user() })
            }
            Err(other) => Err(other.into()),
        }
    }

    /// What keeps us from replacing `entry`, given that we can create files in this `directory`.
    /// Only Windows needs the open file.
    pub fn obstacle(&self, _file: &File, entry: &Stat, directory: &Stat) -> Option<Obstacle> {
        let is_sticky = directory.mode & STICKY != 0;
        if is_sticky && ![ROOT, entry.owner, directory.owner].contains(&our_user()) {
            return Some(Obstacle::StickyDirectory);
        }
        None
    }
}

pub(super) fn creation_mode(privacy: Privacy) -> Mode {
    match privacy {
        Privacy::OnlyUs => mode::to_system(PRIVATE_FILE),
        Privacy::UnderUmask(mode) => mode::to_system(mode),
    }
}

fn is_mounted_read_only(file: &File) -> io::Result<bool> {
    Ok(fs::fstatvfs(file)?.f_flag.contains(fs::StatVfsMountFlags::RDONLY))
}

/// Creates a directory as `mkdir -p` does a parent: with `mode` under the umask, except that we can
/// always use it.
pub(crate) fn make_directory(path: &Path, mode: u32) -> io::Result<()> {
    DirBuilder::new().mode(mode | PRIVATE_DIRECTORY).create(path)?;
    add_permissions(fs::CWD, path, PRIVATE_DIRECTORY);
    Ok(())
}

/// Gives a directory of ours the permissions in `needed` that it lacks, as after a strict umask.
///
/// Errors are ignored: if one matters, the first use of the directory reports it.
fn add_permissions(start: BorrowedFd<'_>, path: &Path, needed: u32) {
    // The mode is set through a descriptor, because the parent's owner could swap the name for a
    // symlink.
    let flags = OFlags::RDONLY | OFlags::DIRECTORY | OFlags::NOFOLLOW | OFlags::CLOEXEC;
    let directory = match fs::openat(start, path, flags, Mode::empty()) {
        Ok(directory) => File::from(directory),
        // Without read permission there is no descriptor, and only the name is left. Root
        // never goes by the name, since a symlink could lead it to anyone's file.
        Err(Errno::ACCESS) if !geteuid().is_root() => {
            let _ = fs::chmodat(start, path, mode::to_system(needed), AtFlags::empty());
            return;
        }
        Err(_) => return,
    };
    let Ok(stat) = file::stat_file(&directory) else { return };
    if stat.mode & needed != needed && stat.owner == our_user() {
        let _ = fs::fchmod(directory, mode::to_system(stat.mode | needed));
    }
}

//! Calls on the names in one directory, made through its descriptor.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};

use rustix::fs::{self, AtFlags, Mode, OFlags};
use rustix::io::{Errno, retry_on_intr};
use rustix::process::geteuid;

use super::{file, is_unlinkable, is_unsupported, os};
use crate::sys::{Access, Obstacle, Privacy, Protection, Stat, Storage, if_present};

#[derive(Debug)]
pub(crate) struct DirHandle {
    pub(super) handle: File,
    /// A directory that may be entered but not listed cannot be locked or synced by itself.
    pub(super) readable: bool,
}

pub(super) fn creation_mode(privacy: Privacy) -> Mode {
    Mode::from_raw_mode(match privacy {
        Privacy::OnlyUs => 0o600,
        Privacy::UnderUmask(mode) => mode as _,
    })
}

fn is_mounted_read_only(file: &File) -> io::Result<bool> {
    Ok(fs::fstatvfs(file)?.f_flag.contains(fs::StatVfsMountFlags::RDONLY))
}

/// As `mkdir -p` makes a parent: under the umask, except that we can always use it.
pub(crate) fn make_directory(path: &Path) -> io::Result<()> {
    std::fs::create_dir(path).map(|()| widen(fs::CWD, path, 0o700))
}

/// Gives a new directory the permissions in `needed` that the umask has taken from it.
fn widen(start: BorrowedFd<'_>, path: &Path, needed: u32) {
    let mode = |bits: u32| Mode::from_raw_mode(bits as _);
    // It goes through a descriptor, because the parent's owner could swap the name for a symlink.
    let flags = OFlags::RDONLY | OFlags::DIRECTORY | OFlags::NOFOLLOW | OFlags::CLOEXEC;
    // If a call fails and that matters, the first use of the directory reports it.
    let _ = match fs::openat(start, path, flags, Mode::empty()).map(File::from) {
        Err(Errno::ACCESS) if !geteuid().is_root() => {
            fs::chmodat(start, path, mode(needed), AtFlags::empty())
        }
        Err(error) => Err(error),
        Ok(made) => match file::stat_file(&made) {
            Ok(now) if now.mode & needed != needed && now.owner == geteuid().as_raw() => {
                fs::fchmod(made, mode(now.mode | needed))
            }
            _ => Ok(()),
        },
    };
}

impl DirHandle {
    pub fn open(path: &Path) -> io::Result<Self> {
        let open =
            |access| fs::open(path, access | OFlags::DIRECTORY | OFlags::CLOEXEC, Mode::empty());
        Ok(match open(OFlags::RDONLY) {
            Err(Errno::ACCESS) => Self { handle: open(os::SEARCH_ONLY)?.into(), readable: false },
            opened => Self { handle: opened?.into(), readable: true },
        })
    }

    pub(super) fn open_at(&self, name: &OsStr, flags: OFlags, mode: Mode) -> io::Result<File> {
        Ok(retry_on_intr(|| fs::openat(&self.handle, name, flags | OFlags::CLOEXEC, mode))?.into())
    }

    pub fn stat_self(&self) -> io::Result<Stat> {
        file::stat_file(&self.handle)
    }

    /// Does not follow a symlink.
    #[inline(never)]
    pub fn stat(&self, name: &OsStr) -> io::Result<Stat> {
        os::stat(self.handle.as_fd(), name.as_ref(), AtFlags::SYMLINK_NOFOLLOW)
    }

    pub fn storage(&self) -> Storage {
        os::storage(&self.handle)
    }

    pub fn read_link(&self, name: &OsStr) -> io::Result<PathBuf> {
        let destination = fs::readlinkat(&self.handle, name, Vec::new())?;
        Ok(OsString::from_vec(destination.into_bytes()).into())
    }

    /// Does not hang on a FIFO that took the file's place.
    #[inline(never)]
    pub fn open_file(&self, name: &OsStr, access: Access) -> io::Result<File> {
        let flags = OFlags::NOCTTY
            | match access {
                Access::Read | Access::ReadLocally => OFlags::RDONLY | OFlags::NOFOLLOW,
                Access::ReadWrite => OFlags::RDWR | OFlags::NOFOLLOW,
                Access::ReadThroughLink => OFlags::RDONLY,
                Access::Metadata => os::METADATA_ONLY | OFlags::NOFOLLOW,
            };
        match self.open_at(name, flags | OFlags::NONBLOCK, Mode::empty()) {
            // A file server holds a lease, and gives it up if we wait.
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                self.open_at(name, flags, Mode::empty())
            }
            Ok(file) if !matches!(access, Access::Metadata | Access::ReadLocally) => {
                fs::fcntl_setfl(&file, OFlags::empty())?;
                Ok(file)
            }
            other => other,
        }
    }

    #[inline(never)]
    pub fn create(&self, name: &OsStr, privacy: Privacy) -> io::Result<File> {
        // There, the entries that a directory's ACL hands down count for more than the mode.
        #[cfg(all(target_vendor = "apple", not(rewrite_posix)))]
        if privacy == Privacy::OnlyUs && self.has_acl()? {
            return self.create_without_acl(name);
        }
        self.open_at(name, OFlags::RDWR | OFlags::CREATE | OFlags::EXCL, creation_mode(privacy))
    }

    pub fn create_private_directory(&self, name: &OsStr) -> io::Result<()> {
        #[cfg(all(target_vendor = "apple", not(rewrite_posix)))]
        if self.has_acl()? {
            return self.create_directory_without_acl(name);
        }
        self.make_directory(name, 0o700)
    }

    /// Others may list it, whatever the umask is.
    pub fn create_public_directory(&self, name: &OsStr) -> io::Result<()> {
        self.make_directory(name, 0o755)
    }

    fn make_directory(&self, name: &OsStr, mode: u32) -> io::Result<()> {
        fs::mkdirat(&self.handle, name, Mode::from_raw_mode(mode as _))?;
        widen(self.handle.as_fd(), name.as_ref(), mode);
        Ok(())
    }

    /// Gives us full access to it again, if it is ours.
    #[inline(never)]
    pub fn make_usable(&self) {
        widen(self.handle.as_fd(), ".".as_ref(), 0o700);
    }

    pub fn remove_directory(&self, name: &OsStr) -> io::Result<()> {
        Ok(fs::unlinkat(&self.handle, name, AtFlags::REMOVEDIR)?)
    }

    /// Whether `link` and `rename` can take a file from here to `other`, and back.
    pub fn reaches(&self, other: &Self) -> io::Result<bool> {
        // It fails in any case, since a directory cannot be linked. But `EXDEV` comes first.
        match self.link(".".as_ref(), other, ".rewrite-".as_ref()) {
            Err(error) if super::is_any_of(&error, &[Errno::XDEV]) => Ok(false),
            Err(error) if super::is_any_of(&error, &[Errno::IO]) => Err(error),
            _ => Ok(os::is_same_domain(&self.handle, &other.handle)),
        }
    }

    pub fn link(&self, existing: &OsStr, into: &Self, new: &OsStr) -> io::Result<()> {
        Ok(fs::linkat(&self.handle, existing, &into.handle, new, AtFlags::empty())?)
    }

    pub fn rename(&self, from: &OsStr, into: &Self, to: &OsStr) -> io::Result<()> {
        Ok(fs::renameat(&self.handle, from, &into.handle, to)?)
    }

    /// Gives `from` the name `to` unless that is taken. Returns whether `from` is gone.
    pub fn rename_new(&self, from: &OsStr, into: &Self, to: &OsStr) -> io::Result<bool> {
        match os::rename_exclusive(&self.handle, from, &into.handle, to) {
            // Old container sandboxes answer EPERM to calls that they do not know.
            Err(error) if is_unsupported(&error) || super::is_any_of(&error, &[Errno::PERM]) => {}
            other => return other.map(|()| true),
        }
        match self.link(from, into, to) {
            Err(error) if is_unlinkable(&error) => {}
            other => return other.map(|()| false),
        }
        match if_present(into.stat(to))? {
            Some(_) => Err(Errno::EXIST.into()),
            None => self.rename(from, into, to).map(|()| true),
        }
    }

    #[inline(never)]
    pub fn remove(&self, name: &OsStr) -> io::Result<()> {
        Ok(fs::unlinkat(&self.handle, name, AtFlags::empty())?)
    }

    fn check_access(&self, name: &OsStr, access: fs::Access) -> rustix::io::Result<()> {
        match fs::accessat(&self.handle, name, access, os::AS_EFFECTIVE_USER) {
            // Old container sandboxes know only the call that has no flags.
            Err(Errno::PERM | Errno::NOSYS) => {
                fs::accessat(&self.handle, name, access, AtFlags::empty())
            }
            other => other,
        }
    }

    pub fn check_writable(&self) -> io::Result<()> {
        Ok(self.check_access(".".as_ref(), fs::Access::WRITE_OK | fs::Access::EXEC_OK)?)
    }

    pub fn protection(&self, name: &OsStr, file: &File, stat: &Stat) -> io::Result<Protection> {
        if stat.is_immutable {
            return Ok(Protection::Immutable);
        }
        match self.check_access(name, fs::Access::WRITE_OK) {
            // A running program can still be replaced.
            Ok(()) | Err(Errno::TXTBSY) => Ok(Protection::Writable),
            Err(Errno::ROFS) => Ok(Protection::ReadOnlyFilesystem),
            // The kernel looks at the permissions first, but they are the lesser obstacle.
            Err(Errno::ACCESS) if is_mounted_read_only(file)? => Ok(Protection::ReadOnlyFilesystem),
            Err(Errno::ACCESS | Errno::PERM) => {
                Ok(Protection::WriteProtected { ours: stat.owner == geteuid().as_raw() })
            }
            Err(other) => Err(other.into()),
        }
    }

    /// What keeps us from replacing `entry`, given that we can create files in this `directory`.
    pub fn obstacle(&self, _: &File, entry: &Stat, directory: &Stat) -> Option<Obstacle> {
        let is_theirs = || ![0, entry.owner, directory.owner].contains(&geteuid().as_raw());
        (directory.mode & 0o1000 != 0 && is_theirs()).then_some(Obstacle::StickyDirectory)
    }
}

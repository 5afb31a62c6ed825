//! What only Unix can tell about a file: its identity, and who may use it.
//!
//! The CLI uses these to see that two names are one file, and to carry permissions over. Elsewhere
//! the answer is always "unknown", and a check that depends on it finds nothing.
//! The few calls on files that differ between systems are here too, and [`redirections`]
//! tells which files our own streams are.

mod redirections;

use std::path::{Path, PathBuf};

#[cfg(not(unix))]
pub use self::elsewhere::*;
pub use self::redirections::{Stream, emptied_stdout, own_stdin, own_stdout};
#[cfg(unix)]
pub use self::unix::*;

/// How the name of each hidden file and directory that the core makes begins.
pub const OWN_FILE_PREFIX: &str = ".rewrite-";

/// What is the same for all the names of one file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Identity {
    device: u64,
    inode: u64,
}

/// Who may use a file. All are 0 on Windows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Access {
    /// The bits that `chmod` sets.
    pub mode: u32,
    pub user: u32,
    pub group: u32,
}

impl Identity {
    /// The file that `path` leads to. `None` if there is none, or we cannot tell.
    pub fn of(path: &Path) -> Option<Self> {
        identity(&path.metadata().ok()?)
    }

    /// The first of `paths` that leads to this file.
    pub fn among(self, paths: &[impl AsRef<Path>]) -> Option<&Path> {
        paths.iter().map(AsRef::as_ref).find(|path| Self::of(path) == Some(self))
    }
}

/// The real path of a file that may not exist. `None` if its directory does not exist either.
pub fn real_path_of(file: &Path) -> Option<PathBuf> {
    if let Ok(real) = file.canonicalize() {
        return Some(real);
    }
    // The parent of a bare name is the empty path, which needs the dot.
    let directory = Path::new(".").join(file.parent()?).canonicalize().ok()?;
    Some(directory.join(file.file_name()?))
}

#[cfg(unix)]
mod unix {
    use std::fs::{self, DirBuilder, File, Metadata, Permissions};
    use std::io;
    use std::os::unix::fs::{DirBuilderExt, FileExt, MetadataExt, PermissionsExt, fchown};
    use std::path::Path;

    use rustix::fs::{Mode, OFlags};

    use super::{Access, Identity};
    use crate::sys::acl::{self, Acls};

    const PERMISSION_BITS: u32 = 0o7777;
    const OWNER_ONLY: u32 = 0o700;

    /// Whether [`access`] tells anything.
    pub const KNOWS_ACCESS: bool = true;

    pub fn identity(metadata: &Metadata) -> Option<Identity> {
        Some(Identity { device: metadata.dev(), inode: metadata.ino() })
    }

    pub fn access(metadata: &Metadata) -> Access {
        Access {
            mode: metadata.mode() & PERMISSION_BITS,
            user: metadata.uid(),
            group: metadata.gid(),
        }
    }

    /// Creates a directory that is closed to others until it has this access, and syncs its name.
    pub fn create_directory(path: &Path, wanted: Access, acls: &Acls) -> io::Result<()> {
        DirBuilder::new().mode(OWNER_ONLY).create(path)?;
        let given = give_access(path, wanted, acls);
        if given.is_err() {
            // It stays only if someone has put something in it meanwhile.
            let _ = fs::remove_dir(path);
        }
        given?;
        // A parent that we may not read cannot be synced, and neither can one on some filesystems.
        let _ = File::open(path.join("..")).and_then(|parent| parent.sync_all());
        Ok(())
    }

    /// It goes by a descriptor, so that a symlink which takes the directory's name is not followed.
    fn give_access(path: &Path, wanted: Access, acls: &Acls) -> io::Result<()> {
        let flags = OFlags::RDONLY | OFlags::DIRECTORY | OFlags::NOFOLLOW | OFlags::CLOEXEC;
        let directory = File::from(rustix::fs::open(path, flags, Mode::empty())?);
        acl::give(&directory, acls)?;
        let found = access(&directory.metadata()?);
        if (found.user, found.group) != (wanted.user, wanted.group) {
            fchown(&directory, Some(wanted.user), Some(wanted.group))?;
        }
        if found.mode != wanted.mode {
            directory.set_permissions(Permissions::from_mode(wanted.mode))?;
        }
        Ok(())
    }

    /// The whole mode, with the bits for the type of the file.
    pub fn mode(metadata: &Metadata) -> Option<u32> {
        Some(metadata.mode())
    }

    /// Whether these flags of open(2) include `O_NOFOLLOW`.
    pub fn has_no_follow_flag(open_flags: u32) -> bool {
        OFlags::from_bits_retain(open_flags).contains(OFlags::NOFOLLOW)
    }

    /// Fills `buffer` from the start of the file. Here that takes one system call and not two.
    pub fn read_start(file: &File, buffer: &mut [u8]) -> io::Result<()> {
        file.read_exact_at(buffer, 0)
    }

    /// Writes over the start of the file.
    pub fn write_start(file: &File, bytes: &[u8]) -> io::Result<()> {
        file.write_all_at(bytes, 0)
    }
}

#[cfg(not(unix))]
mod elsewhere {
    use std::fs::{self, File, Metadata};
    use std::io::{self, Read, Seek, Write};
    use std::path::Path;

    use super::{Access, Identity};
    use crate::sys::acl::Acls;

    pub const KNOWS_ACCESS: bool = false;

    pub fn identity(_: &Metadata) -> Option<Identity> {
        None
    }

    pub fn access(_: &Metadata) -> Access {
        Access::default()
    }

    pub fn create_directory(path: &Path, _: Access, _: &Acls) -> io::Result<()> {
        fs::create_dir(path)
    }

    pub fn mode(_: &Metadata) -> Option<u32> {
        None
    }

    pub fn has_no_follow_flag(_: u32) -> bool {
        false
    }

    pub fn read_start(mut file: &File, buffer: &mut [u8]) -> io::Result<()> {
        file.rewind()?;
        file.read_exact(buffer)
    }

    pub fn write_start(mut file: &File, bytes: &[u8]) -> io::Result<()> {
        file.rewind()?;
        file.write_all(bytes)
    }
}

//! Linux: the project id of ext4 and XFS, by which a file counts towards a directory's quota.
//!
//! It is neither a flag nor an extended attribute, and has two `ioctl` requests of its own.
//! A directory can hand its id down to all that is created in it. A rename or a link into such a
//! directory then fails with `EXDEV` for a file that has any other id.

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;

use rustix::io::Errno;
use rustix::ioctl::{Opcode, opcode};

use super::flags;
use crate::sys::unix::{DirHandle, is_any_of};
use crate::sys::{Loss, if_allowed, is_refusal};

/// The kernel's `struct fsxattr`.
#[derive(Clone, Copy, Default)]
#[repr(C)]
struct FsXattr {
    flags: u32,
    extents: [u32; 2],
    project: u32,
    rest: [u32; 3],
}

const FS_IOC_FSGETXATTR: Opcode = opcode::read::<FsXattr>(b'X', 31);
const FS_IOC_FSSETXATTR: Opcode = opcode::write::<FsXattr>(b'X', 32);
const FS_XFLAG_PROJINHERIT: u32 = 0x200;
/// The id of a file that belongs to no project.
const NO_PROJECT: u32 = 0;

impl FsXattr {
    /// Where the request is refused, or the descriptor is `O_PATH`, the file counts as having no
    /// project.
    fn of(file: &File) -> io::Result<Self> {
        let mut value = Self::default();
        match ioctl(file, FS_IOC_FSGETXATTR, &mut value) {
            Ok(()) => Ok(value),
            Err(error) if is_refusal(&error) || is_any_of(&error, &[Errno::BADF]) => Ok(value),
            Err(error) => Err(error),
        }
    }

    fn set_on(mut self, file: &File) -> io::Result<()> {
        ioctl(file, FS_IOC_FSSETXATTR, &mut self)
    }

    fn hands_project_down(self) -> bool {
        self.flags & FS_XFLAG_PROJINHERIT != 0
    }
}

fn ioctl(file: &File, request: Opcode, value: &mut FsXattr) -> io::Result<()> {
    // SAFETY: the descriptor is open, and both requests take a `struct fsxattr`.
    match unsafe { libc::ioctl(file.as_raw_fd(), request as _, &raw mut *value) } {
        -1 => Err(io::Error::last_os_error()),
        _ => Ok(()),
    }
}

/// Gives `new`, which is to be renamed into `directory`, the project id of `old`.
/// Returns the loss if it cannot have it.
pub(crate) fn copy_project(
    old: &File,
    new: &File,
    directory: &DirHandle,
) -> io::Result<Option<Loss>> {
    let project = FsXattr::of(old)?.project;
    if project == NO_PROJECT {
        return Ok(None);
    }
    let now = FsXattr::of(new)?;
    if now.project == project {
        return Ok(None);
    }
    // With any other id than the one that the directory hands down, the rename would fail.
    let may_differ = !FsXattr::of(&directory.handle)?.hands_project_down();
    if may_differ && if_allowed(FsXattr { project, ..now }.set_on(new))? {
        return Ok(None);
    }
    Ok(Some(Loss::of_attribute(format!("its project id ({project})"))))
}

/// What two directories of one mount must agree on, for a file to move between them both ways.
#[derive(PartialEq)]
struct Domain {
    /// The id, and whether it is handed down. `None` if it could not be read.
    project: Option<(u32, bool)>,
    is_encrypted: bool,
}

impl Domain {
    fn of(directory: &File) -> Self {
        let xattr = FsXattr::of(directory).ok();
        Self {
            project: xattr.map(|xattr| (xattr.project, xattr.hands_project_down())),
            is_encrypted: matches!(flags::of(directory), Ok(Some(all)) if all.contains(flags::ENCRYPTED)),
        }
    }
}

/// Whether no border of a project or of encryption lies between two directories of one mount.
pub(in crate::sys::unix) fn is_same_domain(one: &File, other: &File) -> bool {
    Domain::of(one) == Domain::of(other)
}

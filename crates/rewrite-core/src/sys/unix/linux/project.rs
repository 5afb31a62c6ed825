//! Linux: the project id of ext4 and XFS, by which a file counts towards a directory's quota.

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;

use rustix::fs::IFlags;
use rustix::io::Errno;
use rustix::ioctl::opcode;

use super::attributes::flags_of;
use crate::sys::unix::{DirHandle, is_any_of};
use crate::sys::{Loss, if_allowed, is_refusal};

/// The kernel's `struct fsxattr`.
#[derive(Clone, Copy, Default)]
#[repr(C)]
struct Extended {
    flags: u32,
    extents: [u32; 2],
    project: u32,
    rest: [u32; 3],
}

/// A directory with this flag hands its id down, and fails the arrival of any other with `EXDEV`.
const HANDS_DOWN: u32 = 0x200;
const ENCRYPTED: IFlags = IFlags::from_bits_retain(0x800);

fn call(file: &File, request: rustix::ioctl::Opcode, value: &mut Extended) -> io::Result<()> {
    // SAFETY: the descriptor is open, and both requests take a `struct fsxattr`.
    match unsafe { libc::ioctl(file.as_raw_fd(), request as _, &raw mut *value) } {
        -1 => Err(io::Error::last_os_error()),
        _ => Ok(()),
    }
}

/// `FS_IOC_FSGETXATTR`. Where it is refused, there are no projects.
fn get(file: &File) -> io::Result<Extended> {
    let mut value = Extended::default();
    match call(file, opcode::read::<Extended>(b'X', 31), &mut value) {
        Err(error) if !is_refusal(&error) && !is_any_of(&error, &[Errno::BADF]) => Err(error),
        _ => Ok(value),
    }
}

/// Gives `new`, which is to be renamed into `directory`, the project id of `old`.
pub(crate) fn copy_project(
    old: &File,
    new: &File,
    directory: &DirHandle,
) -> io::Result<Option<Loss>> {
    let project = get(old)?.project;
    if project == 0 {
        return Ok(None);
    }
    let now = get(new)?;
    let set = || call(new, opcode::write::<Extended>(b'X', 32), &mut Extended { project, ..now });
    let is_kept = now.project == project
        || (get(&directory.handle)?.flags & HANDS_DOWN == 0 && if_allowed(set())?);
    Ok((!is_kept).then(|| Loss::of_attribute(format!("its project id ({project})"))))
}

/// Whether no border of a project or of encryption lies between two directories of one mount.
pub(in crate::sys::unix) fn is_same_domain(one: &File, other: &File) -> bool {
    let domain = |directory| {
        let project = get(directory).ok().map(|it| (it.project, it.flags & HANDS_DOWN));
        (project, flags_of(directory).ok().flatten().is_some_and(|it| it.contains(ENCRYPTED)))
    };
    domain(one) == domain(other)
}

//! Linux: unnamed files, mounts, and copies inside the kernel.

mod attributes;
mod processes;

use std::ffi::{OsStr, c_void};
use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;

use rustix::fs::{self, AtFlags, FallocateFlags, OFlags, Statx, StatxAttributes, StatxFlags};
use rustix::io::{Errno, retry_on_intr};
use rustix::mm::{MapFlags, ProtFlags, mmap, munmap};

pub(super) use self::attributes::Attributes;
pub(super) use self::processes::{enlarge_pipe, exit_notice, list_processes};
use super::dir::creation_mode;
use super::{DirHandle, is_any_of, is_unlinkable, is_unsupported};
use crate::sys::{Privacy, if_allowed, is_refusal};

pub(super) const SEARCH_ONLY: OFlags = OFlags::PATH;
pub(super) const NO_ATTRIBUTE: Errno = Errno::NODATA;

impl DirHandle {
    /// A file that vanishes with us. `None` where the filesystem has no such thing.
    pub fn create_unnamed(&self, privacy: Privacy) -> io::Result<Option<File>> {
        match self.open_at(".".as_ref(), OFlags::RDWR | OFlags::TMPFILE, creation_mode(privacy)) {
            Err(error)
                if is_refusal(&error) || is_any_of(&error, &[Errno::ISDIR, Errno::NOENT]) =>
            {
                Ok(None)
            }
            other => other.map(Some),
        }
    }

    /// Returns `false` if the file cannot be given any name.
    pub fn name_unnamed(&self, file: &File, name: &OsStr) -> io::Result<bool> {
        let attempt = |result: rustix::io::Result<()>| match result.map_err(io::Error::from) {
            Err(error) if is_unlinkable(&error) || error.kind() == io::ErrorKind::NotFound => {
                Ok(false)
            }
            other => other.map(|()| true),
        };
        // The first way needs Linux 6.10 or a privilege, and the second needs /proc.
        if attempt(fs::linkat(file, "", &self.handle, name, AtFlags::EMPTY_PATH))? {
            return Ok(true);
        }
        let through_proc = format!("/proc/self/fd/{}", file.as_raw_fd());
        attempt(fs::linkat(fs::CWD, through_proc, &self.handle, name, AtFlags::SYMLINK_FOLLOW))
    }

    pub fn sync(&self) -> io::Result<()> {
        if self.readable {
            return self.handle.sync_all();
        }
        match self.create_unnamed(Privacy::OnlyUs)? {
            Some(on_this_filesystem) => Ok(fs::syncfs(on_this_filesystem)?),
            None => Err(Errno::NOTSUP.into()),
        }
    }
}

pub(crate) fn sync_file(file: &File) -> io::Result<()> {
    file.sync_all()
}

/// `None` on an old kernel. The rename then gives the answer, only later.
fn statx(file: &File) -> Option<Statx> {
    fs::statx(file, "", AtFlags::EMPTY_PATH, StatxFlags::empty()).ok()
}

/// FUSE and network filesystems answer from a cache, which can hide a change or show one late.
pub(super) fn refresh(file: &File) {
    let flags = AtFlags::EMPTY_PATH | AtFlags::STATX_FORCE_SYNC;
    // An old kernel lacks the call, and any other error comes again from the `fstat` that follows.
    let _ = fs::statx(file, "", flags, StatxFlags::BASIC_STATS);
}

fn has_attribute(file: &File, wanted: StatxAttributes) -> bool {
    statx(file).is_some_and(|found| found.stx_attributes.intersects(wanted))
}

pub(super) fn is_immutable(file: &File) -> io::Result<bool> {
    Ok(has_attribute(file, StatxAttributes::IMMUTABLE | StatxAttributes::APPEND))
}

pub(super) fn is_mount_point(file: &File) -> bool {
    has_attribute(file, StatxAttributes::MOUNT_ROOT)
}

/// On SMB, `flock` is mandatory for every other descriptor.
pub(super) fn locks_bar_readers(directory: &File) -> bool {
    const CIFS_AND_SMB2: [u32; 2] = [0xFF53_4D42, 0xFE53_4D42];
    fs::fstatfs(directory)
        .is_ok_and(|filesystem| CIFS_AND_SMB2.contains(&(filesystem.f_type as u32)))
}

/// Copies up to `len` bytes at `offset` to the same offset, sharing blocks where
/// the filesystem can. Zero means that the caller must copy them.
pub(crate) fn copy_in_kernel(from: &File, to: &File, offset: u64, len: usize) -> io::Result<usize> {
    let (mut read_at, mut write_at) = (offset, offset);
    match fs::copy_file_range(from, Some(&mut read_at), to, Some(&mut write_at), len)
        .map_err(io::Error::from)
    {
        Err(error) if is_refusal(&error) || is_any_of(&error, &[Errno::XDEV, Errno::INTR]) => Ok(0),
        other => other,
    }
}

/// Starts writing a range to the disk, so that the sync has less to wait for.
pub(crate) fn start_write_back(file: &File, offset: u64, len: u64) -> io::Result<()> {
    // SAFETY: the descriptor is open, and the call touches none of our memory.
    match unsafe {
        libc::sync_file_range(file.as_raw_fd(), offset as _, len as _, libc::SYNC_FILE_RANGE_WRITE)
    } {
        0 => Ok(()),
        _ => if_allowed(Err(io::Error::last_os_error())).map(drop),
    }
}

/// Makes sure of the blocks for a range, where the filesystem can, without changing the length.
/// Not `fs2`'s `allocate`: on Linux it reports the wrong error for a full disk.
pub(crate) fn reserve(file: &File, offset: u64, len: u64) -> io::Result<()> {
    const BTRFS: u32 = 0x9123_683E;
    let allocate = |flags: FallocateFlags, offset, len| {
        let call = || fs::fallocate(file, flags | FallocateFlags::KEEP_SIZE, offset, len);
        match retry_on_intr(call).map_err(io::Error::from) {
            Err(error) if is_unsupported(&error) => Ok(()),
            other => other,
        }
    };
    // btrfs takes new blocks even to overwrite, and cannot hold them for us. So we
    // see that there are enough, by taking as many past the end and giving them back.
    if fs::fstatfs(file)?.f_type as u32 == BTRFS {
        const LARGEST_BLOCK: u64 = 64 << 10;
        // Far past it, or the hole could fall on what another program appends meanwhile.
        const CLEARANCE: u64 = 1 << 40;
        let end = file.metadata()?.len().next_multiple_of(LARGEST_BLOCK) + CLEARANCE;
        let room = len.next_multiple_of(LARGEST_BLOCK);
        allocate(FallocateFlags::empty(), end, room)?;
        allocate(FallocateFlags::PUNCH_HOLE, end, room)?;
    }
    allocate(FallocateFlags::empty(), offset, len)
}

/// Keeps a file open, and so its lock held, without using up a descriptor:
/// a mapping refers to the open file just as a descriptor does.
#[derive(Debug)]
pub(crate) struct Pin(*mut c_void);

// SAFETY: the address is never read or written, only unmapped, once.
unsafe impl Send for Pin {}
// SAFETY: a shared `Pin` has no operations.
unsafe impl Sync for Pin {}

impl Pin {
    /// `None` where the file cannot be mapped.
    pub fn new(file: &File) -> Option<Self> {
        // SAFETY: the kernel picks a free address, and the page cannot be accessed.
        let address = unsafe {
            mmap(std::ptr::null_mut(), 1, ProtFlags::empty(), MapFlags::PRIVATE, file, 0)
        };
        address.ok().map(Self)
    }
}

impl Drop for Pin {
    fn drop(&mut self) {
        // SAFETY: this is exactly the mapping made in `new`, so the call cannot fail.
        let _ = unsafe { munmap(self.0, 1) };
    }
}

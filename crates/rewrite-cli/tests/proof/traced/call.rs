//! What a system call does to the directory under test.
//!
//! A call is found by the descriptor or path that it is given. Unless it is known
//! to be harmless, it counts as a change: so new code is covered as it is written.

use std::fs::{self, File};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::Path;

use super::tracer::Stop;

const FS_IOC_FSGETXATTR: u32 = 0x801C_581F;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effect {
    /// It changes nothing on the disk.
    Look,
    Create,
    Rename,
    Remove,
    Sync,
    /// Of a file that was open for writing.
    Close,
    OtherChange,
}

#[derive(Clone, Debug)]
pub struct Call {
    pub process: u32,
    pub in_main_thread: bool,
    pub number: libc::c_long,
    pub effect: Effect,
    /// The inode behind its descriptor, if that has any content.
    pub inode: Option<u64>,
    /// Whether it needs `O_TMPFILE` or a flag of `renameat2`, which NFS and FUSE can lack.
    pub is_modern: bool,
}

impl Call {
    /// `None` unless `program` makes the call, on something in `folder`.
    pub fn of(stop: &Stop, program: &Path, folder: &Path) -> Option<Self> {
        let proc = Path::new("/proc").join(stop.thread.to_string());
        if is_bookkeeping(stop) {
            return None;
        }
        let descriptor = |arg: usize| proc.join(format!("fd/{}", stop.args[arg] as i32));
        let is_our_descriptor =
            |arg| fs::read_link(descriptor(arg)).is_ok_and(|path| path.starts_with(folder));
        let is_our_path = |arg: usize| {
            let mut start = vec![0; folder.as_os_str().len()];
            let memory = File::open(proc.join("mem"));
            memory.and_then(|memory| memory.read_exact_at(&mut start, stop.args[arg])).is_ok()
                && start == folder.as_os_str().as_bytes()
        };
        let is_ours = match stop.number {
            libc::SYS_sync => true,
            libc::SYS_linkat | libc::SYS_splice | libc::SYS_copy_file_range => {
                is_our_descriptor(0) || is_our_descriptor(2)
            }
            _ if stop.args[0] as i32 == libc::AT_FDCWD => is_our_path(1),
            _ => is_our_descriptor(0) || is_our_path(0),
        };
        if !is_ours || fs::read_link(proc.join("exe")).ok()? != program {
            return None;
        }
        // A descriptor's link has the write bit if it is open for writing.
        let is_writable = || descriptor(0).symlink_metadata().is_ok_and(|l| l.mode() & 0o200 != 0);
        let effect = match stop.number {
            libc::SYS_close if is_writable() => Effect::Close,
            _ => effect(stop),
        };
        let destination = if stop.number == libc::SYS_copy_file_range { 2 } else { 0 };
        let written = descriptor(destination).metadata().ok().filter(|file| file.len() > 0);
        let status = fs::read_to_string(proc.join("status")).ok()?;
        let process = status.lines().find_map(|line| line.strip_prefix("Tgid:\t"))?.parse().ok()?;
        Some(Self {
            process,
            in_main_thread: process == stop.thread,
            number: stop.number,
            effect,
            inode: written.map(|file| file.ino()),
            is_modern: match stop.number {
                libc::SYS_openat => stop.args[2] as i32 & libc::O_TMPFILE == libc::O_TMPFILE,
                libc::SYS_renameat2 => stop.args[4] as u32 != 0,
                _ => false,
            },
        })
    }

    pub fn changes(&self) -> bool {
        self.effect != Effect::Look
    }

    /// Whether one is a repeat of the other. Any thread of a batch may be the one to make it.
    pub fn is_like(&self, other: &Self) -> bool {
        (self.number, self.effect) == (other.number, other.effect)
    }
}

/// A child's handling of descriptors before its `exec`, and a debug build's check before a close.
fn is_bookkeeping(stop: &Stop) -> bool {
    match stop.number {
        #[cfg(target_arch = "x86_64")]
        libc::SYS_dup2 => true,
        libc::SYS_dup3 => true,
        libc::SYS_fcntl => stop.args[1] as i32 == libc::F_GETFD,
        _ => false,
    }
}

fn effect(stop: &Stop) -> Effect {
    let opening = |flags: u64| match flags as i32 {
        flags if flags & (libc::O_ACCMODE | libc::O_CREAT | libc::O_TRUNC) == 0 => Effect::Look,
        _ => Effect::Create,
    };
    match stop.number {
        libc::SYS_close
        | libc::SYS_faccessat
        | libc::SYS_faccessat2
        | libc::SYS_fcntl
        | libc::SYS_fgetxattr
        | libc::SYS_flistxattr
        | libc::SYS_flock
        | libc::SYS_fstat
        | libc::SYS_fstatfs
        | libc::SYS_getdents64
        | libc::SYS_lseek
        | libc::SYS_newfstatat
        | libc::SYS_pread64
        | libc::SYS_read
        | libc::SYS_readlinkat
        | libc::SYS_statx => Effect::Look,
        libc::SYS_ioctl if stop.args[1] as u32 == libc::FS_IOC_GETFLAGS as u32 => Effect::Look,
        libc::SYS_ioctl if stop.args[1] as u32 == FS_IOC_FSGETXATTR => Effect::Look,
        libc::SYS_openat => opening(stop.args[2]),
        libc::SYS_renameat2 => Effect::Rename,
        libc::SYS_unlinkat => Effect::Remove,
        libc::SYS_fsync | libc::SYS_fdatasync | libc::SYS_syncfs => Effect::Sync,
        libc::SYS_renameat => Effect::Rename,
        #[cfg(target_arch = "x86_64")]
        libc::SYS_rmdir | libc::SYS_unlink => Effect::Remove,
        #[cfg(target_arch = "x86_64")]
        libc::SYS_open => opening(stop.args[1]),
        #[cfg(target_arch = "x86_64")]
        libc::SYS_readlink | libc::SYS_stat | libc::SYS_lstat => Effect::Look,
        _ => Effect::OtherChange,
    }
}

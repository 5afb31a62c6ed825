//! Linux: finding out whether a program has a file open.

use std::ffi::c_int;
use std::fs::{self, DirEntry, File};
use std::os::fd::AsRawFd;
use std::path::Path;

use rustix::fs::{AtFlags, CWD, OFlags, fcntl_getfl};

use super::{FROM_THE_CACHE, stat_with};
use crate::sys::FileId;
use crate::sys::unix::stat_link;

/// The `libc` crate lacks it for most targets.
const F_SETSIG: c_int = 10;

/// A read lease is refused exactly when there is a writer. Taking one needs ownership or
/// `CAP_LEASE`, and without that the answer is no. NFS and SMB refuse it for other reasons too.
pub(crate) fn has_writer(file: &File) -> bool {
    // SAFETY: the descriptor is open, and these commands take a number.
    let call =
        |command, value: c_int| unsafe { libc::fcntl(file.as_raw_fd(), command, value) == 0 };
    // A writer that arrives during the lease would send us SIGIO, which kills. SIGURG does not.
    if !call(F_SETSIG, libc::SIGURG) {
        // An `O_PATH` handle takes no lease, but the file can be opened through it.
        return fcntl_getfl(file).is_ok_and(|flags| flags.contains(OFlags::PATH))
            && File::open(format!("/proc/self/fd/{}", file.as_raw_fd()))
                .is_ok_and(|it| has_writer(&it));
    }
    if call(libc::F_SETLEASE, libc::F_RDLCK) {
        call(libc::F_SETLEASE, libc::F_UNLCK);
        return false;
    }
    std::io::Error::last_os_error().kind() == std::io::ErrorKind::WouldBlock
        // Where a lock takes write access, the writer is ourselves.
        && fcntl_getfl(file).is_ok_and(|flags| !flags.contains(OFlags::RDWR))
}

/// The name and id of a process that has this file open, among those that we can see.
pub(crate) fn find_opener(id: FileId, writers_only: bool) -> Option<(Vec<u8>, u32)> {
    // A descriptor's link has the write bit if it is open for writing.
    let has_it = |descriptor: DirEntry| {
        let path = descriptor.path();
        (!writers_only || stat_link(&path).is_ok_and(|link| link.mode & 0o200 != 0))
            && cached_id(&path) == Some(id)
    };
    fs::read_dir("/proc").ok()?.flatten().find_map(|process| {
        let number = process.file_name().to_str()?.parse().ok()?;
        fs::read_dir(process.path().join("fd")).ok()?.flatten().any(has_it).then_some(())?;
        let mut name = fs::read(process.path().join("comm")).ok()?;
        name.pop();
        Some((name, number))
    })
}

/// It asks no server, since other programs' files may lie on one that is down.
fn cached_id(path: &Path) -> Option<FileId> {
    stat_with(CWD, path, AtFlags::empty(), FROM_THE_CACHE).ok().map(|file| file.id)
}

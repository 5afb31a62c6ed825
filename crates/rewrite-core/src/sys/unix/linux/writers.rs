//! Linux: finding out whether a program has a file open for writing.

use std::ffi::c_int;
use std::fs::{self, DirEntry, File};
use std::os::fd::AsRawFd;

use crate::sys::FileId;
use crate::sys::unix::{stat_link, stat_path};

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
        return false;
    }
    if call(libc::F_SETLEASE, libc::F_RDLCK) {
        call(libc::F_SETLEASE, libc::F_UNLCK);
        return false;
    }
    std::io::Error::last_os_error().kind() == std::io::ErrorKind::WouldBlock
}

/// The name and id of a process that has this file open for writing, among those that we can see.
pub(crate) fn find_writer(id: FileId) -> Option<(Vec<u8>, u32)> {
    // A descriptor's link has the write bit if it is open for writing.
    let writes_it = |descriptor: DirEntry| {
        let path = descriptor.path();
        stat_link(&path).is_ok_and(|link| link.mode & 0o200 != 0)
            && stat_path(&path).is_ok_and(|file| file.id == id)
    };
    fs::read_dir("/proc").ok()?.flatten().find_map(|process| {
        let number = process.file_name().to_str()?.parse().ok()?;
        fs::read_dir(process.path().join("fd")).ok()?.flatten().any(writes_it).then_some(())?;
        let mut name = fs::read(process.path().join("comm")).ok()?;
        name.pop();
        Some((name, number))
    })
}

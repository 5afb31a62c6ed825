//! Linux: finding out whether a program has a file open.

use std::ffi::c_int;
use std::fs::{self, File};
use std::os::fd::AsRawFd;
use std::path::Path;

use rustix::fs::{AtFlags, CWD, OFlags, fcntl_getfl};

use super::stat::{FROM_THE_CACHE, stat_with};
use crate::sys::unix::stat_link;
use crate::sys::{FileId, Opener};

/// The `libc` crate lacks it for most targets.
const F_SETSIG: c_int = 10;

/// A read lease is refused with `EAGAIN` exactly when there is a writer. `None` if we may not ask,
/// which takes ownership or `CAP_LEASE`, or if the filesystem has no leases.
pub(crate) fn has_writer(file: &File) -> Option<bool> {
    // SAFETY: the descriptor is open, and these commands take a number.
    let call =
        |command, value: c_int| unsafe { libc::fcntl(file.as_raw_fd(), command, value) == 0 };
    // A writer that arrives during the lease would send us SIGIO, which kills. SIGURG does not.
    if !call(F_SETSIG, libc::SIGURG) {
        // An `O_PATH` handle takes no lease, but the file can be opened through it.
        fcntl_getfl(file).ok().filter(|flags| flags.contains(OFlags::PATH))?;
        return has_writer(&File::open(format!("/proc/self/fd/{}", file.as_raw_fd())).ok()?);
    }
    if call(libc::F_SETLEASE, libc::F_RDLCK) {
        call(libc::F_SETLEASE, libc::F_UNLCK);
        return Some(false);
    }
    (std::io::Error::last_os_error().kind() == std::io::ErrorKind::WouldBlock)
        // Where a lock takes write access, the writer is ourselves.
        .then(|| fcntl_getfl(file).is_ok_and(|flags| !flags.contains(OFlags::RDWR)))
}

/// The open files of all the processes that we can see.
pub(crate) fn list_openers(writers_only: bool) -> Vec<Opener> {
    let numbered = |directory: &str| {
        let entries = fs::read_dir(directory).into_iter().flatten().flatten();
        entries.filter_map(|entry| Some((entry.file_name().to_str()?.parse().ok()?, entry.path())))
    };
    let mut openers = Vec::new();
    for (process, _) in numbered("/proc") {
        for (descriptor, path) in numbered(&format!("/proc/{process}/fd")) {
            // A descriptor's link has the write bit if it is open for writing.
            if !writers_only || stat_link(&path).is_ok_and(|link| link.mode & 0o200 != 0) {
                openers.extend(cached_id(&path).map(|file| Opener { file, process, descriptor }));
            }
        }
    }
    // gVisor sets that bit on every link, so only the descriptor's flags can tell.
    openers.retain(|it| {
        !writers_only || flags_of(*it).is_none_or(|flags| flags & libc::O_ACCMODE != 0)
    });
    openers
}

/// The name of its process, and whether it was opened with `O_APPEND`.
pub(crate) fn describe_opener(opener: Opener) -> (Vec<u8>, Option<bool>) {
    let mut name = fs::read(format!("/proc/{}/comm", opener.process)).unwrap_or_default();
    name.pop();
    (name, flags_of(opener).map(|flags| flags & libc::O_APPEND != 0))
}

fn flags_of(Opener { process, descriptor, .. }: Opener) -> Option<c_int> {
    let lines = fs::read(format!("/proc/{process}/fdinfo/{descriptor}")).ok()?;
    let octal = lines.split(|byte| *byte == b'\n').find_map(|it| it.strip_prefix(b"flags:\t"))?;
    Some(octal.iter().fold(0, |flags, digit| flags << 3 | c_int::from(digit & 7)))
}

/// It asks no server, since other programs' files may lie on one that is down.
fn cached_id(path: &Path) -> Option<FileId> {
    stat_with(CWD, path, AtFlags::empty(), FROM_THE_CACHE).ok().map(|file| file.id)
}

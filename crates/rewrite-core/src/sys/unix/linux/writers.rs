//! Linux: finding out whether a program has a file open.
//!
//! There are two ways. A read lease (`F_SETLEASE`) is refused with `EAGAIN` exactly when the file
//! has a writer, so it is quick and certain, but it does not say who that is. Looking through
//! `/proc/PID/fd` does, but it is slow, and shows only the processes that we may look into.

use std::ffi::c_int;
use std::fs::{self, File};
use std::io;
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};

use rustix::fs::{AtFlags, CWD, OFlags, fcntl_getfl};

use super::procfs;
use super::stat::{FROM_THE_CACHE, stat_with};
use crate::sys::unix::mode::OWNER_WRITE;
use crate::sys::unix::stat_link;
use crate::sys::{FileId, Opener};

/// Chooses the signal that announces the break of a lease. The `libc` crate lacks it for most
/// targets.
const F_SETSIG: c_int = 10;

/// Whether anyone has the file open for writing, by taking a lease and giving it back at once.
///
/// Returns `None` if we may not ask, which takes ownership or `CAP_LEASE`, or if the filesystem
/// has no leases.
pub(crate) fn has_writer(file: &File) -> Option<bool> {
    // A writer that arrives during the lease would send us `SIGIO`, which kills. `SIGURG` does not.
    if fcntl(file, F_SETSIG, libc::SIGURG).is_err() {
        // An `O_PATH` descriptor takes no lease, but the file can be opened through it.
        if !fcntl_getfl(file).ok()?.contains(OFlags::PATH) {
            return None;
        }
        let reopened = File::open(procfs::path_of(file)).ok()?;
        return has_writer(&reopened);
    }
    match fcntl(file, libc::F_SETLEASE, libc::F_RDLCK) {
        Ok(()) => {
            // If this fails, the lease ends when the file is closed.
            let _ = fcntl(file, libc::F_SETLEASE, libc::F_UNLCK);
            Some(false)
        }
        // Where a lock takes write access, our own descriptor is the writer, and that does not
        // count.
        Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
            Some(fcntl_getfl(file).is_ok_and(|flags| !flags.contains(OFlags::RDWR)))
        }
        Err(_) => None,
    }
}

/// Makes an `fcntl` call whose `command` takes a number.
fn fcntl(file: &File, command: c_int, value: c_int) -> io::Result<()> {
    // SAFETY: the descriptor is open, and the commands of this file take no pointer.
    match unsafe { libc::fcntl(file.as_raw_fd(), command, value) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}

/// The open descriptors of all the processes that we can see, or only those that can write.
pub(crate) fn list_openers(writers_only: bool) -> Vec<Opener> {
    let mut openers = Vec::new();
    for (process, _) in numbered_entries("/proc") {
        for (descriptor, link) in numbered_entries(&format!("/proc/{process}/fd")) {
            if writers_only && !has_write_bit(&link) {
                continue;
            }
            if let Some(file) = cached_id(&link) {
                openers.push(Opener { file, process, descriptor });
            }
        }
    }
    if writers_only {
        // gVisor sets the write bit on every link, so there only the descriptor's flags can tell.
        openers.retain(|opener| !is_known_to_be_read_only(*opener));
    }
    openers
}

/// The name of the opener's process, and whether it opened the file with `O_APPEND`, if that can be
/// seen.
pub(crate) fn describe_opener(opener: Opener) -> (Vec<u8>, Option<bool>) {
    let mut name = fs::read(format!("/proc/{}/comm", opener.process)).unwrap_or_default();
    name.pop(); // It ends in a newline.
    let appends = open_flags(opener).map(|flags| flags.contains(OFlags::APPEND));
    (name, appends)
}

/// The entries of `directory` whose names are numbers. What cannot be read is skipped.
fn numbered_entries(directory: &str) -> impl Iterator<Item = (u32, PathBuf)> + use<> {
    let entries = fs::read_dir(directory).into_iter().flatten().flatten();
    entries.filter_map(|entry| {
        let number = entry.file_name().to_str()?.parse().ok()?;
        Some((number, entry.path()))
    })
}

/// A descriptor's link in `/proc` has the write bit if the descriptor is open for writing.
fn has_write_bit(link: &Path) -> bool {
    stat_link(link).is_ok_and(|stat| stat.mode & OWNER_WRITE != 0)
}

fn is_known_to_be_read_only(opener: Opener) -> bool {
    open_flags(opener).is_some_and(|flags| flags.bits() & libc::O_ACCMODE as u32 == 0)
}

fn open_flags(opener: Opener) -> Option<OFlags> {
    let path = format!("/proc/{}/fdinfo/{}", opener.process, opener.descriptor);
    procfs::read_octal(&path, "flags:\t").map(OFlags::from_bits_retain)
}

/// The id of the file behind a descriptor's link. No server is asked, since other programs' files
/// may lie on one that is down.
fn cached_id(link: &Path) -> Option<FileId> {
    let stat = stat_with(CWD, link, AtFlags::empty(), FROM_THE_CACHE).ok()?;
    Some(stat.id)
}

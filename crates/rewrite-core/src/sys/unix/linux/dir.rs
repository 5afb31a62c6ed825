//! Linux: unnamed files, and the calls on a directory that differ.

use std::ffi::OsStr;
use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;

use rustix::fs::{self, AtFlags, OFlags, RenameFlags};
use rustix::io::Errno;

use crate::sys::unix::dir::creation_mode;
use crate::sys::unix::{DirHandle, is_any_of, is_unlinkable, stat_file};
use crate::sys::{Privacy, is_refusal};

impl DirHandle {
    /// A file that vanishes with us. `None` where the filesystem has no such thing.
    pub fn create_unnamed(&self, privacy: Privacy) -> io::Result<Option<File>> {
        match self.open_at(".".as_ref(), OFlags::RDWR | OFlags::TMPFILE, creation_mode(privacy)) {
            Err(error)
                if is_refusal(&error) || is_any_of(&error, &[Errno::ISDIR, Errno::NOENT]) =>
            {
                Ok(None)
            }
            Ok(file) if may_have_ignored_the_umask(&file, privacy)? => Ok(None),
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

/// Before Linux 6.0, an unnamed file got no umask on a filesystem without ACLs. A named one does.
fn may_have_ignored_the_umask(file: &File, privacy: Privacy) -> io::Result<bool> {
    let Privacy::UnderUmask(mode) = privacy else { return Ok(false) };
    Ok(stat_file(file)?.mode == mode && umask().unwrap_or(0o077) & mode != 0)
}

pub(in crate::sys::unix) fn rename_exclusive(
    directory: &File,
    from: &OsStr,
    into: &File,
    to: &OsStr,
) -> io::Result<()> {
    // Android's sandbox kills a program for a call that its version does not know.
    if cfg!(target_os = "android") {
        return Err(Errno::NOSYS.into());
    }
    Ok(fs::renameat_with(directory, from, into, to, RenameFlags::NOREPLACE)?)
}

fn umask() -> Option<u32> {
    let status = std::fs::read("/proc/self/status").ok()?;
    let digits =
        status.split(|byte| *byte == b'\n').find_map(|line| line.strip_prefix(b"Umask:\t"))?;
    Some(digits.iter().fold(0, |mask, digit| mask << 3 | u32::from(digit & 7)))
}

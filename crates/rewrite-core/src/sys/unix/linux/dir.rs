//! Linux: unnamed files, and the other calls on a directory that differ from POSIX.
//!
//! `O_TMPFILE` creates a file that has no name until `linkat` gives it one. Nobody can find it
//! meanwhile, and a kill or a power cut leaves nothing behind.

use std::ffi::OsStr;
use std::fs::File;
use std::io;

use rustix::fs::{self, AtFlags, OFlags, RenameFlags};
use rustix::io::Errno;

use super::procfs;
use crate::sys::unix::dir::creation_mode;
use crate::sys::unix::mode::GROUP_AND_OTHERS;
use crate::sys::unix::{DirHandle, is_any_of, is_unlinkable, stat_file};
use crate::sys::{Privacy, is_refusal};

impl DirHandle {
    /// Creates a file without a name. Returns `None` if the caller must create a named one instead.
    pub fn create_unnamed(&self, privacy: Privacy) -> io::Result<Option<File>> {
        let flags = OFlags::RDWR | OFlags::TMPFILE;
        let file = match self.open_at(".".as_ref(), flags, creation_mode(privacy)) {
            Ok(file) => file,
            Err(error) if is_refusal(&error) => return Ok(None),
            // These are the answers of a kernel that does not know the flag.
            Err(error) if is_any_of(&error, &[Errno::ISDIR, Errno::NOENT]) => return Ok(None),
            Err(error) => return Err(error),
        };
        if may_have_ignored_the_umask(&file, privacy)? {
            return Ok(None);
        }
        Ok(Some(file))
    }

    /// Gives a file from `create_unnamed` its name, or fails with `EEXIST` if that is taken.
    /// Returns `false` if the file cannot be given any name.
    pub fn name_unnamed(&self, file: &File, name: &OsStr) -> io::Result<bool> {
        // Linking a descriptor needs Linux 6.10 or a privilege.
        if was_linked(fs::linkat(file, "", &self.handle, name, AtFlags::EMPTY_PATH))? {
            return Ok(true);
        }
        // This needs `/proc` instead.
        let path = procfs::path_of(file);
        was_linked(fs::linkat(fs::CWD, path, &self.handle, name, AtFlags::SYMLINK_FOLLOW))
    }

    /// Makes the directory's names durable. Fails as unsupported if that cannot be done.
    pub fn sync(&self) -> io::Result<()> {
        if self.readable {
            return self.handle.sync_all();
        }
        // An `O_PATH` descriptor cannot be synced. `syncfs` covers the whole filesystem, and
        // needs only some open file on it.
        match self.create_unnamed(Privacy::OnlyUs)? {
            Some(on_this_filesystem) => Ok(fs::syncfs(on_this_filesystem)?),
            None => Err(Errno::NOTSUP.into()),
        }
    }
}

/// Turns the result of `linkat` into `false` if that way of linking is closed to us. Without the
/// privilege, or without `/proc`, the answer is `ENOENT`.
fn was_linked(result: rustix::io::Result<()>) -> io::Result<bool> {
    match result.map_err(io::Error::from) {
        Ok(()) => Ok(true),
        Err(error) if is_unlinkable(&error) || error.kind() == io::ErrorKind::NotFound => Ok(false),
        Err(error) => Err(error),
    }
}

/// Before Linux 6.0, an unnamed file got no umask on a filesystem without ACLs. A named one does.
fn may_have_ignored_the_umask(file: &File, privacy: Privacy) -> io::Result<bool> {
    let Privacy::UnderUmask(mode) = privacy else { return Ok(false) };
    if stat_file(file)?.mode != mode {
        return Ok(false);
    }
    // The call `umask` cannot read it without changing it for every thread. If `/proc` does
    // not tell either, a strict one is assumed.
    let umask = procfs::read_octal("/proc/self/status", "Umask:\t").unwrap_or(GROUP_AND_OTHERS);
    Ok(umask & mode != 0)
}

/// Renames with `RENAME_NOREPLACE`, and so fails with `EEXIST` if the name `to` is taken.
pub(in crate::sys::unix) fn rename_exclusive(
    directory: &File,
    from: &OsStr,
    into: &File,
    to: &OsStr,
) -> io::Result<()> {
    // Android's sandbox could kill us for `renameat2`.
    if cfg!(target_os = "android") {
        return Err(Errno::NOSYS.into());
    }
    Ok(fs::renameat_with(directory, from, into, to, RenameFlags::NOREPLACE)?)
}

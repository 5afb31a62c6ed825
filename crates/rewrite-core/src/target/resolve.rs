//! From a path to the directory and name of the file behind it.

use std::ffi::{OsStr, OsString};
use std::io;
use std::path::{Path, PathBuf, is_separator};

use super::directory::{Directories, OpenDirectory};
use crate::error::cause::{Cause, During, Step};
use crate::options::Settings;
use crate::sys::{self, Kind, Stat, if_present};
use crate::target::hash::stable_hash;

const MAX_SYMLINKS: usize = 40;

/// A regular file, or the place for one.
#[derive(Debug)]
pub(crate) struct Found {
    pub directory: OpenDirectory,
    pub name: OsString,
    pub stat: Option<Stat>,
}

impl Found {
    pub fn name_hash(&self) -> u64 {
        stable_hash(&sys::name_key(&self.name))
    }

    /// Whether `path`, which led here, is a symlink.
    pub fn is_behind_link(&self, path: &Path) -> bool {
        split(path).ok() != Some((&self.directory.known.path, &self.name))
    }
}

pub(crate) fn resolve(path: &Path, settings: &Settings, directories: &Directories) -> Step<Found> {
    let may_create = settings.create.unwrap_or(true);
    let mut current = path.to_owned();
    for _ in 0..=MAX_SYMLINKS {
        let (parent, name) = split(&current)?;
        let directory = match directories.open(parent) {
            Err(error) if error.kind() == io::ErrorKind::NotFound && !may_create => {
                Err(Cause::Missing(error))
            }
            other => other.during("open its directory"),
        }?;
        let stat = match directory.stat(name) {
            Err(error) if error.kind() == io::ErrorKind::NotFound && !may_create => {
                Err(Cause::Missing(error))
            }
            other => if_present(other).during("look it up"),
        }?;
        match stat {
            Some(link) if link.kind == Kind::Symlink => {
                if settings.no_follow {
                    return Err(Cause::Symlink);
                }
                current = follow(&current, &directory, name, &link)?;
            }
            _ => {
                stat.as_ref().map(require_regular).transpose()?;
                return Ok(Found { name: name.to_owned(), directory, stat });
            }
        }
    }
    Err(Cause::io("follow it", io::Error::other("too many levels of symbolic links")))
}

fn follow(path: &Path, directory: &OpenDirectory, name: &OsStr, link: &Stat) -> Step<PathBuf> {
    if !sys::may_follow(link, &directory.stat_self().during("look up its directory")?) {
        return Err(Cause::PlantedSymlink);
    }
    // The kernel may refuse the link, or see a pipe behind it, as with /dev/stdin.
    if_present(sys::stat_path(path))
        .during("follow it")?
        .as_ref()
        .map(require_regular)
        .transpose()?;
    Ok(directory.known.path.join(directory.read_link(name).during("follow it")?))
}

pub(super) fn require_regular(stat: &Stat) -> Step<()> {
    match stat.kind {
        Kind::File => Ok(()),
        Kind::Directory => Err(Cause::NotAFile("a directory")),
        Kind::Symlink => Err(Cause::NotAFile("a symlink")),
        Kind::Special(what) => Err(Cause::NotAFile(what)),
    }
}

fn split(path: &Path) -> Step<(&Path, &OsStr)> {
    let bytes = path.as_os_str().as_encoded_bytes();
    if bytes.is_empty() || bytes.contains(&0) {
        return Err(Cause::Invalid("a file name cannot be empty or hold a NUL".into()));
    }
    // `file_name` overlooks a trailing "/" or "/.", which say that this is a directory.
    let ends_as_directory = bytes
        .strip_suffix(b".")
        .unwrap_or(bytes)
        .last()
        .is_some_and(|last| is_separator(char::from(*last)));
    let (Some(parent), Some(name), false) = (path.parent(), path.file_name(), ends_as_directory)
    else {
        return Err(Cause::NotAFile("the name of a directory"));
    };
    sys::check_name(name).map_err(Cause::NotAFile)?;
    Ok((if parent.as_os_str().is_empty() { Path::new(".") } else { parent }, name))
}

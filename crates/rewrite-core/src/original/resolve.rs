//! From a path to the directory and name of the file behind it.
//!
//! A rename acts on a name, and would replace a symlink and not the file that it leads to. So we
//! follow the symlinks in the last part of the path ourselves, one at a time, until we reach a
//! regular file or a free name. All later steps work on that name, through its directory's
//! descriptor.

use std::ffi::{OsStr, OsString};
use std::io;
use std::path::{Path, is_separator};

use crate::error::cause::{Cause, During, Step};
use crate::fs::cache::DirectoryCache;
use crate::fs::created::CreatedDirectories;
use crate::fs::directory::{OpenDirectory, Place, parent_of};
use crate::fs::names::name_hash;
use crate::settings::{
    BackupName, Callback, Existence, Lookup, OnMissingDirectory, OnSymlink, Settings,
};
use crate::sys::{self, FileId, Kind, Stat, if_present};

/// As many as Linux follows in one path.
const MAX_SYMLINKS: usize = 40;
/// How often a server's "no such file" is doubted.
const LOOK_UP_RETRIES: usize = 3;

/// What all the look-ups of one call share, whether it has one file or a whole batch.
#[derive(Debug, Default)]
pub(crate) struct Directories {
    pub cache: DirectoryCache,
    pub created: CreatedDirectories,
}

/// A regular file, or the place for one.
#[derive(Debug)]
pub(crate) struct Found {
    pub directory: OpenDirectory,
    pub name: OsString,
    /// The regular file, if there is one. With `link`, it is the file behind that.
    pub stat: Option<Stat>,
    /// The symlink that has the name, if it is itself to be replaced.
    pub link: Option<FileId>,
    /// Whether a symlink led to this name.
    pub is_behind_link: bool,
}

impl Found {
    /// A name that is assumed to be free. It is not looked up.
    pub fn at(directory: OpenDirectory, name: OsString) -> Self {
        Self { directory, name, stat: None, link: None, is_behind_link: false }
    }

    /// The id of whatever has the name.
    pub fn entry(&self) -> Option<FileId> {
        self.link.or(self.stat.map(|stat| stat.id))
    }

    /// Whether a regular file has the name itself, as opposed to nothing or a symlink.
    pub fn is_regular_file(&self) -> bool {
        self.stat.is_some() && self.link.is_none()
    }

    /// What the lock on its name goes by: the id of the directory, and the hash of the name.
    pub fn key(&self) -> (FileId, u64) {
        (self.directory.known.stat.id, name_hash(&self.name))
    }

    pub fn place(&self) -> Place {
        self.directory.known.place(&self.name)
    }

    /// Whether the name still has what was found there.
    pub fn is_current(&self) -> Step<bool> {
        let now = if_present(look_up(&self.directory, &self.name)).during("look it up")?;
        Ok(now.map(|now| now.id) == self.entry())
    }

    /// Where its backup goes, if one is wanted. `path` is the path that led here.
    pub fn backup_place(
        &self,
        path: &Path,
        settings: &Settings,
        directories: &Directories,
    ) -> Step<Option<Place>> {
        let Some(backup) = &settings.commit.backup else { return Ok(None) };
        // A missing file has nothing to back up, and a dry run must make no directory for it.
        if self.stat.is_none() || settings.dry_run {
            return Ok(None);
        }
        match backup {
            BackupName::Suffix(suffix) => {
                let mut place = self.place();
                place.name.push(suffix);
                Ok(Some(place))
            }
            BackupName::From(Callback(path_for)) => {
                let backup_path = path_for(path);
                let Ok((parent, name)) = split(&backup_path) else {
                    let complaint = "the path of its backup is not that of a file";
                    return Err(Cause::Invalid(complaint.into()));
                };
                let on_missing = settings.on_missing_directory();
                let action = "open the directory of its backup";
                let directory = open_or_make(parent, on_missing, directories, action)?;
                Ok(Some(directory.known.place(name)))
            }
        }
    }
}

/// Finds the directory and the name of the file that `path` leads to. It opens no file.
pub(crate) fn resolve(path: &Path, lookup: Lookup, directories: &Directories) -> Step<Found> {
    const OPENING: &str = "open its directory";
    let must_exist = lookup.existence == Existence::Required;
    let mut current = path.to_owned();
    for links_followed in 0..=MAX_SYMLINKS {
        let (parent, name) = split(&current)?;
        let directory = if must_exist {
            require_present(directories.cache.open(parent), OPENING)?
        } else {
            open_or_make(parent, lookup.missing_directory, directories, OPENING)?
        };
        let entry = if must_exist {
            Some(require_present(look_up(&directory, name), "look it up")?)
        } else {
            if_present(look_up(&directory, name)).during("look it up")?
        };
        let mut found = Found::at(directory, name.to_owned());
        found.is_behind_link = links_followed > 0;

        let Some(entry) = entry else { return Ok(found) };
        if lookup.existence == Existence::Forbidden {
            return Err(Cause::Exists);
        }
        if entry.kind != Kind::Symlink {
            require_regular(&entry)?;
            found.stat = Some(entry);
            return Ok(found);
        }

        if lookup.symlink == OnSymlink::Refuse {
            return Err(Cause::Symlink);
        }
        if !sys::may_follow(&entry, &found.directory.known.stat) {
            return Err(Cause::PlantedSymlink);
        }
        // The kernel follows it first. It may refuse to, or see a pipe, as behind /dev/stdin.
        let behind = sys::stat_path(&current);
        if lookup.symlink == OnSymlink::Replace {
            found.link = Some(entry.id);
            found.stat = match behind {
                Ok(behind) if behind.kind == Kind::File => Some(behind),
                Err(error) if must_exist => return require_present(Err(error), "follow it"),
                // A link that leads to no file has nothing to pass on, and can still be replaced.
                _ => None,
            };
            return Ok(found);
        }
        if let Some(behind) = if_present(behind).during("follow it")? {
            require_regular(&behind)?;
        }
        let target = found.directory.read_link(name).during("follow it")?;
        current = found.directory.known.path.join(target);
    }
    Err(Cause::io("follow it", io::Error::other("too many levels of symbolic links")))
}

/// Finds what has the name, without following a symlink.
///
/// FUSE and SMB can answer "no such file" to a look-up that another rewrite's rename overtakes,
/// and a client remembers that answer, on SMB for a second. So it is made to ask again.
fn look_up(directory: &OpenDirectory, name: &OsStr) -> io::Result<Stat> {
    let retries = if directory.known.capabilities.has_server { LOOK_UP_RETRIES } else { 0 };
    for _ in 0..retries {
        if let Some(stat) = if_present(directory.stat(name))? {
            return Ok(stat);
        }
        // This must fail, because a directory cannot have a hard link. But an attempt to create
        // the name makes the kernel forget that it was missing.
        let _ = directory.link(".".as_ref(), directory, name);
    }
    directory.stat(name)
}

/// As `during`, but "no such file" means that the user's file is missing.
fn require_present<T>(result: io::Result<T>, action: &'static str) -> Step<T> {
    match result {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Err(Cause::Missing(error)),
        other => other.during(action),
    }
}

/// Opens a directory, and first makes it if it is missing and `on_missing` says so.
fn open_or_make(
    path: &Path,
    on_missing: OnMissingDirectory,
    directories: &Directories,
    action: &'static str,
) -> Step<OpenDirectory> {
    let OnMissingDirectory::Create(durability) = on_missing else {
        return directories.cache.open(path).during(action);
    };
    let is_first_use = !directories.cache.contains(path);
    let opened = directories.cache.open(path);
    match &opened {
        Err(error) if error.kind() == io::ErrorKind::NotFound => {}
        // Another run may have just made it, and then we share the duty to remove it.
        Ok(_) if is_first_use => {}
        _ => return opened.during(action),
    }
    directories.created.create(path, durability).during("make the missing directories")?;
    directories.cache.open(path).during(action)
}

pub(crate) fn require_regular(stat: &Stat) -> Step<()> {
    match stat.kind {
        Kind::File => Ok(()),
        Kind::Directory => Err(Cause::NotAFile("a directory")),
        Kind::Symlink => Err(Cause::NotAFile("a symlink")),
        Kind::Special(what) => Err(Cause::NotAFile(what)),
    }
}

/// Splits the path of a file into its directory and its name.
fn split(path: &Path) -> Step<(&Path, &OsStr)> {
    let bytes = path.as_os_str().as_encoded_bytes();
    if bytes.is_empty() || bytes.contains(&0) {
        return Err(Cause::Invalid("a file name cannot be empty or hold a NUL".into()));
    }
    match (parent_of(path), path.file_name()) {
        (Some(parent), Some(name)) if !ends_as_directory(bytes) => {
            sys::check_name(name).map_err(Cause::NotAFile)?;
            Ok((parent, name))
        }
        _ => Err(Cause::NotAFile("the name of a directory")),
    }
}

/// Whether a path ends in "/" or "/.". That makes it a directory's, but `file_name` overlooks it.
fn ends_as_directory(path: &[u8]) -> bool {
    let without_dot = path.strip_suffix(b".").unwrap_or(path);
    without_dot.last().is_some_and(|last| is_separator(char::from(*last)))
}

//! The private directories of a set, where its journal and its old and new files wait.
//!
//! A file can be renamed or linked only within its mount, so a set has one private directory for
//! each directory that it changes, or for the topmost of several (see [`marker`]). Each is named
//! by the set's id, and lies in a [`container`]. The first one is the *leader*.
//!
//! | Name in it | What it is |
//! |---|---|
//! | `NAME.old` and the other [`Part`]s | They belong to the file NAME |
//! | `journal` | Only in the leader: the directories and files of the set |
//! | `uncommitted` | Only in the leader: the *record*. While it exists, the set is to be rolled back |
//! | `leader` | In each of the others: the path to the leader, in the journal's format |
//! | `staging` | In each of the others, until the journal is durable: the set has changed nothing |
//! | `kept` | The set was not rolled back, and the old files are the user's to delete |
//! | `.gitignore` | It keeps all of this out of a commit |

pub(super) mod container;
pub(super) mod marker;

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use self::container::{MAKING, Placement, name_of_set};
use crate::error::cause::{Cause, Conflict, During, Step};
use crate::fs::directory::{Directory, OpenDirectory, Place, is_lost};
use crate::fs::durability::Durability;
use crate::fs::names::name_hash;
use crate::fs::{spelling, temp};
use crate::lock::{self, Lock, Patience};
use crate::outcome::Warnings;
use crate::set::journal::{Journal, Location};
use crate::set::record::Record;
use crate::settings::Settings;
use crate::sys::{self, Access, Kind, Privacy, Stat, if_present};

pub(super) const JOURNAL: &str = "journal";
pub(super) const UNCOMMITTED: &str = "uncommitted";
pub(super) const LEADER: &str = "leader";
pub(super) const STAGING: &str = "staging";
pub(super) const KEPT: &str = "kept";
pub(super) const IGNORE: &str = ".gitignore";

/// The longest name of a part without its suffix. A path can be far longer than a name may be.
const LONGEST_STEM: usize = 120;

/// The files that a private directory holds for one file of the set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Part {
    /// The old file: a hard link to it, or a copy.
    Old,
    /// The new file, until it is renamed into place.
    New,
    /// The new content of a file that is written in place.
    Copy,
    /// The same, under the name that it has while the file may be a mixture of old and new.
    Writing,
    /// A stub with the old permissions, for a file whose content stays.
    Mode,
    /// The new file, from the moment that a rollback takes the name away from it.
    Displaced,
}

impl Part {
    /// The name holds the file's relative `path`, so that a person can tell whose it is.
    pub fn name_for(self, path: &Path) -> String {
        let mut stem =
            path.to_string_lossy().replace('%', "%25").replace(std::path::is_separator, "%2F");
        if stem.len() > LONGEST_STEM || path.to_str().is_none() {
            // A hash keeps the name unique, and is followed by as much of its end as fits.
            let prefix = format!("{:016x}%", name_hash(path.as_os_str()));
            let mut start = stem.len().saturating_sub(LONGEST_STEM - prefix.len());
            while !stem.is_char_boundary(start) {
                start += 1;
            }
            stem = prefix + &stem[start..];
        }
        stem + self.suffix()
    }

    /// These are part of the stored format.
    fn suffix(self) -> &'static str {
        match self {
            Self::Old => ".old",
            Self::New => ".new",
            Self::Copy => ".copy",
            Self::Writing => ".writing",
            Self::Mode => ".mode",
            Self::Displaced => ".undone",
        }
    }
}

/// What to do about an old file that is still in a private directory when that is to be removed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum OldFiles {
    Remove,
    /// The run has discarded each one that it had no use for, so an error message names this one.
    Keep,
}

#[derive(Clone, Debug)]
pub(super) struct PrivateDirectory {
    /// The id of the set.
    pub id: u64,
    pub location: Location,
    pub directory: Arc<Directory>,
    /// The directory of the user's files.
    pub served: Arc<Directory>,
    pub container: Arc<Directory>,
}

impl PrivateDirectory {
    /// Also returns the lock on the set's id, which shows other runs that the set is alive.
    pub fn create(
        served: &Arc<Directory>,
        location: Location,
        placement: Placement,
        id: u64,
        settings: &Settings,
    ) -> Step<(Self, Lock)> {
        container::in_first_usable(served, location, placement, id, &|container| {
            // The lock comes first, or another run could take the directory for a leftover.
            let lock = lock::lock_set_id(container, id, Patience::Unlimited, settings)?;
            let lock = lock.ok_or(Cause::Conflict(Conflict::Locked))?;
            container.create_private_directory(&name_of_set(id)).during(MAKING)?;
            match Self::open(container, served, location, id).and_then(Self::hidden_from_git) {
                Ok(private) => Ok((private, lock)),
                Err(error) => {
                    // The first error matters more, and the next run removes what stays.
                    let _ = std::fs::remove_dir_all(container.known.path.join(name_of_set(id)));
                    Err(error).during(MAKING)
                }
            }
        })
    }

    fn hidden_from_git(self) -> io::Result<Self> {
        hide_from_git(&self.directory.open()?)?;
        Ok(self)
    }

    /// Says that the set has changed no file yet. Until the journal is durable, a crash can cut
    /// this directory off from the leader, and this is then all that a later run has to go by.
    pub fn mark_as_staging(&self) -> io::Result<()> {
        self.create_file(STAGING)?.write_all(b"No file has been changed yet.\n")
    }

    /// Makes the path to the leader durable, and takes the mark away. The directory is yet to be
    /// synced.
    pub fn end_staging(&self, durability: Durability) -> io::Result<()> {
        let directory = self.directory.open()?;
        let pointer = directory.open_file(LEADER.as_ref(), Access::ReadWrite)?;
        // If the filesystem cannot sync, the sync of the user's own files warns of that.
        durability.sync_and_close(pointer, &mut Warnings::default())?;
        directory.remove(STAGING.as_ref())
    }

    pub fn open(
        container: &OpenDirectory,
        served: &Arc<Directory>,
        location: Location,
        id: u64,
    ) -> io::Result<Self> {
        Ok(Self {
            id,
            location,
            directory: container.open_child(&name_of_set(id))?.known,
            served: Arc::clone(served),
            container: Arc::clone(&container.known),
        })
    }

    /// Looks for that of the set `id` in each container that `served` can have.
    pub fn find(served: &Arc<Directory>, location: Location, id: u64) -> io::Result<Option<Self>> {
        let spellings = spelling::paths_of(served);
        for path in spellings.iter().flat_map(|path| container::paths_of_set(path, location, id)) {
            let container = container::open(&path);
            match container.and_then(|container| Self::open(&container, served, location, id)) {
                Ok(private) => return Ok(Some(private)),
                Err(error) if is_lost(&error) || sys::is_denied(&error) => {}
                Err(error) => return Err(error),
            }
        }
        Ok(None)
    }

    /// Whether a later run would look here.
    pub fn can_be_found(&self) -> bool {
        !container::is_last_resort(&self.container.path, self.id)
    }

    /// The path of `file`, relative to the served directory.
    pub fn relative_path(&self, file: &Place) -> PathBuf {
        if file.directory.is(&self.served) {
            return file.name.clone().into();
        }
        let below = file.directory.real_path().strip_prefix(self.served.real_path());
        below.unwrap_or(Path::new("")).join(&file.name)
    }

    /// Where a part of `file` lies.
    pub fn part(&self, file: &Place, part: Part) -> Place {
        self.directory.place(part.name_for(&self.relative_path(file)))
    }

    pub fn has(&self, name: &str) -> io::Result<bool> {
        Ok(self.directory.place(name).stat()?.is_some())
    }

    pub fn create_file(&self, name: &str) -> io::Result<File> {
        create_file(&self.directory.open()?, name)
    }

    /// Whether only we, root or the owner of `guarded` can have made this.
    pub fn is_trusted_by(&self, guarded: &Stat) -> bool {
        // The rule is that for a recovery copy, except that it must be a file with one link.
        let as_a_file = Stat { kind: Kind::File, links: 1, ..self.directory.stat };
        sys::is_trusted(&self.directory.path, &as_a_file, Some(guarded))
    }

    /// Reads [`JOURNAL`] or [`LEADER`].
    pub fn read(&self, name: &str) -> io::Result<Option<Journal>> {
        Ok(self.read_bytes(name)?.map(|bytes| Journal::parse(&bytes)))
    }

    /// Reads [`UNCOMMITTED`].
    pub fn read_record(&self) -> io::Result<Option<Record>> {
        Ok(self.read_bytes(UNCOMMITTED)?.map(|bytes| Record::parse(&bytes)))
    }

    /// A file that is not the directory owner's counts as empty, and so as damaged.
    fn read_bytes(&self, name: &str) -> io::Result<Option<Vec<u8>>> {
        let place = self.directory.place(name);
        let Some(stat) = place.stat()? else { return Ok(None) };
        let mut bytes = Vec::new();
        if stat.owner == self.directory.stat.owner
            && sys::is_trusted(&place.path(), &stat, Some(&self.directory.stat))
        {
            place.open(Access::Read)?.read_to_end(&mut bytes)?;
        }
        Ok(Some(bytes))
    }

    /// Runs `step`. If it is denied, we give ourselves write access again and repeat it, because
    /// a follow-up that write-protects a whole tree has protected this directory too.
    pub fn with_write_access(&self, step: &dyn Fn() -> io::Result<()>) -> io::Result<()> {
        match step() {
            Err(error) if sys::is_denied(&error) => {
                self.container.open()?.make_usable();
                self.directory.open()?.make_usable();
                step()
            }
            other => other,
        }
    }

    /// Leaves the old files to the user. No later run rolls them back or removes them.
    pub fn keep(&self) -> io::Result<()> {
        let text = "A run of rewrite left these old files here. Delete this directory when you no longer need them.\n";
        match self.create_file(KEPT) {
            Ok(mut file) => file.write_all(text.as_bytes())?,
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
            Err(error) => return Err(error),
        }
        self.directory.sync_names()
    }

    /// Removes it with all that is in it, unless it is to be kept. Its container stays.
    fn remove(&self, old_files: OldFiles) -> io::Result<()> {
        let Some(directory) = if_present(self.directory.open())? else { return Ok(()) };
        let mut names = if_present(self.directory.list())?.unwrap_or_default();
        let is_kept = names.iter().any(|name| name == KEPT);
        if is_kept || (old_files == OldFiles::Keep && names.iter().any(is_old_file)) {
            return self.keep();
        }
        // These go last, so that a run that is killed here leaves the path to the rest.
        let last = [JOURNAL, LEADER, STAGING, IGNORE];
        names.sort_by_key(|name| last.iter().position(|last| name == last));
        for name in &names {
            if_present(directory.remove(name))?;
        }
        drop(directory);
        if let Some(container) = if_present(self.container.open())? {
            if_present(container.remove_directory(&name_of_set(self.id)))?;
        }
        Ok(())
    }
}

fn create_file(directory: &OpenDirectory, name: &str) -> io::Result<File> {
    let file = directory.create(name.as_ref(), Privacy::OnlyUs)?;
    // Whatever the umask is, the next run must be able to read it.
    temp::make_usable(&file)?;
    Ok(file)
}

/// Gives the directory its `.gitignore`, and returns that.
pub(super) fn hide_from_git(directory: &OpenDirectory) -> io::Result<File> {
    let mut file = create_file(directory, IGNORE)?;
    file.write_all(b"*\n")?;
    Ok(file)
}

fn is_old_file(name: &OsString) -> bool {
    let has_suffix = |part: Part| name.as_encoded_bytes().ends_with(part.suffix().as_bytes());
    has_suffix(Part::Old) || has_suffix(Part::Displaced)
}

/// Removes all that is left of a set which is committed or rolled back.
///
/// The leader comes first in `privates`, and is removed only when the others in that list are gone
/// for good: one that outlives it cannot tell what became of the set, and is warned of. `marked` are
/// the directories with a marker, and `locks` those on the set's id.
pub(super) fn remove_all(
    privates: &[Arc<PrivateDirectory>],
    marked: &[PathBuf],
    locks: Vec<Lock>,
    old_files: OldFiles,
    durability: Durability,
) -> io::Result<()> {
    let Some((leader, others)) = privates.split_first() else { return Ok(()) };
    for directory in marked {
        marker::remove(directory, leader.id)?;
    }
    for private in others {
        private.remove(old_files)?;
        if_present(durability.sync_directory(&private.container))?;
    }
    leader.remove(old_files)?;
    // On a share each lock is a file in a container, and would keep that from being removed.
    drop(locks);
    for private in privates {
        container::remove_if_empty(&private.container.path, durability)?;
    }
    Ok(())
}

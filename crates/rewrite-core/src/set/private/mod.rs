//! The private directory of a set, where its journal and its old and new files wait.
//!
//! Servers load hidden files, so it lies beside the directory that it serves if it can, and
//! otherwise inside it. `.rewrite-HASH.set` there holds one directory for each set, named by its id:
//!
//! | Name in it | What it is |
//! |---|---|
//! | `NAME.old` and the other [`Part`]s | They belong to the file NAME |
//! | `journal` | The files of the set. Only its first private directory, the leader, has one |
//! | `uncommitted` | Empty, in the leader. While it exists, the set is to be rolled back |
//! | `leader` | In each other private directory: the way to the leader |
//! | `kept` | The set was not rolled back, and the old files are the user's to delete |
//!
//! A directory under another of the set shares that one's private directory, and has only an
//! empty directory by the same id as a marker.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::error::cause::{Cause, Conflict, During, Step};
use crate::fs::directory::{Directory, OpenDirectory, Place, is_lost, parent_and_name};
use crate::fs::durability::{Durability, SyncedDirectories};
use crate::fs::names::{Known, hash_of, name_hash, stable_hash};
use crate::fs::temp;
use crate::lock::{self, Lock, Patience};
use crate::set::journal::{Journal, Site};
use crate::settings::Settings;
use crate::sys::{self, Access, Kind, Privacy, Stat, if_present};

pub(crate) const JOURNAL: &str = "journal";
pub(crate) const UNCOMMITTED: &str = "uncommitted";
pub(crate) const LEADER: &str = "leader";
pub(crate) const KEPT: &str = "kept";
pub(crate) const IGNORE: &str = ".gitignore";
pub(crate) const MAKING: &str = "make the directory for its journal";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Part {
    /// The old file.
    Old,
    /// The new file, until it is renamed into place.
    New,
    /// The new content of a file that is written in place.
    Copy,
    /// The same, while the file may be a mixture.
    Writing,
    /// The old permissions, of a file whose content stays.
    Mode,
    /// The new file, during its rollback.
    Undone,
}

#[derive(Clone, Debug)]
pub(crate) struct Store {
    pub id: u64,
    pub site: Site,
    pub directory: Arc<Directory>,
    /// The directory that it serves.
    pub top: Arc<Directory>,
    /// The `.rewrite-HASH.set` that it lies in.
    pub outer: Arc<Directory>,
}

/// Where the sets of the directory with this real path may be, best first. Neither name near it
/// depends on the path by which a volume is mounted.
pub(crate) fn outer_paths(path: &Path, site: Site) -> Vec<PathBuf> {
    let name = |hash| Known::Sets.name(hash);
    if site == Site::Temporary {
        let name = name(hash_of(b".", Some(path)));
        return sys::past_temp_directories().iter().map(|temp| temp.join(&name)).collect();
    }
    let own_name = path.file_name();
    let beside = own_name.map(|own| path.with_file_name(name(name_hash(own))));
    beside.into_iter().chain([path.join(name(stable_hash(b".")))]).collect()
}

/// The same, and last a name that no other user can have taken. Only a journal leads to that.
fn all_outer_paths(served: &Path, site: Site, id: u64) -> Vec<PathBuf> {
    let mut paths = outer_paths(served, site);
    paths.extend((site == Site::Near).then(|| served.join(Known::Sets.name(id))));
    paths
}

fn can_be_found(outer: &Path, id: u64) -> bool {
    outer.file_name() != Some(&Known::Sets.name(id))
}

fn id_name(id: u64) -> OsString {
    format!("{id:016x}").into()
}

pub(crate) fn open_outer(path: &Path) -> io::Result<OpenDirectory> {
    parent_and_name(path).and_then(|(parent, name)| parent.open_child(name))
}

/// Removes it unless another set is using it. With `sync`, what has left it is gone for good.
pub(crate) fn tidy_outer(path: &Path, sync: bool) -> io::Result<()> {
    let (parent, name) = parent_and_name(path)?;
    let left = match if_present(parent.remove_directory(name)) {
        Ok(_) => Some(parent),
        Err(error) if is_in_use(&error) => if_present(parent.open_child(name))?,
        Err(error) => return Err(error),
    };
    left.filter(|_| sync).map_or(Ok(()), |directory| directory.sync_names())
}

fn is_in_use(error: &io::Error) -> bool {
    use io::ErrorKind::{AlreadyExists, DirectoryNotEmpty};
    [DirectoryNotEmpty, AlreadyExists].contains(&error.kind()) || sys::is_irreplaceable(error)
}

/// Whether `rename` and `link` work between the two.
pub(crate) fn are_connected(one: &OpenDirectory, other: &OpenDirectory) -> io::Result<bool> {
    let is_same_device = one.known.stat.id.device == other.known.stat.id.device;
    Ok(one.known.is(&other.known) || (is_same_device && one.reaches(other)?))
}

/// Calls `make` in the first outer directory that we can use, which it creates if need be.
fn in_first_outer<T>(
    served: &Arc<Directory>,
    site: Site,
    id: u64,
    make: &mut dyn FnMut(&OpenDirectory) -> Step<T>,
) -> Step<T> {
    let mut attempt = |path: &Path| {
        let (parent, name) = parent_and_name(path).during(MAKING)?;
        parent.check_writable().during(MAKING)?;
        if site == Site::Near
            && !are_connected(&parent, &served.open().during(MAKING)?).during(MAKING)?
        {
            return Err(io::ErrorKind::PermissionDenied.into()).during(MAKING);
        }
        // Another run that has just finished can remove it under our hands.
        for tries_left in (0..100).rev() {
            let outer = match parent.create_public_directory(name) {
                Err(error) if error.kind() != io::ErrorKind::AlreadyExists => Err(error),
                _ => parent.open_child(name),
            };
            let is_sticky = parent.known.stat.mode & 0o1000 != 0;
            let made = outer.during(MAKING).and_then(|outer| {
                match sys::is_ours_or_roots(&outer.known.stat) {
                    false if is_sticky => {
                        Err(io::ErrorKind::PermissionDenied.into()).during(MAKING)
                    }
                    _ => make(&outer),
                }
            });
            let is_gone =
                |error: &io::Error| error.kind() == io::ErrorKind::NotFound || sys::is_stale(error);
            if tries_left == 0 || !made.as_ref().is_err_and(|cause| cause.is(is_gone)) {
                // It stays if anything is in it.
                let _ = made.is_err().then(|| parent.remove_directory(name));
                return made;
            }
        }
        Err(io::ErrorKind::NotFound.into()).during(MAKING)
    };
    let mut failure = None;
    for path in all_outer_paths(served.real_path(), site, id) {
        // A full disk is no reason to do without a later recovery.
        let is_full = failure.as_ref().is_some_and(|it: &Cause| it.is(sys::is_full));
        if is_full && !can_be_found(&path, id) {
            break;
        }
        match attempt(&path) {
            Err(cause) if is_unusable(&cause) => {
                failure = failure.filter(|it: &Cause| it.is(sys::is_full)).or(Some(cause))
            }
            other => return other,
        }
    }
    Err(failure.unwrap_or(Cause::io(MAKING, io::ErrorKind::NotFound.into())))
}

/// Whether another place is worth a try. A failing disk is no reason to move on.
pub(crate) fn is_unusable(cause: &Cause) -> bool {
    cause.is(|error| sys::is_denied(error) || sys::is_full(error) || is_lost(error))
}

/// Tells the runs in `directory` that a directory above it has their journal. It returns the
/// outer directory, which is yet to be synced.
pub(crate) fn mark(directory: &Arc<Directory>, id: u64) -> Step<Arc<Directory>> {
    in_first_outer(directory, Site::Near, id, &mut |outer| {
        outer
            .create_public_directory(&id_name(id))
            .during(MAKING)
            .map(|()| Arc::clone(&outer.known))
    })
}

/// It goes by the path, because a marker beside a directory outlives that directory.
fn unmark(directory: &Path, id: u64) -> io::Result<()> {
    for path in all_outer_paths(directory, Site::Near, id) {
        let outer = match open_outer(&path) {
            Err(error) if is_lost(&error) || sys::is_denied(&error) => continue,
            outer => outer?,
        };
        let removed = outer.remove_directory(&id_name(id));
        drop(outer);
        match removed {
            // An earlier run may have got this far. If this fails, it is another user's or stays empty.
            Err(error) if is_lost(&error) => drop(tidy_outer(&path, false)),
            // Then it is no marker, but a private directory in its own right.
            Err(error) if is_in_use(&error) => break,
            removed => return removed.and_then(|()| tidy_outer(&path, false)),
        }
    }
    Ok(())
}

/// Makes the name of what is in `outer` durable, and its own.
pub(crate) fn sync_outer(outer: &Arc<Directory>, synced: &mut SyncedDirectories) -> io::Result<()> {
    synced.sync(outer, Durability::Sync)?;
    synced.sync(&parent_and_name(&outer.path)?.0.known, Durability::Sync)
}

impl Store {
    /// While the lock is held, other runs know that the set is alive.
    pub fn create(
        top: &Arc<Directory>,
        site: Site,
        id: u64,
        settings: &Settings,
    ) -> Step<(Self, Lock)> {
        in_first_outer(top, site, id, &mut |outer| {
            let lock = lock::lock_hash(outer, id, Patience::Unlimited, settings)?;
            let lock = lock.ok_or(Cause::Conflict(Conflict::Locked))?;
            outer.create_private_directory(&id_name(id)).during(MAKING)?;
            let made = Self::open(outer, top, site, id)
                .and_then(|store| store.create_file(IGNORE)?.write_all(b"*\n").map(|()| store));
            if made.is_err() {
                // The first error matters more, and the next run removes what stays.
                let _ = std::fs::remove_dir_all(outer.known.path.join(id_name(id)));
            }
            Ok((made.during(MAKING)?, lock))
        })
    }

    pub fn open(
        outer: &OpenDirectory,
        top: &Arc<Directory>,
        site: Site,
        id: u64,
    ) -> io::Result<Self> {
        let directory = outer.open_child(&id_name(id))?.known;
        Ok(Self { id, site, directory, top: Arc::clone(top), outer: Arc::clone(&outer.known) })
    }

    pub fn find(top: &Arc<Directory>, site: Site, id: u64) -> io::Result<Option<Self>> {
        for path in all_outer_paths(top.real_path(), site, id) {
            match open_outer(&path).and_then(|outer| Self::open(&outer, top, site, id)) {
                Err(error) if is_lost(&error) || sys::is_denied(&error) => {}
                other => return other.map(Some),
            }
        }
        Ok(None)
    }

    /// Whether a later run would look here.
    pub fn can_be_found(&self) -> bool {
        can_be_found(&self.outer.path, self.id)
    }

    /// The path of `file` under the directory that this serves.
    pub fn path_of(&self, file: &Place) -> PathBuf {
        let under = file
            .directory
            .elsewhere_than(&self.top)
            .and_then(|it| it.strip_prefix(self.top.real_path()).ok());
        under.unwrap_or("".as_ref()).join(&file.name)
    }

    /// Its name is the file's path, so that a person can tell whose it is.
    pub fn part(&self, file: &Place, part: Part) -> Place {
        const LONGEST: usize = 120;
        let path = self.path_of(file);
        let mut name =
            path.to_string_lossy().replace('%', "%25").replace(std::path::is_separator, "%2F");
        if name.len() > LONGEST || path.to_str().is_none() {
            let start =
                (name.len().saturating_sub(LONGEST - 17)..).find(|at| name.is_char_boundary(*at));
            name = format!("{:016x}%{}", name_hash(path.as_os_str()), &name[start.unwrap_or(0)..]);
        }
        self.directory.place([&name, part.suffix()].concat())
    }

    pub fn has(&self, name: &str) -> io::Result<bool> {
        Ok(self.directory.place(name).stat()?.is_some())
    }

    pub fn create_file(&self, name: &str) -> io::Result<File> {
        let file = self.directory.open()?.create(name.as_ref(), Privacy::OnlyUs)?;
        // Whatever the umask is, the next run must be able to read it.
        temp::make_usable(&file)?;
        Ok(file)
    }

    /// Whether only we, root or the owner of `guarded` can have made this.
    pub fn is_trusted_by(&self, guarded: &Stat) -> bool {
        let as_a_file = Stat { kind: Kind::File, links: 1, ..self.directory.stat };
        sys::is_trusted(&self.directory.path, &as_a_file, Some(guarded))
    }

    /// Reads `journal` or `leader`. One that is not the directory owner's counts as damaged.
    pub(super) fn read(&self, name: &str) -> io::Result<Option<Journal>> {
        let place = self.directory.place(name);
        let Some(stat) = place.stat()? else { return Ok(None) };
        let mut bytes = Vec::new();
        if stat.owner == self.directory.stat.owner
            && sys::is_trusted(&place.path(), &stat, Some(&self.directory.stat))
        {
            place.open(Access::Read)?.read_to_end(&mut bytes)?;
        }
        Ok(Some(Journal::parse(&bytes)))
    }

    /// A follow-up that write-protects a whole tree has protected this too. Then we lift that.
    pub fn unprotected(&self, step: &dyn Fn() -> io::Result<()>) -> io::Result<()> {
        match step() {
            Err(error) if sys::is_denied(&error) => {
                self.outer.open()?.make_usable();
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
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
            file => file?.write_all(text.as_bytes())?,
        }
        self.directory.sync_names()
    }

    /// Removes it with all that is in it. With `spares_old`, an old file in it is kept instead.
    /// Its outer directory is yet to be tidied.
    pub fn remove(&self, spares_old: bool) -> io::Result<()> {
        let Some(directory) = if_present(self.directory.open())? else { return Ok(()) };
        let mut names = if_present(self.directory.list())?.unwrap_or_default();
        let is_old = |name: &OsString| {
            [Part::Old, Part::Undone]
                .iter()
                .any(|it| name.as_encoded_bytes().ends_with(it.suffix().as_bytes()))
        };
        if names.iter().any(|name| name == KEPT || (spares_old && is_old(name))) {
            return self.keep();
        }
        // These go last, so that a run that is killed here leaves the way to the rest.
        let last = [JOURNAL, LEADER, IGNORE].map(OsString::from);
        names.retain(|name| !last.contains(name));
        names
            .iter()
            .chain(&last)
            .try_for_each(|name| if_present(directory.remove(name)).map(drop))?;
        drop(directory);
        if_present(self.outer.open().and_then(|outer| outer.remove_directory(&id_name(self.id))))
            .map(drop)
    }
}

impl Part {
    fn suffix(self) -> &'static str {
        match self {
            Self::Old => ".old",
            Self::New => ".new",
            Self::Copy => ".copy",
            Self::Writing => ".writing",
            Self::Mode => ".mode",
            Self::Undone => ".undone",
        }
    }
}

/// Removes all of a set that is committed or rolled back. The leader goes last and for good, since
/// any other private directory that outlived it could not tell what became of the set.
pub(crate) fn remove_all(
    stores: &[Arc<Store>],
    marked: &[PathBuf],
    locks: Vec<Lock>,
    spares_old: bool,
    sync: bool,
) -> io::Result<()> {
    let Some((leader, others)) = stores.split_first() else { return Ok(()) };
    marked.iter().try_for_each(|directory| unmark(directory, leader.id))?;
    for store in others {
        store.remove(spares_old)?;
        if_present(sync.then(|| store.outer.sync_names()).transpose())?;
    }
    leader.remove(spares_old)?;
    // On a share each lock is a file in an outer directory.
    drop(locks);
    stores.iter().try_for_each(|store| tidy_outer(&store.outer.path, sync))
}

//! The containers, `.rewrite-HASH.set`, in which the private directories of sets lie.
//!
//! A container has a name that every run can work out from the directory that it *serves*, so a
//! run finds all the sets in its directory with one look. Anyone may list it. It exists only
//! while a set uses it. For a served directory `/etc/app`, these places are tried in turn:
//!
//! | [`Location`] | Path | Why |
//! |---|---|---|
//! | Near | `/etc/.rewrite-HASH.set`, with the hash of `app` | Servers load hidden files from their own directories |
//! | Near | `/etc/app/.rewrite-HASH.set`, with the hash of `.` | The parent is unwritable, or on another mount |
//! | Near | `/etc/app/.rewrite-ID.set` | Another user has taken those names. No later run looks here |
//! | Temporary | `.rewrite-HASH.set` in the temporary directory | Only for a change in place, which needs no rename |
//!
//! A transaction swaps the first two. See [`Placement`].
//!
//! No name near the directory depends on the path at which its volume is mounted, or on the case
//! in which a run spells that path.

use std::ffi::{OsStr, OsString};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::error::cause::{Cause, During, Step};
use crate::fs::directory::{Directory, OpenDirectory, is_lost, parent_and_name};
use crate::fs::durability::{Durability, SyncedDirectories};
use crate::fs::names::{DerivedName, hash_of, name_hash, stable_hash};
use crate::fs::spelling;
use crate::set::journal::Location;
use crate::sys::{self, if_present};

pub(in crate::set) const MAKING: &str = "make the directory for its journal";
/// How often we make a container again that other runs have removed as they finished.
const MOST_RETRIES: usize = 100;
const STICKY: u32 = 0o1000;

/// Which of the two places near a directory a set prefers. Every run looks in both.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Placement {
    /// Out of the way of a server that a follow-up reloads.
    Beside,
    /// It then moves with a project that is renamed, mounted elsewhere or sandboxed.
    Inside,
}

/// The paths at which every run looks for the sets of the directory `served`, best first.
pub(in crate::set) fn paths(served: &Path, location: Location) -> Vec<PathBuf> {
    let mut paths = Vec::new();
    match location {
        Location::Near => {
            if let Some(name) = served.file_name() {
                paths.push(served.with_file_name(DerivedName::Sets.name(name_hash(name))));
            }
            paths.push(served.join(DerivedName::Sets.name(stable_hash(b"."))));
        }
        Location::Temporary => {
            let name = DerivedName::Sets.name(hash_of(b".", Some(served)));
            for directory in sys::past_temp_directories() {
                paths.push(directory.join(&name));
            }
        }
    }
    paths
}

/// All the paths that the set `id` may have used. The last resort can be found only through its journal.
pub(super) fn paths_of_set(served: &Path, location: Location, id: u64) -> Vec<PathBuf> {
    let mut paths = paths(served, location);
    if location == Location::Near {
        paths.push(served.join(DerivedName::Sets.name(id)));
    }
    paths
}

pub(super) fn is_last_resort(container: &Path, id: u64) -> bool {
    container.file_name() == Some(&DerivedName::Sets.name(id))
}

/// The name of a set's directory in a container.
pub(super) fn name_of_set(id: u64) -> OsString {
    format!("{id:016x}").into()
}

/// Opens a container. It never follows a symlink of that name.
pub(in crate::set) fn open(path: &Path) -> io::Result<OpenDirectory> {
    let (parent, name) = parent_and_name(path)?;
    parent.open_child(name)
}

/// Calls `make` in the first container that we can use, which is created if need be.
pub(super) fn in_first_usable<T>(
    served: &Arc<Directory>,
    location: Location,
    placement: Placement,
    id: u64,
    make: &dyn Fn(&OpenDirectory) -> Step<T>,
) -> Step<T> {
    let mut full_disk = None;
    let mut refusal = Cause::io(MAKING, io::ErrorKind::NotFound.into());
    let served_path = spelling::stored_path(served);
    let mut paths = paths_of_set(&served_path, location, id);
    if placement == Placement::Inside && location == Location::Near {
        paths.sort_by_key(|path| (is_last_resort(path, id), !path.starts_with(&served_path)));
    }
    for path in paths {
        // A full disk is no reason to go where no later run would look.
        if full_disk.is_some() && is_last_resort(&path, id) {
            break;
        }
        match in_container(&path, served, location, make) {
            Err(cause) if cause.is(sys::is_full) => full_disk = full_disk.or(Some(cause)),
            Err(cause) if is_unusable(&cause) => refusal = cause,
            other => return other,
        }
    }
    Err(full_disk.unwrap_or(refusal))
}

fn in_container<T>(
    path: &Path,
    served: &Arc<Directory>,
    location: Location,
    make: &dyn Fn(&OpenDirectory) -> Step<T>,
) -> Step<T> {
    let (parent, name) = parent_and_name(path).during(MAKING)?;
    parent.check_writable().during(MAKING)?;
    if location == Location::Near {
        let served = served.open().during(MAKING)?;
        if !are_connected(&parent, &served).during(MAKING)? {
            return Err(io::ErrorKind::PermissionDenied.into()).during(MAKING);
        }
    }
    let mut attempts = 0;
    loop {
        attempts += 1;
        let container = open_or_create(&parent, name).during(MAKING);
        match container.and_then(|container| make(&container)) {
            Ok(made) => return Ok(made),
            Err(cause) if cause.is(has_vanished) && attempts < MOST_RETRIES => {}
            Err(cause) => {
                // This fails if another set has anything in it, and then it must stay.
                let _ = parent.remove_directory(name);
                return Err(cause);
            }
        }
    }
}

fn open_or_create(parent: &OpenDirectory, name: &OsStr) -> io::Result<OpenDirectory> {
    match parent.create_public_directory(name) {
        Err(error) if error.kind() != io::ErrorKind::AlreadyExists => return Err(error),
        _ => {}
    }
    let container = parent.open_child(name)?;
    // In a shared directory anyone can have made it, and its owner could move our files away.
    let is_shared = parent.known.stat.mode & STICKY != 0;
    if is_shared && !sys::is_ours_or_roots(&container.known.stat) {
        return Err(io::ErrorKind::PermissionDenied.into());
    }
    Ok(container)
}

fn has_vanished(error: &io::Error) -> bool {
    error.kind() == io::ErrorKind::NotFound || sys::is_stale(error)
}

/// Whether another place is worth a try. A failing disk is no reason to move on.
pub(in crate::set) fn is_unusable(cause: &Cause) -> bool {
    cause.is(|error| sys::is_denied(error) || sys::is_full(error) || is_lost(error))
}

/// Whether `rename` and `link` work between the two. They do not between two mounts of one disk.
pub(in crate::set) fn are_connected(
    one: &OpenDirectory,
    other: &OpenDirectory,
) -> io::Result<bool> {
    if one.known.is(&other.known) {
        return Ok(true);
    }
    Ok(one.known.stat.id.device == other.known.stat.id.device && one.can_rename_into(other)?)
}

/// Makes the names in the container durable, and the container's own name too.
pub(in crate::set) fn sync(
    container: &Arc<Directory>,
    synced: &mut SyncedDirectories,
) -> io::Result<()> {
    synced.sync(container, Durability::Sync)?;
    let (parent, _) = parent_and_name(&container.path)?;
    synced.sync(&parent.known, Durability::Sync)
}

/// Removes the container, unless another set is using it. Either way, the sync makes sure that
/// what we have taken out of it is gone for good.
pub(in crate::set) fn remove_if_empty(path: &Path, durability: Durability) -> io::Result<()> {
    let (parent, name) = parent_and_name(path)?;
    let changed = match if_present(parent.remove_directory(name)) {
        Ok(_) => Some(parent),
        Err(error) if is_in_use(&error) => if_present(parent.open_child(name))?,
        Err(error) => return Err(error),
    };
    match changed {
        Some(directory) => durability.sync_directory(&directory.known),
        None => Ok(()),
    }
}

/// Whether `rmdir` has failed because the directory is not empty, or is not ours to remove.
pub(super) fn is_in_use(error: &io::Error) -> bool {
    use io::ErrorKind::{AlreadyExists, DirectoryNotEmpty};
    matches!(error.kind(), DirectoryNotEmpty | AlreadyExists) || sys::is_irreplaceable(error)
}

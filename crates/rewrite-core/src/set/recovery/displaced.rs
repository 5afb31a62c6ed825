//! Keeping the new files that a recovery takes away.
//!
//! Weeks may have passed since the crash, and a new file can be the only copy of a key that is in
//! use by now. So before any file is rolled back, each new one gets a durable name in a *shelter*:
//! a private directory `.rewrite-HASH.undone` beside one of the set's containers. That is no part
//! of the log. No later run looks there, whoever's it is, and only the user deletes it.
//!
//! The files of one mount share a shelter, so there is mostly one. Its name follows from the set,
//! and a recovery that is repeated after another crash goes on with the same.

use std::collections::HashMap;
use std::ffi::OsString;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::cancel::Cancellation;
use crate::error::cause::{During, Step};
use crate::fs::copy::Source;
use crate::fs::directory::{Directory, OpenDirectory, Place, parent_and_name};
use crate::fs::durability::Durability;
use crate::fs::names::{DerivedName, extend_hash};
use crate::fs::temp::TempName;
use crate::fs::transfer::Zeroes;
use crate::outcome::Warnings;
use crate::set::entry::{Entry, Rollback};
use crate::set::private::{self, IGNORE, Part, PrivateDirectory, container};
use crate::sys::{self, Access, FileId};

const KEEPING: &str = "keep the new files of an interrupted run";

/// The shelters of one set.
pub(super) struct Shelters {
    shelters: Vec<Arc<Directory>>,
    /// The index of the shelter for each private directory, by its id.
    assigned: HashMap<FileId, usize>,
    /// The names in the shelters are paths from here: the lowest directory above all the files.
    base: PathBuf,
}

impl Shelters {
    /// Finds those that an earlier recovery of the set has made before it was interrupted.
    pub fn find(privates: &[Arc<PrivateDirectory>], entries: &[Entry]) -> io::Result<Self> {
        let mut shelters = Vec::new();
        for private in privates {
            let (parent, name) = place_for_shelter(private)?;
            if sys::if_present(parent.stat(&name))?.is_some() {
                shelters.push(open_if_trusted(&parent, &name, private)?);
            }
        }
        Ok(Self { shelters, assigned: HashMap::new(), base: common_ancestor(entries) })
    }

    /// Whether the new file of `entry` is in one of them.
    pub fn hold(&self, entry: &Entry) -> io::Result<bool> {
        for shelter in &self.shelters {
            if shelter.place(self.name_for(entry)).stat()?.is_some() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Durably keeps the new content of `entries`, which are new or torn. After a failure it keeps
    /// none, since the files stay and must not be left with a second link.
    pub fn take_in(&mut self, entries: &[&Entry]) -> Step<()> {
        let mut names = Vec::new();
        for entry in entries {
            let Some(source) = new_content(entry).during(KEEPING)? else { continue };
            let shelter = self.shelter_for(&entry.private).during(KEEPING)?;
            names.push(link_or_copy(&source, shelter.place(self.name_for(entry)))?);
        }
        for shelter in &self.shelters {
            shelter.sync_names().during(KEEPING)?;
            let (parent, _) = parent_and_name(&shelter.path).during(KEEPING)?;
            parent.sync_names().during(KEEPING)?;
        }
        for name in &mut names {
            name.keep();
        }
        Ok(())
    }

    /// Returns the paths of those that hold a file, and removes the others.
    pub fn finish(self) -> Vec<PathBuf> {
        let mut paths = Vec::new();
        for shelter in self.shelters {
            let is_empty =
                shelter.list().is_ok_and(|names| names.iter().all(|name| name == IGNORE));
            if is_empty {
                // At worst an empty directory stays.
                let _ = shelter.place(IGNORE).remove();
                let _ = std::fs::remove_dir(&shelter.path);
            } else {
                paths.push(shelter.path.clone());
            }
        }
        paths
    }

    fn name_for(&self, entry: &Entry) -> String {
        let path = entry.place.path();
        Part::New.name_for(path.strip_prefix(&self.base).unwrap_or(&path))
    }

    fn shelter_for(&mut self, private: &PrivateDirectory) -> io::Result<Arc<Directory>> {
        let id = private.directory.stat.id;
        let index = match self.assigned.get(&id) {
            Some(index) => *index,
            None => self.find_or_make(private)?,
        };
        self.assigned.insert(id, index);
        Ok(Arc::clone(&self.shelters[index]))
    }

    /// No content leaves its mount, which may be the only one that has the room or is encrypted.
    fn find_or_make(&mut self, private: &PrivateDirectory) -> io::Result<usize> {
        let (parent, name) = place_for_shelter(private)?;
        for (index, shelter) in self.shelters.iter().enumerate() {
            let (its_parent, _) = parent_and_name(&shelter.path)?;
            if container::are_connected(&parent, &its_parent)? {
                hide_from_git(shelter)?;
                return Ok(index);
            }
        }
        parent.create_private_directory(&name)?;
        let shelter = open_if_trusted(&parent, &name, private)?;
        self.shelters.push(Arc::clone(&shelter));
        hide_from_git(&shelter)?;
        Ok(self.shelters.len() - 1)
    }
}

fn place_for_shelter(private: &PrivateDirectory) -> io::Result<(OpenDirectory, OsString)> {
    let (parent, container) = parent_and_name(&private.container.path)?;
    Ok((parent, DerivedName::Undone.name(extend_hash(private.id, container.as_encoded_bytes()))))
}

/// Anyone can work out the name, so a shelter must be as private as the set's own directory.
fn open_if_trusted(
    parent: &OpenDirectory,
    name: &OsString,
    private: &PrivateDirectory,
) -> io::Result<Arc<Directory>> {
    const GROUP_AND_OTHERS: u32 = 0o077;
    let shelter = parent.open_child(name)?.known;
    let (found, model) = (&shelter.stat, &private.directory.stat);
    let has_right_owner = found.owner == model.owner || sys::is_ours_or_roots(found);
    let is_wider = sys::HAS_MODES && found.mode & GROUP_AND_OTHERS & !model.mode != 0;
    if !has_right_owner || is_wider {
        return Err(io::ErrorKind::PermissionDenied.into());
    }
    Ok(shelter)
}

/// The shelter lasts, so this is synced. A crash may have left the file empty.
fn hide_from_git(shelter: &Arc<Directory>) -> io::Result<()> {
    let ignore = shelter.place(IGNORE);
    if ignore.stat()?.is_some_and(|stat| stat.len > 0) {
        return Ok(());
    }
    ignore.remove()?;
    let file = private::hide_from_git(&shelter.open()?)?;
    Durability::Sync.sync_and_close(file, &mut Warnings::default())
}

fn common_ancestor(entries: &[Entry]) -> PathBuf {
    let mut directories = entries.iter().map(|entry| entry.place.directory.real_path());
    let mut common = directories.next().unwrap_or(Path::new(""));
    for directory in directories {
        while !directory.starts_with(common) {
            common = common.parent().unwrap_or(Path::new(""));
        }
    }
    common.to_owned()
}

/// Where the content is that a rollback of `entry` would take away, if there is any.
fn new_content(entry: &Entry) -> io::Result<Option<Place>> {
    Ok(match entry.rollback_kind()? {
        Rollback::Rename if entry.after.is_some() => Some(entry.place.clone()),
        Rollback::WriteBack { new } => Some(entry.part(new)),
        Rollback::Rename | Rollback::Permissions => None,
    })
}

fn link_or_copy(source: &Place, at: Place) -> Step<TempName> {
    // An interrupted recovery may have left it. `source` still has the same content.
    at.remove().during(KEEPING)?;
    match TempName::link(source, Some(&at)) {
        Err(error) if sys::is_unlinkable(&error) => {}
        linked => return linked.during(KEEPING),
    }
    let file = source.open(Access::Read).during(KEEPING)?;
    let stat = sys::stat_file(&file).during(KEEPING)?;
    let source = Source { file: &file, stat: &stat, zeroes: Zeroes::Write, widest_mode: None };
    let shelter = at.directory.open().during(KEEPING)?;
    let copy = source.copy_into(&shelter, Some(at), &Cancellation::NEVER, KEEPING)?;
    Durability::Sync.sync_and_close(copy.file, &mut Warnings::default()).during(KEEPING)?;
    Ok(copy.name)
}

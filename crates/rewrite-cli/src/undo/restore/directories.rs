//! The directories that a run created: an undo removes them, and a redo makes them again.
//!
//! They are made here and not by the core, because each gets back its own mode, owner and ACLs.
//! It has those before any file is in it, so that a private directory is never open to others.

use std::collections::{BTreeMap, HashSet};
use std::fs;
use std::path::Path;

use crate::error::{CliError, cannot};
use crate::sys::acl::Acls;
use crate::sys::files::{self, Access};
use crate::undo::restore::past::Past;
use crate::undo::restore::step::{Step, is_real};

/// The directories that some steps need, and that an undo has removed. A drop removes those that
/// were made and are empty, so that a failure leaves none.
#[derive(Debug)]
pub struct MissingDirectories<'a> {
    /// A directory sorts before those inside it.
    wanted: BTreeMap<&'a Path, (Access, Acls)>,
    made: Vec<&'a Path>,
}

impl<'a> MissingDirectories<'a> {
    pub fn of(steps: &[Step<'a>], past: &'a Past) -> Self {
        let mut needed = HashSet::new();
        for step in steps.iter().filter(|step| step.from.is_none()) {
            needed.extend(step.real_path.ancestors());
        }
        // A file may lie in a directory that another run created, and so another undo removed.
        let mut wanted = BTreeMap::new();
        for run in past.runs.values() {
            for (directory, access) in &run.access_of_directories {
                if needed.contains(&**directory) && directory.symlink_metadata().is_err() {
                    wanted.insert(&**directory, (*access, run.acls_of(directory)));
                }
            }
        }
        // One whose own parent has been removed or replaced since has no place to go back to.
        let mut missing = Self { wanted: BTreeMap::new(), made: Vec::new() };
        for (directory, access) in wanted {
            if missing.has_place_for(directory) && is_real(directory) {
                missing.wanted.insert(directory, access);
            }
        }
        missing
    }

    /// Whether the parent of `path` exists, or is among these.
    pub fn has_place_for(&self, path: &Path) -> bool {
        path.parent().is_some_and(|parent| self.wanted.contains_key(parent) || parent.is_dir())
    }

    pub fn make(&mut self) -> Result<(), CliError> {
        for (&directory, (access, acls)) in &self.wanted {
            files::create_directory(directory, *access, acls)
                .map_err(|error| CliError::about(directory, &cannot("create it again", &error)))?;
            self.made.push(directory);
        }
        Ok(())
    }
}

impl Drop for MissingDirectories<'_> {
    fn drop(&mut self) {
        remove_if_empty(&self.made);
    }
}

/// A directory must be listed before those inside it.
pub fn remove_if_empty(directories: &[impl AsRef<Path>]) {
    for directory in directories.iter().rev().map(AsRef::as_ref) {
        if is_real(directory) {
            // One that is in use is not empty, and stays.
            let _ = fs::remove_dir(directory);
        }
    }
}

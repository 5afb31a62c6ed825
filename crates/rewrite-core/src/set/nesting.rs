//! Which directories of a set lie above which.
//!
//! A private directory can serve the directories under its own only if a later run gets down to
//! them without following a symlink. Each stretch from one directory of the set to the next is
//! walked just once, so that a deep tree takes no longer than a wide one.

use std::collections::HashMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::fs::directory::{Directory, is_lost};
use crate::sys;

#[derive(Debug)]
pub(super) struct Nesting {
    directories: Vec<Arc<Directory>>,
    /// Indexes into `directories`.
    by_real_path: HashMap<PathBuf, usize>,
    /// The nearest one above each, for those that have been looked at.
    parents: HashMap<usize, Option<usize>>,
}

impl Nesting {
    pub fn of(directories: Vec<Arc<Directory>>) -> Self {
        let paths = directories.iter().map(|directory| directory.real_path().to_owned());
        Self { by_real_path: paths.zip(0..).collect(), directories, parents: HashMap::new() }
    }

    /// The directories of the set from which `directory` can be reached, the topmost first.
    pub fn ancestors(&mut self, directory: &Directory) -> io::Result<Vec<Arc<Directory>>> {
        let mut ancestors = Vec::new();
        let mut next = self.find_parent(directory)?;
        while let Some(index) = next {
            let ancestor = Arc::clone(&self.directories[index]);
            next = match self.parents.get(&index) {
                Some(known) => *known,
                None => self.find_parent(&ancestor)?,
            };
            self.parents.insert(index, next);
            ancestors.push(ancestor);
        }
        ancestors.reverse();
        Ok(ancestors)
    }

    /// If the way down from the nearest one is barred, so is that from any above it.
    fn find_parent(&self, directory: &Directory) -> io::Result<Option<usize>> {
        let path = directory.real_path();
        let nearest = path.ancestors().skip(1).find_map(|above| self.by_real_path.get(above));
        let Some(&index) = nearest else { return Ok(None) };
        let parent = &self.directories[index];
        let way_down = path.strip_prefix(parent.real_path()).unwrap_or(Path::new(""));
        match parent.open()?.descend(way_down) {
            Ok(reached) if reached.known.is(directory) => Ok(Some(index)),
            Ok(_) => Ok(None),
            Err(error) if is_lost(&error) || sys::is_denied(&error) => Ok(None),
            Err(error) => Err(error),
        }
    }
}

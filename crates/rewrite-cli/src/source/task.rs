//! One FILE of a run, and how it came to be one.
//!
//! The list of tasks is complete before the first file is locked, and a task never changes.

use std::path::{Path, PathBuf};

#[derive(Debug)]
pub struct Task {
    pub path: PathBuf,
    pub origin: Origin,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Origin {
    /// It stands on the command line.
    Typed,
    /// It comes from `--files-from`.
    Listed,
    /// It is the result of this template under `--from DIR`.
    Template(PathBuf),
}

impl Task {
    /// With `--from DIR`, each file has a template of its own.
    pub fn own_template(&self) -> Option<&Path> {
        match &self.origin {
            Origin::Template(template) => Some(template),
            Origin::Typed | Origin::Listed => None,
        }
    }
}

impl AsRef<Path> for Task {
    fn as_ref(&self) -> &Path {
        &self.path
    }
}

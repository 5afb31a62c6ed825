//! One FILE of a run, and all that the run knows about it.

use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use rewrite_core::WorkingCopy;
use rewrite_script::failure::ScriptFailure;

use crate::ui::hint::Mistake;
use crate::undo::Saved;

#[derive(Debug)]
pub struct Task {
    pub path: PathBuf,
    /// With `--from DIR`, each file has a template of its own.
    pub template: Option<PathBuf>,
    /// Whether it comes from `--files-from`, and so was not typed by a person.
    pub is_listed: bool,
    pending: Mutex<Pending>,
}

/// What staging leaves for the moment when the result is known.
///
/// A run may have 200,000 of these at once, so the large parts are boxed.
#[derive(Debug, Default)]
pub struct Pending {
    pub script_failure: Option<ScriptFailure>,
    pub working_copy: Option<Box<WorkingCopy>>,
    pub mistake: Option<&'static Mistake>,
    pub saved: Option<Box<Saved>>,
}

impl Task {
    pub fn new(path: PathBuf, template: Option<PathBuf>) -> Self {
        Self { path, template, is_listed: false, pending: Mutex::default() }
    }

    pub fn listed(path: PathBuf) -> Self {
        Self { is_listed: true, ..Self::new(path, None) }
    }

    pub fn pending(&self) -> MutexGuard<'_, Pending> {
        self.pending.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl AsRef<Path> for Task {
    fn as_ref(&self) -> &Path {
        &self.path
    }
}

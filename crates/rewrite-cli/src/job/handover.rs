//! What staging a file leaves for the moment when its result is known.
//!
//! A batch calls one closure to stage a file, and later another with the result, perhaps on another
//! thread. The first can return only the staged content or an error. So whatever else the second
//! needs waits in the [`Handover`], under the file's index.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use rewrite_core::WorkingCopy;
use rewrite_script::failure::ScriptFailure;

use crate::ui::hint::Mistake;
use crate::undo::Saved;

#[derive(Debug, Default)]
pub struct Aftermath {
    /// The commands that failed in the script of `-c` or `--check`.
    pub script_failure: Option<ScriptFailure>,
    /// The copy of `--edit`, which must outlive the commit in case that fails. It is boxed because
    /// it is large and rare.
    pub working_copy: Option<Box<WorkingCopy>>,
    pub mistake: Option<&'static Mistake>,
    /// The change as it was entered in the history of `--undo`.
    pub saved: Option<Saved>,
}

impl Aftermath {
    fn is_empty(&self) -> bool {
        matches!(
            self,
            Self { script_failure: None, working_copy: None, mistake: None, saved: None }
        )
    }
}

/// A set may have 200,000 files waiting at once, so one that leaves nothing takes no room here.
#[derive(Debug, Default)]
pub struct Handover(Mutex<BTreeMap<usize, Box<Aftermath>>>);

impl Handover {
    pub fn put(&self, index: usize, aftermath: Aftermath) {
        if !aftermath.is_empty() {
            self.lock().insert(index, Box::new(aftermath));
        }
    }

    /// A file that failed before it was staged has an empty aftermath too.
    pub fn take(&self, index: usize) -> Aftermath {
        match self.lock().remove(&index) {
            Some(aftermath) => *aftermath,
            None => Aftermath::default(),
        }
    }

    fn lock(&self) -> MutexGuard<'_, BTreeMap<usize, Box<Aftermath>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

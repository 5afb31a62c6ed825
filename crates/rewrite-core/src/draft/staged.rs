//! The second step: new content that is complete, but not yet in the file.

use std::path::Path;
use std::sync::Arc;

use crate::draft::intake::NewContent;
use crate::draft::reader::{ReadFailure, Reader};
use crate::draft::route::Route;
use crate::error::Result;
use crate::error::cause::During;
use crate::outcome::Change;
use crate::target::Target;

/// A complete rewrite that has not touched the file yet.
///
/// The file is still locked. Look at both contents, then [`commit`](Self::commit)
/// it, or drop it to leave everything as it was.
///
/// ```
/// use std::io::Write;
/// # let directory = tempfile::tempdir()?;
/// # let path = directory.path().join("users.txt");
/// # std::fs::write(&path, "ada\nbob\ncy\n")?;
///
/// let mut draft = rewrite_core::Options::new().open(&path)?;
/// writeln!(draft, "ada")?;
/// let staged = draft.stage()?;
/// if staged.new_content()?.size() * 2 >= staged.old_content()?.size() {
///     staged.commit()?;
/// }
/// assert_eq!(std::fs::read_to_string(&path)?, "ada\nbob\ncy\n");
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Debug)]
#[must_use = "a staged rewrite is discarded unless it is committed"]
pub struct Staged {
    /// `None` if it equals the old.
    pub(crate) content: Option<NewContent>,
    pub(crate) route: Route,
    // Last, so that the lock outlives the temporary file.
    pub(crate) target: Box<Target>,
}

impl Staged {
    /// The path as you gave it.
    pub fn path(&self) -> &Path {
        &self.target.path
    }

    /// What the commit would do.
    pub fn change(&self) -> Change {
        match (self.target.old(), &self.content) {
            (None, _) => Change::Created,
            (Some(_), Some(_)) => Change::Replaced,
            (Some(old), None) if self.target.settings.mode.is_some_and(|mode| mode != old.mode) => {
                Change::ModeOnly
            }
            (Some(_), None) => Change::Unchanged,
        }
    }

    /// A reader of the file as it is.
    ///
    /// # Errors
    ///
    /// If the file cannot be read.
    pub fn old_content(&self) -> Result<Reader> {
        Reader::of_old(&self.target, ReadFailure::default())
    }

    /// A reader of the file as it would become.
    ///
    /// # Errors
    ///
    /// If the process can open no more files.
    pub fn new_content(&self) -> Result<Reader> {
        let Some(content) = &self.content else { return self.old_content() };
        let file = content.scratch.file.try_clone().during("read the new content");
        let file = file.map_err(|cause| self.target.fail(cause))?;
        Ok(Reader::new(Some(Arc::new(file)), content.len, ReadFailure::default()))
    }
}

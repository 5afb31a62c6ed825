//! The second step: new content that is complete, but not yet in the file.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::content::NewContent;
use super::reader::{ReadFailure, Reader};
use super::route::Route;
use crate::error::Result;
use crate::outcome::Change;
use crate::target::Transaction;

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
    pub(crate) change: Change,
    pub(crate) keeps_replaced: bool,
    pub(crate) check_read_input: AtomicBool,
    // This comes last, so that the lock outlives the temporary file.
    pub(crate) transaction: Box<Transaction>,
}

impl Staged {
    /// The path as you gave it.
    pub fn path(&self) -> &Path {
        &self.transaction.target.path
    }

    /// What the commit would do.
    pub fn change(&self) -> Change {
        self.change
    }

    /// Makes the commit keep the old file, for a change that may be a mistake.
    ///
    /// It goes beside the file with its permissions, as `.rewrite-HASH.old`, in place of one
    /// that was kept for the same file before. If that directory cannot take it, it goes to
    /// the temporary directory. If there is a [backup](crate::Options::backup), that serves.
    /// [`Outcome::replaced_copy`](crate::Outcome::replaced_copy) tells where it is.
    pub fn keep_replaced(&mut self) {
        self.keeps_replaced = true;
    }

    /// A reader of the file as it is.
    ///
    /// # Errors
    ///
    /// If the file cannot be read.
    pub fn old_content(&self) -> Result<Reader> {
        Reader::of_old(&self.transaction.target, ReadFailure::default())
            .map_err(|cause| self.transaction.fail(cause))
    }

    /// A reader of the file as it would become.
    ///
    /// # Errors
    ///
    /// If it equals the old, and the file cannot be read.
    pub fn new_content(&self) -> Result<Reader> {
        let Some(content) = &self.content else { return self.old_content() };
        Ok(Reader::new(
            Some(Arc::clone(&content.scratch.file)),
            content.len,
            ReadFailure::default(),
        ))
    }
}

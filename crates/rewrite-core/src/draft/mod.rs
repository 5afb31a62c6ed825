//! The first step of a rewrite: a locked file, and new content on its way.
//!
//! The bytes come from the caller (`writing.rs`) or from a command (`commands.rs`), and go to
//! [`Content`], which writes none to the disk while they equal the old. [`Draft::stage`] ends
//! that, and works out what kind of [`Change`] it is. A file that is finished already
//! (`finished_file.rs`) is staged as it is.

mod commands;
mod finished_file;
mod writing;

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use crate::commit::method::Method;
use crate::content::loan::Loan;
use crate::content::reader::{ReadFailure, Reader};
use crate::content::{Content, NewContent, WRITING};
use crate::error::cause::{BoxError, Cause, During, Step, clone_io_error};
use crate::error::{Error, Result};
use crate::fs::staging;
use crate::original::Original;
use crate::outcome::{Change, Outcome};
use crate::rewrite::Rewrite;
use crate::settings::Settings;
use crate::staged::Staged;
use crate::sys;

/// New content for a file, being written.
///
/// The file is locked, and stays as it is until [`commit`](Self::commit).
/// Dropping the draft, by a panic too, discards it and leaves nothing behind.
/// Writes are buffered. One that fails poisons the draft even if you ignore the
/// error: `commit` then fails too. It can [seek](std::io::Seek), and lend its
/// [file](Self::file).
///
/// ```
/// use std::io::Write;
/// # let directory = tempfile::tempdir()?;
/// # let path = directory.path().join("report.txt");
///
/// let mut draft = rewrite_core::Options::new().open(&path)?;
/// writeln!(draft, "total: {}", 42)?;
/// assert!(!path.exists());
/// draft.commit()?;
/// assert_eq!(std::fs::read_to_string(&path)?, "total: 42\n");
/// # Ok::<(), std::io::Error>(())
/// ```
#[must_use = "a draft is discarded unless it is committed"]
pub struct Draft {
    /// `None` once the caller has chosen to keep the old content.
    content: Option<Content>,
    method: Method,
    buffer: Vec<u8>,
    /// `Some` once the caller has the temporary file, and so can write past our buffer.
    loan: Option<Loan>,
    /// The first failure, after which the content is incomplete and can never be committed.
    poisoned: Option<Cause>,
    /// Whether the caller has had `poisoned` as an `Error`, and not only as an `io::Error`.
    is_reported: bool,
    read_failure: ReadFailure,
    /// The name of the command that produced the content, if one did.
    producer: Option<String>,
    /// Whether that command may have dropped the end of its output.
    may_be_cut_off: bool,
    /// Whether a working copy was loaded that a tool has left empty.
    has_empty_copy: bool,
    input_was_read: bool,
    // This comes last, so that the lock outlives the temporary file.
    pub(crate) rewrite: Box<Rewrite>,
}

impl Draft {
    /// Fails for all that can be known in advance, so that no command runs in vain.
    pub(crate) fn begin(rewrite: Box<Rewrite>) -> Result<Self> {
        let method = Method::choose(&rewrite).map_err(|cause| {
            Error::before_open(&rewrite.original.path, cause).with_warnings(&rewrite.warnings)
        })?;
        Ok(Self::new(rewrite, method))
    }

    /// A draft that belongs to no file.
    pub(crate) fn spool(path: &Path, settings: &Arc<Settings>) -> Result<Self> {
        let action = "use the temporary directory";
        let place = staging::in_first_usable(sys::temp_directories(), action, |directory| {
            Ok(directory.known.place("stdin"))
        });
        let place = place.map_err(|cause| Error::before_open(path, cause))?;
        let rewrite = Rewrite::new(Original::nowhere(path, place), settings, None);
        Ok(Self::new(rewrite, Method::DryRun))
    }

    pub(crate) fn new(rewrite: Box<Rewrite>, method: Method) -> Self {
        Self {
            content: Some(Content::new(&rewrite, method.purpose())),
            method,
            buffer: Vec::new(),
            loan: None,
            poisoned: None,
            is_reported: false,
            read_failure: ReadFailure::default(),
            producer: None,
            may_be_cut_off: false,
            has_empty_copy: false,
            input_was_read: false,
            rewrite,
        }
    }

    /// The path as you gave it.
    pub fn path(&self) -> &Path {
        &self.rewrite.original.path
    }

    /// A reader of the file as it is, from the start.
    ///
    /// # Errors
    ///
    /// If the file cannot be read.
    pub fn old_content(&self) -> Result<Reader> {
        Reader::of_old(&self.rewrite.original, self.read_failure.clone())
            .map_err(|cause| self.rewrite.error(cause))
    }

    /// Drops what was written, so that the commit changes nothing: not the content, not the
    /// mode, and a missing file stays missing. Whatever is written afterwards is dropped too.
    ///
    /// ```
    /// use std::io::Write;
    /// # let directory = tempfile::tempdir()?;
    /// # let path = directory.path().join("hosts");
    /// # std::fs::write(&path, "alpha\n")?;
    ///
    /// rewrite_core::rewrite(&path, |old, new| {
    ///     let hosts = std::io::read_to_string(old)?;
    ///     if hosts.contains("alpha") {
    ///         new.keep_old();
    ///     } else {
    ///         writeln!(new, "{hosts}alpha")?;
    ///     }
    ///     Ok(())
    /// })?;
    /// assert_eq!(std::fs::read_to_string(&path)?, "alpha\n");
    /// # Ok::<(), std::io::Error>(())
    /// ```
    pub fn keep_old(&mut self) {
        self.content = None;
        self.poisoned = None;
        // The file may stay damaged, so the commit must not remove its recovery copy.
        self.rewrite.copy_from_crash = None;
    }

    /// [`Options::create_mode`](crate::Options::create_mode) for this file alone, as in a batch.
    ///
    /// Call it before you write. A later call poisons the draft, because the temporary file
    /// may already exist with a wider mode.
    pub fn set_create_mode(&mut self, mode: u32) {
        if !self.buffer.is_empty() || self.content.as_ref().and_then(Content::file).is_some() {
            let late = Cause::Invalid("set_create_mode was called after the first write".into());
            self.poisoned.get_or_insert(late);
        }
        self.rewrite.metadata.create_mode = Some(mode & 0o7777);
    }

    /// Ends the writing. The result can be read and checked before it is committed.
    ///
    /// # Errors
    ///
    /// If an earlier read, write or command failed, or the file would become
    /// empty against [`Options::allow_empty`](crate::Options::allow_empty).
    pub fn stage(mut self) -> Result<Staged> {
        // Neither the length nor the content settles a doubt about the output. A cut always falls at
        // the pipe's capacity, so after one cut the next result has the old length, and often the
        // old bytes. Only a caller who keeps the old content has no use for the warning.
        let may_be_cut_off = self.may_be_cut_off && self.content.is_some();
        let (content, change) = match self.finish() {
            Ok(finished) => finished,
            Err(cause) => return Err(self.rewrite.error_after_others(cause)),
        };
        let mut staged = Staged::new(content, self.method, change, self.rewrite);
        if may_be_cut_off {
            staged.doubt_output_of(&self.producer.unwrap_or_default());
        }
        Ok(staged)
    }

    /// Stages the draft, and [commits](Staged::commit) it.
    ///
    /// # Errors
    ///
    /// Those of both steps.
    pub fn commit(self) -> Result<Outcome> {
        self.stage()?.commit()
    }

    /// Returns the new content, unless it equals the old.
    fn finish(&mut self) -> Step<(Option<NewContent>, Change)> {
        if let Some(cause) = self.take_own_failure() {
            return Err(cause);
        }
        self.empty_buffer()?;
        let Some(content) = self.content.take() else { return Ok((None, Change::Unchanged)) };
        self.end_loan(&content)?;
        let len = match content.random_file() {
            Some(file) => Some(sys::stat_file(file).during(WRITING)?.len),
            None => content.sequential_len(),
        };
        if len == Some(0) {
            self.refuse_emptying()?;
        }
        let content = content.finish(&self.rewrite)?;
        let change = self.change_for(content.as_ref());
        Ok((content, change))
    }

    /// `content` is `None` if it equals the old.
    fn change_for(&self, content: Option<&NewContent>) -> Change {
        let Rewrite { original, metadata, .. } = &*self.rewrite;
        match (original.old(), content) {
            (None, _) if original.link.is_none() => Change::Created,
            (Some(old), None) if metadata.overrides.differs_from(old) => Change::ModeOnly,
            (Some(_), None) => Change::Unchanged,
            _ => Change::Replaced,
        }
    }

    /// A mode that the caller has set on the temporary file counts, unless the options give one.
    fn end_loan(&mut self, content: &Content) -> Step<()> {
        let (Some(loan), Some(file)) = (self.loan.take(), content.random_file()) else {
            return Ok(());
        };
        let set_by_caller = loan.end(file)?;
        let overrides = &mut self.rewrite.metadata.overrides;
        overrides.mode = overrides.mode.or(set_by_caller);
        Ok(())
    }

    /// For new content that is empty. That is what most commands print when they have gone wrong.
    fn refuse_emptying(&mut self) -> Step<()> {
        let Rewrite { original, settings, .. } = &*self.rewrite;
        let is_from_command = self.producer.is_some() || self.has_empty_copy;
        let may_empty = settings.content.allow_empty.unwrap_or(!is_from_command);
        if original.old_len() == 0 || may_empty {
            return Ok(());
        }
        // A tool that edits the file itself prints nothing too. Then that change is what to report.
        original.verify()?;
        Err(Cause::Empty(self.producer.take()))
    }

    /// A failed read of the old content, or else whatever has poisoned the draft.
    fn take_own_failure(&mut self) -> Option<Cause> {
        let poisoned = self.poisoned.take();
        match self.read_failure.get() {
            Some(error) => Some(Cause::io("read it", clone_io_error(error))),
            None => poisoned,
        }
    }

    /// Calls `edit` with the old content and this draft, which cannot leave the thread meanwhile.
    pub(crate) fn lend_to<T>(
        &mut self,
        edit: impl FnOnce(&mut Reader, &mut Self) -> T,
    ) -> Result<T> {
        let _pinned = self.rewrite.pin_to_thread();
        Ok(edit(&mut self.old_content()?, self))
    }

    /// Lets `edit` write the content, and stages it.
    pub(crate) fn stage_with(
        mut self,
        edit: impl FnOnce(&mut Reader, &mut Self) -> Result<(), BoxError>,
    ) -> Result<Staged> {
        let Err(error) = self.lend_to(edit)? else { return self.stage() };
        // A closure that only passes on the `io::Error` of our failed read or write is not the cause.
        if !self.is_reported {
            if let Some(cause) = self.take_own_failure() {
                return Err(self.rewrite.error_after_others(cause));
            }
        }
        match Error::downcast_own(self.path(), error) {
            Ok(ours) => Err(ours),
            Err(theirs) => Err(self.rewrite.error_after_others(Cause::Callback(theirs))),
        }
    }
}

/// Leaves out the content, which may be secret.
impl fmt::Debug for Draft {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Draft")
            .field("path", &self.path())
            .field("poisoned", &self.poisoned)
            .finish_non_exhaustive()
    }
}

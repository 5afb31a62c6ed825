//! The first step: a locked file, and new content on its way.

mod commands;
mod writing;

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use crate::commit::method::Method;
use crate::content::loan::Loan;
use crate::content::reader::{ReadFailure, Reader};
use crate::content::{Content, NewContent};
use crate::error::cause::{BoxError, Cause, During, Step, copy_of};
use crate::error::{Error, Result};
use crate::fs::staging;
use crate::original::Original;
use crate::outcome::{Change, Outcome, WarningKind};
use crate::rewrite::Rewrite;
use crate::settings::Settings;
use crate::staged::Staged;
use crate::sys;

/// New content for a file, being written.
///
/// The file is locked, and stays as it is until [`commit`](Self::commit).
/// Dropping the draft, by a panic too, discards it and leaves nothing behind.
/// Writes are buffered. One that fails poisons the draft even if you ignore the
/// error: `commit` then fails too. It can [seek](Seek), and lend its [file](Self::file).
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
    poisoned: Option<Cause>,
    /// Whether the caller has had `poisoned` as an `Error`, and not only as an `io::Error`.
    is_reported: bool,
    read_failure: ReadFailure,
    /// The name of the command that produced the content, if one did.
    producer: Option<String>,
    /// Whether that command may have dropped the end of its output.
    may_be_cut_off: bool,
    input_was_read: bool,
    // This comes last, so that the lock outlives the temporary file.
    pub(crate) rewrite: Box<Rewrite>,
}

impl Draft {
    /// Fails for all that can be known in advance, so that no command runs in vain.
    pub(crate) fn begin(rewrite: Box<Rewrite>) -> Result<Self> {
        let method = Method::choose(&rewrite).map_err(|cause| {
            Error::early(&rewrite.original.path, cause).with_warnings(&rewrite.warnings)
        })?;
        Ok(Self::new(rewrite, method))
    }

    /// A draft that belongs to no file.
    pub(crate) fn spool(path: &Path, settings: &Arc<Settings>) -> Result<Self> {
        let place = staging::in_first_usable(
            sys::temp_directories(),
            "use the temporary directory",
            |directory| Ok(directory.known.place("stdin")),
        );
        let place = place.map_err(|cause| Error::early(path, cause))?;
        Ok(Self::new(Rewrite::new(Original::nowhere(path, place), settings, None), Method::DryRun))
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
        (self.content, self.poisoned, self.rewrite.copy_from_crash) = (None, None, None);
    }

    /// [`Options::create_mode`](crate::Options::create_mode) for this file alone, as in a batch.
    ///
    /// Call it before you write. A later call poisons the draft, because the temporary file
    /// may already exist with a wider mode.
    pub fn set_create_mode(&mut self, mode: u32) {
        if !self.buffer.is_empty() || self.content.as_ref().is_some_and(Content::has_file) {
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
        // Neither the length nor the content settles the doubt. A cut always falls at the pipe's
        // capacity, so after one cut the next result has the old length, and often the old bytes.
        let is_output_wanted = self.content.is_some();
        let (content, change) =
            self.finish().map_err(|cause| self.rewrite.error_after_others(cause))?;
        let mut staged = Staged::new(content, self.method, change, self.rewrite);
        if self.may_be_cut_off && is_output_wanted {
            let command = self.producer.unwrap_or_default();
            let text = format!(
                "it cannot be told whether {command} dropped some of its output at a full pipe"
            );
            staged.rewrite.warnings.add(WarningKind::OutputMayBeCutOff, &text);
            staged.keeps_replaced = !staged.rewrite.settings.content.append;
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

    fn finish(&mut self) -> Step<(Option<NewContent>, Change)> {
        self.own_failure().map_or(Ok(()), Err)?;
        self.empty_buffer()?;
        let Some(content) = self.content.take() else { return Ok((None, Change::Unchanged)) };
        if let Some((loan, file)) = self.loan.take().zip(content.random_file()) {
            let overrides = &mut self.rewrite.metadata.overrides;
            overrides.mode = overrides.mode.or(loan.end(file)?);
        }
        let Rewrite { original, settings, .. } = &*self.rewrite;
        let len = match content.random_file() {
            Some(file) => Some(sys::stat_file(file).during("write the new content")?.len),
            None => content.sequential_len(),
        };
        let may_empty = settings.content.allow_empty.unwrap_or(self.producer.is_none());
        if len == Some(0) && original.old_len() > 0 && !may_empty {
            // A tool that edits in place prints nothing. Its change is the news.
            original.verify()?;
            return Err(Cause::Empty(self.producer.take()));
        }
        let content = content.finish(&self.rewrite)?;
        let change = match (original.old(), &content) {
            (None, _) if original.link.is_none() => Change::Created,
            (Some(old), None) if self.rewrite.metadata.overrides.differs_from(old) => {
                Change::ModeOnly
            }
            (Some(_), None) => Change::Unchanged,
            _ => Change::Replaced,
        };
        Ok((content, change))
    }

    fn own_failure(&mut self) -> Option<Cause> {
        let read_failure =
            self.read_failure.get().map(|error| Cause::io("read it", copy_of(error)));
        read_failure.or(self.poisoned.take())
    }

    /// Calls `edit` with the old content and this draft, which cannot leave the thread meanwhile.
    pub(crate) fn lend_to<T>(
        &mut self,
        edit: impl FnOnce(&mut Reader, &mut Self) -> T,
    ) -> Result<T> {
        let _pinned = self.rewrite.pin_to_thread();
        Ok(edit(&mut self.old_content()?, self))
    }

    pub(crate) fn stage_with(
        mut self,
        edit: impl FnOnce(&mut Reader, &mut Self) -> Result<(), BoxError>,
    ) -> Result<Staged> {
        let Err(error) = self.lend_to(edit)? else { return self.stage() };
        // A closure that only passes on a failed read or write of ours is not the cause.
        let cause = match self.own_failure().filter(|_| !self.is_reported) {
            Some(cause) => cause,
            None => match Error::unwrap_own(self.path(), error) {
                Ok(ours) => return Err(ours),
                Err(theirs) => Cause::Callback(theirs),
            },
        };
        Err(self.rewrite.error_after_others(cause))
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

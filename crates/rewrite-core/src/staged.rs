//! The second step of a rewrite: new content that is complete, but not yet in the file.
//!
//! This is the caller's last chance to look and to refuse. Committing it, alone or with others,
//! turns it into a [`Planned`] file, with which `commit/` begins.

use std::io::Seek;
use std::path::Path;
use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::command::supervise::Supervisor;
use crate::command::working_copy::WorkingCopy;
use crate::commit::commit_each;
use crate::commit::method::Method;
use crate::commit::planned::{Planned, Target};
use crate::content::NewContent;
use crate::content::reader::{ReadFailure, Reader};
use crate::draft::Draft;
use crate::error::Result;
use crate::error::cause::{Cause, During, Step};
use crate::original::Origin;
use crate::outcome::{Change, Outcome, WarningKind};
use crate::rewrite::Rewrite;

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
    content: Option<NewContent>,
    method: Method,
    change: Change,
    keeps_replaced: bool,
    check_read_input: AtomicBool,
    // This comes last, so that the lock outlives the temporary file.
    pub(crate) rewrite: Box<Rewrite>,
}

impl Staged {
    pub(crate) fn new(
        content: Option<NewContent>,
        method: Method,
        change: Change,
        rewrite: Box<Rewrite>,
    ) -> Self {
        Self {
            content,
            method,
            change,
            keeps_replaced: false,
            check_read_input: false.into(),
            rewrite,
        }
    }

    /// The removal of the file, or of the symlink that has its name.
    pub(crate) fn removal(mut rewrite: Box<Rewrite>) -> Self {
        if rewrite.original.link.is_some() {
            // What becomes of the file behind the symlink is no concern of this change.
            rewrite.original.origin = Origin::Missing;
        }
        let change =
            if rewrite.original.name_was_taken() { Change::Removed } else { Change::Unchanged };
        let method = if rewrite.settings.dry_run { Method::DryRun } else { Method::Rename };
        Self::new(None, method, change, rewrite)
    }

    /// Warns that `command` may have dropped the end of its output, and keeps the old file for that
    /// case. An append has lost none of the old content.
    pub(crate) fn doubt_output_of(&mut self, command: &str) {
        let text = format!(
            "it cannot be told whether {command} dropped some of its output at a full pipe"
        );
        self.rewrite.warnings.add(WarningKind::OutputMayBeCutOff, &text);
        self.keeps_replaced = !self.rewrite.settings.content.append;
    }

    /// The path as you gave it.
    pub fn path(&self) -> &Path {
        &self.rewrite.original.path
    }

    /// What the commit would do.
    pub fn change(&self) -> Change {
        self.change
    }

    /// Makes the commit keep the old file, for a change that may be a mistake.
    ///
    /// A copy goes beside the file with its permissions, as `.rewrite-HASH.old`. If that exists it
    /// stays, and the copy is `.rewrite-HASH.latest.old`, in place of an earlier one. If the
    /// directory cannot take it, it goes to the temporary directory. If there is a
    /// [backup](crate::Options::backup), that serves.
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
        Reader::of_old(&self.rewrite.original, ReadFailure::default())
            .map_err(|cause| self.rewrite.error(cause))
    }

    /// A reader of the file as it would become.
    ///
    /// # Errors
    ///
    /// If it equals the old, and the file cannot be read.
    pub fn new_content(&self) -> Result<Reader> {
        let Some(content) = &self.content else { return self.old_content() };
        Ok(Reader::new(Some(Arc::clone(&content.temp.file)), content.len, ReadFailure::default()))
    }

    /// Runs `command` on a copy of the new content, which it gets as its stdin
    /// and, by path, as one more argument. The copy has the permission bits that the file
    /// will have, in a private directory. What the command does to it has no effect.
    /// The path is in `REWRITE_ARGUMENT` too, for a launcher that would alter an argument.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::CheckFailed`](crate::ErrorKind::CheckFailed) unless it exits with 0.
    ///
    /// ```
    /// # #[cfg(unix)] {
    /// use std::{io::Write, process::Command};
    /// # let directory = tempfile::tempdir()?;
    /// # let path = directory.path().join("start.sh");
    ///
    /// let mut draft = rewrite_core::Options::new().open(&path)?;
    /// writeln!(draft, "if true; then")?;
    /// let mut parse = Command::new("sh");
    /// parse.arg("-n");
    /// let error = draft.stage()?.check(parse).unwrap_err();
    /// assert_eq!(error.kind(), rewrite_core::ErrorKind::CheckFailed);
    /// # }
    /// # Ok::<(), std::io::Error>(())
    /// ```
    pub fn check(&self, command: Command) -> Result<()> {
        let cause = match self.run_check(command, self.new_content()?) {
            Ok(()) => return Ok(()),
            Err(Cause::CommandFailed { status, .. }) => Cause::CheckFailed(status),
            Err(other) => other,
        };
        Err(self.rewrite.error_after_others(cause))
    }

    fn run_check(&self, mut command: Command, content: Reader) -> Step<()> {
        let Rewrite { original, settings, .. } = &*self.rewrite;
        let (copy, mut stdin) = WorkingCopy::for_checking(&self.rewrite, content)?;
        command.stdin(stdin.try_clone().during("read the working copy")?);
        command.arg(copy.path()).env("REWRITE_ARGUMENT", copy.path());
        let checked = Supervisor::named("the check", &original.path, settings).run(&mut command);
        self.check_read_input.store(stdin.stream_position().ok() != Some(0), Relaxed);
        // These two have the copy open, which can bar its removal.
        drop(command);
        drop(stdin);
        checked
    }

    /// As [`Draft::input_was_read`], for the command of the last [`check`](Self::check).
    pub fn check_read_input(&self) -> bool {
        self.check_read_input.load(Relaxed)
    }

    /// Discards the new content and starts again, without letting go of the lock.
    /// Use it to try again after a failed [`check`](Self::check).
    pub fn start_over(mut self) -> Draft {
        self.rewrite.warnings.0.retain(|warning| warning.kind() != WarningKind::OutputMayBeCutOff);
        self.rewrite.source = None;
        Draft::new(self.rewrite, self.method)
    }

    /// Puts the new content in the file, durably. If it equals the old, nothing is written.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::Conflict`](crate::ErrorKind::Conflict) if something else changed
    /// the file since it was opened; or metadata cannot be kept; or the disk fails.
    /// [`Error::file_state`](crate::Error::file_state) says what the file holds.
    pub fn commit(self) -> Result<Outcome> {
        commit_each(vec![self.into_planned()]).swap_remove(0)
    }

    pub(crate) fn into_planned(self) -> Planned {
        let Self { content, method, change, keeps_replaced, rewrite, .. } = self;
        Planned::new(method, content, Target { change, keeps_replaced, rewrite })
    }
}

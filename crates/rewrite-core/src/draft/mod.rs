//! The first step: a locked file, and new content on its way.

pub(crate) mod intake;
pub(crate) mod reader;
pub(crate) mod route;
pub(crate) mod staged;

use std::fmt;
use std::io::{self, Read, Write};
use std::path::Path;
use std::sync::Arc;

use crate::draft::intake::Intake;
use crate::draft::reader::{ReadFailure, Reader};
use crate::draft::route::Route;
use crate::draft::staged::Staged;
use crate::error::cause::{BoxError, Cause, Step, copy_of};
use crate::error::{Error, Result};
use crate::options::Options;
use crate::sibling::{recovery, scratch};
use crate::sys;
use crate::target::{Comparison, Directories, HeldLocks, Target};
use crate::transfer;

/// Writes smaller than this are gathered first.
const BUFFER: usize = 32 << 10;

/// New content for a file, being written.
///
/// The file is locked, and stays as it is until [`commit`](Self::commit).
/// Dropping the draft, by a panic too, discards it and leaves nothing behind.
/// Writes are buffered. One that fails spoils the draft even if you ignore the
/// error: `commit` then fails too.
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
    intake: Intake,
    buffer: Vec<u8>,
    spoiled: Option<Cause>,
    /// Whether the caller has had `spoiled` as an `Error`, and not only as an `io::Error`.
    is_reported: bool,
    read_failure: ReadFailure,
    /// The name of the command that produced the content, if one did.
    pub(crate) producer: Option<String>,
    route: Route,
    // Last, so that the lock outlives the temporary file.
    pub(crate) target: Box<Target>,
}

impl Options {
    /// Locks the file and starts a [`Draft`] of its new content.
    ///
    /// It waits while another draft of the file exists, even one on this thread.
    ///
    /// # Errors
    ///
    /// Whatever can be known in advance: that the path is not a regular file, is
    /// write-protected, cannot be replaced or would lose its owner.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Draft> {
        self.open_among(path.as_ref(), &Directories::default(), None)
    }

    pub(crate) fn open_among(
        &self,
        path: &Path,
        directories: &Directories,
        held: Option<&HeldLocks>,
    ) -> Result<Draft> {
        let open = || {
            self.0.validate()?;
            let open_whole = |options: &Self| {
                let mut target = Target::open(path, &options.0, directories, held)?;
                recovery::check_for_leftover(&mut target).map(|()| target)
            };
            let target = loop {
                match open_whole(self) {
                    // The copy may be that of a rewrite that is running. Its lock tells.
                    Err(Cause::Unrecovered(_)) if self.0.dry_run && !self.0.no_lock => {
                        open_whole(&self.clone().dry_run(false))?;
                    }
                    opened => break opened?,
                }
            };
            let route = Route::choose(&target)?;
            Ok(Draft::new(Box::new(target), route))
        };
        open().map_err(|cause| Error::early(path, cause))
    }

    /// Calls `work` with a [`Draft`] that belongs to no file, to hold content back
    /// until it is complete. Read it from the [`Staged`]: a commit puts it nowhere.
    /// Its path is `-`.
    ///
    /// # Errors
    ///
    /// If the temporary directory cannot be written, or `work` fails.
    ///
    /// ```
    /// use std::io::Write;
    ///
    /// let text = rewrite_core::Options::new().spool(|mut draft| {
    ///     draft.write_all(b"held back")?;
    ///     Ok(std::io::read_to_string(draft.stage()?.new_content()?)?)
    /// })?;
    /// assert_eq!(text, "held back");
    /// # Ok::<(), std::io::Error>(())
    /// ```
    pub fn spool<T>(&self, work: impl FnOnce(Draft) -> Result<T, BoxError>) -> Result<T> {
        let path = Path::new("-");
        let target = scratch::in_first_writable(
            sys::temp_directories(),
            "use the temporary directory",
            |directory| {
                directory.check_writable()?;
                Ok(Target::unopened(path, &self.0, directory, "stdin".into()))
            },
        );
        let draft = Draft::new(
            Box::new(target.map_err(|cause| Error::early(path, cause))?),
            Route::Nowhere,
        );
        work(draft).map_err(|error| Error::from_callback(path, error))
    }
}

impl Staged {
    /// Discards the new content and starts again, without letting go of the lock.
    /// Use it to try again after a failed [`check`](Self::check).
    pub fn start_over(self) -> Draft {
        Draft::new(self.target, self.route)
    }
}

impl Draft {
    fn new(target: Box<Target>, route: Route) -> Self {
        let intake = Intake::new(&target);
        Self {
            intake,
            buffer: Vec::new(),
            spoiled: None,
            is_reported: false,
            read_failure: ReadFailure::default(),
            producer: None,
            route,
            target,
        }
    }

    /// The path as you gave it.
    pub fn path(&self) -> &Path {
        &self.target.path
    }

    /// A reader of the file as it is, from the start.
    ///
    /// # Errors
    ///
    /// If the file cannot be read.
    pub fn old_content(&self) -> Result<Reader> {
        Reader::of_old(&self.target, self.read_failure.clone())
    }

    /// Writes all of `source`. Unlike with [`io::copy`], a failed read spoils the draft.
    ///
    /// # Errors
    ///
    /// If a read or a write fails.
    pub fn copy_from(&mut self, source: impl Read) -> Result<()> {
        self.produce(|draft| draft.take_all(source))
    }

    pub(crate) fn take_all(&mut self, source: impl Read) -> Step<()> {
        let settings = Arc::clone(&self.target.settings);
        transfer::pump(source, Some(&settings), |bytes| self.take(bytes))
    }

    /// Runs `source`, and spoils the draft if it fails.
    pub(crate) fn produce(&mut self, source: impl FnOnce(&mut Self) -> Step<()>) -> Result<()> {
        let result = match &self.spoiled {
            Some(cause) => Err(again(cause)),
            None => source(self),
        };
        result.map_err(|cause| {
            self.spoiled = Some(again(&cause));
            self.is_reported = true;
            self.target.fail_after_others(cause)
        })
    }

    pub(crate) fn take(&mut self, bytes: &[u8]) -> Step<()> {
        if self.buffer.len() + bytes.len() > BUFFER {
            self.empty_buffer()?;
        }
        if bytes.len() >= BUFFER {
            return self.intake.take(bytes, &self.target, self.route);
        }
        self.buffer.extend_from_slice(bytes);
        Ok(())
    }

    fn empty_buffer(&mut self) -> Step<()> {
        let result = self.intake.take(&self.buffer, &self.target, self.route);
        self.buffer.clear();
        result
    }

    /// Runs a step of `Write`, keeping its failure for `stage`.
    fn attempt(&mut self, step: impl FnOnce(&mut Self) -> Step<()>) -> io::Result<()> {
        if self.spoiled.is_none() {
            self.spoiled = step(self).err();
        }
        self.spoiled.as_ref().map_or(Ok(()), |cause| {
            // `write_all` would retry an `Interrupted` for ever.
            let os_error =
                cause.os_error().filter(|error| error.kind() != io::ErrorKind::Interrupted);
            Err(os_error.map_or_else(|| io::Error::other(self.target.fail(again(cause))), copy_of))
        })
    }

    /// Ends the writing. The result can be read and checked before it is committed.
    ///
    /// # Errors
    ///
    /// If an earlier read, write or command failed, or the file would become
    /// empty against [`Options::allow_empty`].
    pub fn stage(mut self) -> Result<Staged> {
        let complete = self.complete();
        let Self { intake, target, route, .. } = self;
        match complete.and_then(|()| intake.finish(&target, route)) {
            Ok(content) => Ok(Staged { content, route, target }),
            Err(cause) => Err(target.fail_after_others(cause)),
        }
    }

    fn complete(&mut self) -> Step<()> {
        self.own_failure().map_or(Ok(()), Err)?;
        self.empty_buffer()?;
        let may_empty = self.target.settings.allow_empty.unwrap_or(self.producer.is_none());
        if self.intake.len() == 0 && self.target.old_len() > 0 && !may_empty {
            // A tool that edits in place prints nothing. Its change is the news.
            self.target.verify(Comparison::Full)?;
            return Err(Cause::Empty(self.producer.take()));
        }
        Ok(())
    }

    fn own_failure(&mut self) -> Option<Cause> {
        let read_failure =
            self.read_failure.get().map(|error| Cause::io("read it", copy_of(error)));
        read_failure.or(self.spoiled.take())
    }

    pub(crate) fn stage_bytes(mut self, bytes: &[u8]) -> Result<Staged> {
        self.produce(|draft| draft.take(bytes))?;
        self.stage()
    }

    pub(crate) fn stage_with(
        mut self,
        edit: impl FnOnce(&mut Reader, &mut Self) -> Result<(), BoxError>,
    ) -> Result<Staged> {
        let edited = edit(&mut self.old_content()?, &mut self);
        let Err(error) = edited else { return self.stage() };
        // A closure that only passes on a failed read or write of ours is not the cause.
        let cause = match self.own_failure().filter(|_| !self.is_reported) {
            Some(cause) => cause,
            None => match Error::unwrap_own(self.path(), error) {
                Ok(ours) => return Err(ours),
                Err(theirs) => Cause::Callback(theirs),
            },
        };
        Err(self.target.fail_after_others(cause))
    }
}

/// What spoiled a draft, for each later call that fails because of it.
fn again(cause: &Cause) -> Cause {
    match cause {
        Cause::Io { action, source } => Cause::io(action.clone(), copy_of(source)),
        Cause::Conflict(verb) => Cause::Conflict(verb),
        Cause::Cancelled => Cause::Cancelled,
        _ => Cause::Spoiled,
    }
}

impl Write for Draft {
    #[inline]
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.attempt(|draft| draft.take(bytes)).map(|()| bytes.len())
    }

    /// Empties the buffer. It neither syncs nor changes the file.
    fn flush(&mut self) -> io::Result<()> {
        self.attempt(Self::empty_buffer)
    }
}

/// Leaves out the content, which may be secret.
impl fmt::Debug for Draft {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Draft")
            .field("path", &self.path())
            .field("spoiled", &self.spoiled)
            .finish_non_exhaustive()
    }
}

//! The first step: a locked file, and new content on its way.

pub(crate) mod content;
mod loan;
pub(crate) mod reader;
pub(crate) mod route;
pub(crate) mod staged;

use std::fmt;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::Arc;

use self::content::Content;
use self::loan::Loan;
use self::reader::{ReadFailure, Reader};
use self::route::Route;
use self::staged::Staged;
use crate::error::cause::{BoxError, Cause, During, Step, copy_of};
use crate::error::{Error, Result};
use crate::options::Settings;
use crate::outcome::Change;
use crate::sibling::{recovery, staging};
use crate::target::{BatchLocks, Comparison, Parents, Transaction};
use crate::{sys, transfer};

/// Writes smaller than this are gathered first.
const BUFFER: usize = 32 << 10;

/// New content for a file, being written.
///
/// The file is locked, and stays as it is until [`commit`](Self::commit).
/// Dropping the draft, by a panic too, discards it and leaves nothing behind.
/// Writes are buffered. One that fails spoils the draft even if you ignore the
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
    route: Route,
    buffer: Vec<u8>,
    /// `Some` once the caller has the temporary file, and so can write past our buffer.
    loan: Option<Loan>,
    spoiled: Option<Cause>,
    /// Whether the caller has had `spoiled` as an `Error`, and not only as an `io::Error`.
    is_reported: bool,
    read_failure: ReadFailure,
    /// The name of the command that produced the content, if one did.
    pub(crate) producer: Option<String>,
    pub(crate) input_was_read: bool,
    // This comes last, so that the lock outlives the temporary file.
    pub(crate) transaction: Box<Transaction>,
}

impl Staged {
    /// Discards the new content and starts again, without letting go of the lock.
    /// Use it to try again after a failed [`check`](Self::check).
    pub fn start_over(self) -> Draft {
        Draft::new(self.transaction, self.route)
    }
}

impl Draft {
    pub(crate) fn open(
        path: &Path,
        settings: &Arc<Settings>,
        parents: &Arc<Parents>,
        held: Option<&BatchLocks>,
    ) -> Result<Self> {
        let begin = |settings: &Arc<Settings>| {
            let mut transaction = Transaction::begin(path, settings, parents, held)?;
            recovery::check_for_leftover(&transaction.target, &mut transaction.warnings)?;
            Ok(transaction)
        };
        let open = || {
            settings.validate()?;
            let transaction = loop {
                match begin(settings) {
                    // The copy may be that of a rewrite that is running. Its lock tells.
                    Err(Cause::Unrecovered(_)) if settings.dry_run && !settings.no_lock => {
                        let locking =
                            Settings { dry_run: false, backup: None, ..Settings::clone(settings) };
                        begin(&Arc::new(locking))?;
                    }
                    begun => break begun?,
                }
            };
            let route = Route::choose(&transaction.target, settings)?;
            if let Some(place) = &transaction.backup {
                route::check_backup(&transaction.target, place)?;
            }
            Ok(Self::new(transaction, route))
        };
        open().map_err(|cause| Error::early(path, cause))
    }

    /// A draft that belongs to no file.
    pub(crate) fn spool(path: &Path, settings: &Arc<Settings>) -> Result<Self> {
        let place = staging::in_first_usable(
            sys::temp_directories(),
            "use the temporary directory",
            |directory| Ok(directory.known.place("stdin".as_ref())),
        );
        let place = place.map_err(|cause| Error::early(path, cause))?;
        Ok(Self::new(Transaction::without_file(path, settings, place), Route::Nowhere))
    }

    fn new(transaction: Box<Transaction>, route: Route) -> Self {
        Self {
            content: Some(Content::new(&transaction.target, &transaction.settings, route)),
            route,
            buffer: Vec::new(),
            loan: None,
            spoiled: None,
            is_reported: false,
            read_failure: ReadFailure::default(),
            producer: None,
            input_was_read: false,
            transaction,
        }
    }

    /// The path as you gave it.
    pub fn path(&self) -> &Path {
        &self.transaction.target.path
    }

    /// A reader of the file as it is, from the start.
    ///
    /// # Errors
    ///
    /// If the file cannot be read.
    pub fn old_content(&self) -> Result<Reader> {
        Reader::of_old(&self.transaction.target, self.read_failure.clone())
            .map_err(|cause| self.transaction.fail(cause))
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
        (self.content, self.spoiled) = (None, None);
    }

    /// [`Options::create_mode`](crate::Options::create_mode) for this file alone, as in a batch.
    ///
    /// Call it before you write. A later call spoils the draft, because the temporary file
    /// may already exist with a wider mode.
    pub fn set_create_mode(&mut self, mode: u32) {
        if !self.buffer.is_empty() || self.content.as_ref().is_some_and(Content::has_file) {
            let late = Cause::Invalid("set_create_mode was called after the first write".into());
            self.spoiled.get_or_insert(late);
        }
        Arc::make_mut(&mut self.transaction.settings).create_mode = Some(mode & 0o7777);
    }

    /// The temporary file itself, for code that needs a [`File`]: a mapping, `set_len` or
    /// [`Command::stdout`](std::process::Command::stdout).
    ///
    /// It holds what was written so far, and shares its cursor with the draft. No second copy is
    /// made, and content that equals the old still leaves the file alone.
    ///
    /// The draft cannot see your writes. So handle their errors yourself, and flush a
    /// [`BufWriter`](std::io::BufWriter) before you drop it, which would hide them. Close every
    /// clone and mapping before the commit, or they would write into the committed file.
    ///
    /// On Unix, a mode that you set on it becomes the file's mode, unless you gave
    /// [`Options::mode`](crate::Options::mode). That option is the better way, and outside Linux
    /// the only one for giving an existing file mode 600. Other metadata is the old file's.
    ///
    /// # Errors
    ///
    /// If the temporary file cannot be written, which spoils the draft, or after
    /// [`keep_old`](Self::keep_old).
    pub fn file(&mut self) -> Result<&File> {
        self.produce(Self::lend_file)?;
        self.random_file().map_err(|cause| self.transaction.fail(cause))
    }

    fn lend_file(&mut self) -> Step<()> {
        self.allow_random_access()?;
        if let (None, Ok(file)) = (&self.loan, self.random_file()) {
            self.loan = Some(Loan::begin(file, &self.transaction.target)?);
        }
        Ok(())
    }

    fn allow_random_access(&mut self) -> Step<()> {
        self.empty_buffer()?;
        let Transaction { target, settings, .. } = &*self.transaction;
        self.content
            .iter_mut()
            .try_for_each(|content| content.allow_random_access(target, settings))
    }

    fn random_file(&self) -> Step<&File> {
        let file = self.content.as_ref().and_then(Content::random_file);
        file.ok_or(Cause::Invalid("the draft has no new content after keep_old".into()))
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
        let settings = Arc::clone(&self.transaction.settings);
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
            self.transaction.fail_after_others(cause)
        })
    }

    pub(crate) fn take(&mut self, bytes: &[u8]) -> Step<()> {
        if self.buffer.len() + bytes.len() > BUFFER {
            self.empty_buffer()?;
        }
        if bytes.len() >= BUFFER || self.loan.is_some() {
            return write(&mut self.content, bytes, &self.transaction);
        }
        self.buffer.extend_from_slice(bytes);
        Ok(())
    }

    fn empty_buffer(&mut self) -> Step<()> {
        let result = write(&mut self.content, &self.buffer, &self.transaction);
        self.buffer.clear();
        result
    }

    /// Sends what has been written so far to the disk, without waiting for it.
    pub(crate) fn start_write_back(&mut self) -> Step<()> {
        self.empty_buffer()?;
        let settings = &self.transaction.settings;
        self.content.iter().try_for_each(|content| content.start_write_back(settings))
    }

    /// Runs a step of `Write` or `Seek`, and keeps its failure for `stage`.
    fn attempt(&mut self, step: impl FnOnce(&mut Self) -> Step<()>) -> io::Result<()> {
        if self.spoiled.is_none() {
            self.spoiled = step(self).err();
        }
        self.spoiled.as_ref().map_or(Ok(()), |cause| {
            // `write_all` would retry an `Interrupted` for ever.
            let os_error =
                cause.os_error().filter(|error| error.kind() != io::ErrorKind::Interrupted);
            Err(os_error
                .map_or_else(|| io::Error::other(self.transaction.fail(again(cause))), copy_of))
        })
    }

    /// Ends the writing. The result can be read and checked before it is committed.
    ///
    /// # Errors
    ///
    /// If an earlier read, write or command failed, or the file would become
    /// empty against [`Options::allow_empty`](crate::Options::allow_empty).
    pub fn stage(mut self) -> Result<Staged> {
        match self.finish() {
            Ok((content, change)) => Ok(Staged {
                content,
                route: self.route,
                change,
                keeps_replaced: false,
                check_read_input: false.into(),
                transaction: self.transaction,
            }),
            Err(cause) => Err(self.transaction.fail_after_others(cause)),
        }
    }

    fn finish(&mut self) -> Step<(Option<content::NewContent>, Change)> {
        self.own_failure().map_or(Ok(()), Err)?;
        self.empty_buffer()?;
        let Some(content) = self.content.take() else { return Ok((None, Change::Unchanged)) };
        if let Some((loan, file)) = self.loan.take().zip(content.random_file()) {
            let chosen = &mut Arc::make_mut(&mut self.transaction.settings).chosen;
            chosen.mode = chosen.mode.or(loan.end(file)?);
        }
        let Transaction { target, settings, .. } = &*self.transaction;
        let len = match content.random_file() {
            Some(file) => Some(sys::stat_file(file).during("write the new content")?.len),
            None => content.sequential_len(),
        };
        let may_empty = settings.allow_empty.unwrap_or(self.producer.is_none());
        if len == Some(0) && target.old_len() > 0 && !may_empty {
            // A tool that edits in place prints nothing. Its change is the news.
            target.verify(Comparison::Full)?;
            return Err(Cause::Empty(self.producer.take()));
        }
        let content = content.finish(target, settings)?;
        let change = match (target.old(), &content) {
            (None, _) if target.link.is_none() => Change::Created,
            (Some(old), None) if settings.chosen.differs_from(old) => Change::ModeOnly,
            (Some(_), None) => Change::Unchanged,
            _ => Change::Replaced,
        };
        Ok((content, change))
    }

    fn own_failure(&mut self) -> Option<Cause> {
        let read_failure =
            self.read_failure.get().map(|error| Cause::io("read it", copy_of(error)));
        read_failure.or(self.spoiled.take())
    }

    pub(crate) fn stage_bytes(mut self, bytes: &[u8]) -> Result<Staged> {
        self.produce(|draft| write(&mut draft.content, bytes, &draft.transaction))?;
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
        Err(self.transaction.fail_after_others(cause))
    }
}

fn write(content: &mut Option<Content>, bytes: &[u8], transaction: &Transaction) -> Step<()> {
    content
        .iter_mut()
        .try_for_each(|content| content.write(bytes, &transaction.target, &transaction.settings))
}

/// What spoiled a draft, for each later call that fails because of it.
fn again(cause: &Cause) -> Cause {
    match cause {
        Cause::Io { action, source } => Cause::io(action, copy_of(source)),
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

/// As on a [`File`]. With [`append`](crate::Options::append), positions count from the start of
/// the old content. A seek that fails spoils the draft, since the next bytes would land elsewhere.
impl Seek for Draft {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        let mut reached = 0;
        self.attempt(|draft| {
            let Some(content) = &draft.content else { return Ok(()) };
            let end = content.sequential_len().map(|len| len + draft.buffer.len() as u64);
            reached = match (end, position) {
                // Staying at the end needs no temporary file yet.
                (Some(end), SeekFrom::Current(0) | SeekFrom::End(0)) => end,
                (Some(end), SeekFrom::Start(offset)) if offset == end => end,
                _ => {
                    draft.allow_random_access()?;
                    draft.random_file()?.seek(position).during("seek in the new content")?
                }
            };
            Ok(())
        })?;
        Ok(reached)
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

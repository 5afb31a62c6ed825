//! The first step: a locked file, and new content on its way.

use std::fmt;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::Arc;

use crate::command::output_file::OutputFile;
use crate::command::supervise::Supervisor;
use crate::command::working_copy::WorkingCopy;
use crate::commit::method::Method;
use crate::content::loan::Loan;
use crate::content::reader::{ReadFailure, Reader};
use crate::content::{Content, NewContent};
use crate::error::cause::{BoxError, Cause, During, Step, copy_of};
use crate::error::{Error, Result};
use crate::fs::{staging, transfer};
use crate::original::Original;
use crate::outcome::{Change, Outcome, WarningKind};
use crate::rewrite::Rewrite;
use crate::settings::Settings;
use crate::staged::Staged;
use crate::sys::{self, Completeness};

/// Writes smaller than this are gathered first.
const BUFFER: usize = 32 << 10;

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
    /// If the temporary file cannot be written, which poisons the draft, or after
    /// [`keep_old`](Self::keep_old).
    pub fn file(&mut self) -> Result<&File> {
        self.produce(Self::lend_file)?;
        self.random_file().map_err(|cause| self.rewrite.error(cause))
    }

    fn lend_file(&mut self) -> Step<()> {
        self.allow_random_access()?;
        if let (None, Ok(file)) = (&self.loan, self.random_file()) {
            self.loan = Some(Loan::begin(file, &self.rewrite.original)?);
        }
        Ok(())
    }

    fn allow_random_access(&mut self) -> Step<()> {
        self.empty_buffer()?;
        self.content.iter_mut().try_for_each(|content| content.allow_random_access(&self.rewrite))
    }

    fn random_file(&self) -> Step<&File> {
        let file = self.content.as_ref().and_then(Content::random_file);
        file.ok_or(Cause::Invalid("the draft has no new content after keep_old".into()))
    }

    /// Writes all of `source`. Unlike with [`io::copy`], a failed read poisons the draft.
    ///
    /// # Errors
    ///
    /// If a read or a write fails.
    pub fn copy_from(&mut self, source: impl Read) -> Result<()> {
        self.produce(|draft| draft.take_all(source))
    }

    /// Runs `command` with the old content as its stdin, and writes its output.
    ///
    /// # Errors
    ///
    /// As for [`capture`](Self::capture).
    pub fn filter(&mut self, command: &mut Command) -> Result<()> {
        let mut input = None;
        self.produce(|draft| {
            // It is opened afresh, so that the command does not inherit our lock.
            let original = &draft.rewrite.original;
            input = original.old().map(|_| original.reopen()).transpose()?;
            let shared =
                input.as_ref().map(|file| file.try_clone()).transpose().during("read it")?;
            command.stdin(shared.map_or_else(Stdio::null, Stdio::from));
            Ok(())
        })?;
        let captured = self.capture(command);
        // Otherwise `command` would keep the file open.
        command.stdin(Stdio::null());
        self.input_was_read = input.is_some_and(|mut file| file.stream_position().ok() != Some(0));
        captured
    }

    /// Whether the command of the last [`filter`](Self::filter) read from its stdin.
    ///
    /// It goes by the offset, so it misses a command that maps the file, opens it again, or
    /// seeks back to the start.
    pub fn input_was_read(&self) -> bool {
        self.input_was_read
    }

    /// Runs `command` with the stdin that you gave it, and writes its output.
    ///
    /// Its stdout is a pipe, unless you ask for [a file](crate::Options::stdout_to_file), so a full
    /// disk is seen even if the command ignores it. The pipe is read until the command's children
    /// have closed it too. The command finds the file's path in the variable `REWRITE_FILE`.
    ///
    /// # Errors
    ///
    /// If the command cannot start, fails or runs out of time, or its output
    /// cannot be written or [is cut off](crate::ErrorKind::OutputCutOff). Each poisons the draft,
    /// and ends the command.
    ///
    /// ```
    /// use std::process::Command;
    /// # let directory = tempfile::tempdir()?;
    /// # let path = directory.path().join("toolchain.txt");
    ///
    /// let mut draft = rewrite_core::Options::new().open(&path)?;
    /// draft.capture(Command::new("cargo").arg("--version"))?;
    /// draft.commit()?;
    /// assert!(std::fs::read_to_string(&path)?.starts_with("cargo"));
    /// # Ok::<(), std::io::Error>(())
    /// ```
    pub fn capture(&mut self, command: &mut Command) -> Result<()> {
        let (path, settings) = (self.path().to_owned(), Arc::clone(&self.rewrite.settings));
        let supervisor = Supervisor::of_producer(command, &path, &settings);
        self.produce(|draft| {
            if settings.command.stdout_to_file {
                let output = OutputFile::fill(command, &supervisor, &draft.rewrite.original)?;
                return draft.take_all(output.content()?);
            }
            let mut is_first = true;
            let completeness = supervisor.capture(command, &mut |bytes| {
                draft.take(bytes)?;
                // It is often all of the output, and the disk can work while the command exits.
                if std::mem::take(&mut is_first) { draft.start_write_back() } else { Ok(()) }
            })?;
            if completeness == Completeness::CannotTell {
                draft.may_be_cut_off = true;
            }
            Ok(())
        })?;
        self.producer = Some(supervisor.name);
        Ok(())
    }

    /// Makes a [`WorkingCopy`] that starts as `content`, often the [old content](Self::old_content).
    ///
    /// # Errors
    ///
    /// If `content` cannot be read, or the copy cannot be written.
    pub fn working_copy(&self, mut content: impl Read) -> Result<WorkingCopy> {
        WorkingCopy::for_editing(&self.rewrite, &mut content)
            .map_err(|cause| self.rewrite.error(cause))
    }

    /// Writes what `copy` holds now.
    ///
    /// # Errors
    ///
    /// If the copy is gone, or a read or write fails. Each poisons the draft.
    pub fn load(&mut self, copy: &WorkingCopy) -> Result<()> {
        self.produce(|draft| draft.take_all(copy.open()?))
    }

    fn take_all(&mut self, source: impl Read) -> Step<()> {
        let settings = Arc::clone(&self.rewrite.settings);
        transfer::pump(source, &settings.cancellation, |bytes| self.take(bytes))
    }

    /// Runs `source`, and poisons the draft if it fails.
    fn produce(&mut self, source: impl FnOnce(&mut Self) -> Step<()>) -> Result<()> {
        let result = match &self.poisoned {
            Some(cause) => Err(again(cause)),
            None => source(self),
        };
        result.map_err(|cause| {
            self.poisoned = Some(again(&cause));
            self.is_reported = true;
            self.rewrite.error_after_others(cause)
        })
    }

    fn take(&mut self, bytes: &[u8]) -> Step<()> {
        if self.buffer.len() + bytes.len() > BUFFER {
            self.empty_buffer()?;
        }
        if bytes.len() >= BUFFER || self.loan.is_some() {
            return write(&mut self.content, bytes, &self.rewrite);
        }
        self.buffer.extend_from_slice(bytes);
        Ok(())
    }

    fn empty_buffer(&mut self) -> Step<()> {
        let result = write(&mut self.content, &self.buffer, &self.rewrite);
        self.buffer.clear();
        result
    }

    /// Sends what has been written so far to the disk, without waiting for it.
    fn start_write_back(&mut self) -> Step<()> {
        self.empty_buffer()?;
        self.content.iter().try_for_each(|content| content.start_write_back(&self.rewrite))
    }

    /// Runs a step of `Write` or `Seek`, and keeps its failure for `stage`.
    fn attempt(&mut self, step: impl FnOnce(&mut Self) -> Step<()>) -> io::Result<()> {
        if self.poisoned.is_none() {
            self.poisoned = step(self).err();
        }
        self.poisoned.as_ref().map_or(Ok(()), |cause| {
            // `write_all` would retry an `Interrupted` for ever.
            let os_error =
                cause.os_error().filter(|error| error.kind() != io::ErrorKind::Interrupted);
            Err(os_error
                .map_or_else(|| io::Error::other(self.rewrite.error(again(cause))), copy_of))
        })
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

    pub(crate) fn stage_bytes(mut self, bytes: &[u8]) -> Result<Staged> {
        self.produce(|draft| write(&mut draft.content, bytes, &draft.rewrite))?;
        self.stage()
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

fn write(content: &mut Option<Content>, bytes: &[u8], rewrite: &Rewrite) -> Step<()> {
    content.iter_mut().try_for_each(|content| content.write(bytes, rewrite))
}

/// What poisoned a draft, for each later call that fails because of it.
fn again(cause: &Cause) -> Cause {
    match cause {
        Cause::Io { action, source } => Cause::io(action, copy_of(source)),
        Cause::Conflict(conflict) => Cause::Conflict(*conflict),
        Cause::Cancelled => Cause::Cancelled,
        _ => Cause::Poisoned,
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
/// the old content. A seek that fails poisons the draft, since the next bytes would land elsewhere.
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
            .field("poisoned", &self.poisoned)
            .finish_non_exhaustive()
    }
}

//! How bytes get into a draft, and how a failure poisons it.
//!
//! Callers ignore errors, and a `BufWriter` hides them as it is dropped. So the draft remembers its
//! first failure, and every later call fails too, the commit included. Whatever writes therefore
//! runs inside [`Draft::produce`] or, for `Write` and `Seek`, inside [`Draft::attempt`].

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::sync::Arc;

use crate::commit::method::Method;
use crate::content::Content;
use crate::content::loan::Loan;
use crate::content::temp_file::Purpose;
use crate::draft::Draft;
use crate::error::Result;
use crate::error::cause::{Cause, During, Step, clone_io_error};
use crate::fs::transfer;
use crate::outcome::Outcome;
use crate::rewrite::Rewrite;
use crate::staged::Staged;

/// Writes smaller than this are gathered first.
const BUFFER: usize = 32 << 10;

impl Draft {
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
        if self.loan.is_some() {
            return Ok(());
        }
        // After `keep_old` there is no file. The caller reports that, and it poisons nothing.
        if let Ok(file) = self.random_file() {
            self.loan = Some(Loan::begin(file, &self.rewrite.original)?);
        }
        Ok(())
    }

    fn allow_random_access(&mut self) -> Step<()> {
        self.empty_buffer()?;
        match &mut self.content {
            Some(content) => content.allow_random_access(&self.rewrite),
            None => Ok(()),
        }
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

    pub(super) fn take_all(&mut self, source: impl Read) -> Step<()> {
        let settings = Arc::clone(&self.rewrite.settings);
        transfer::pump(source, &settings.cancellation, |bytes| self.take(bytes))
    }

    /// Runs `source` unless the draft is poisoned, and poisons it if that fails.
    pub(super) fn produce(&mut self, source: impl FnOnce(&mut Self) -> Step<()>) -> Result<()> {
        let result = match &self.poisoned {
            Some(cause) => Err(repeat_of(cause)),
            None => source(self),
        };
        let Err(cause) = result else { return Ok(()) };
        self.poisoned = Some(repeat_of(&cause));
        self.is_reported = true;
        Err(self.rewrite.error_after_others(cause))
    }

    pub(super) fn take(&mut self, bytes: &[u8]) -> Step<()> {
        if self.buffer.len() + bytes.len() > BUFFER {
            self.empty_buffer()?;
        }
        // A caller who has the file may write to it directly, and ours must not come after that.
        if bytes.len() >= BUFFER || self.loan.is_some() {
            return write(&mut self.content, bytes, &self.rewrite);
        }
        self.buffer.extend_from_slice(bytes);
        Ok(())
    }

    pub(super) fn empty_buffer(&mut self) -> Step<()> {
        let result = write(&mut self.content, &self.buffer, &self.rewrite);
        self.buffer.clear();
        result
    }

    /// Sends what has been written so far to the disk, without waiting for it.
    pub(super) fn start_write_back(&mut self) -> Step<()> {
        self.empty_buffer()?;
        match &self.content {
            Some(content) => content.start_write_back(&self.rewrite),
            None => Ok(()),
        }
    }

    /// As `produce`, for a step of `Write` or `Seek`. Its cause is kept whole for `stage`.
    fn attempt(&mut self, step: impl FnOnce(&mut Self) -> Step<()>) -> io::Result<()> {
        if self.poisoned.is_none() {
            self.poisoned = step(self).err();
        }
        let Some(cause) = &self.poisoned else { return Ok(()) };
        match cause.os_error() {
            // `write_all` would retry an `Interrupted` for ever.
            Some(error) if error.kind() != io::ErrorKind::Interrupted => Err(clone_io_error(error)),
            _ => Err(io::Error::other(self.rewrite.error(repeat_of(cause)))),
        }
    }

    /// Where the next byte goes, as long as all has been written in order.
    fn sequential_position(&self) -> Option<u64> {
        Some(self.content.as_ref()?.sequential_len()? + self.buffer.len() as u64)
    }

    fn seek_to(&mut self, position: SeekFrom) -> Step<u64> {
        if self.content.is_none() {
            return Ok(0); // After `keep_old`, whatever is written is dropped.
        }
        match (self.sequential_position(), position) {
            // Staying at the end needs no temporary file yet.
            (Some(end), SeekFrom::Current(0) | SeekFrom::End(0)) => Ok(end),
            (Some(end), SeekFrom::Start(offset)) if offset == end => Ok(end),
            _ => {
                self.allow_random_access()?;
                self.random_file()?.seek(position).during("seek in the new content")
            }
        }
    }

    /// Gives a draft that is still empty all of its content, and commits it.
    pub(crate) fn commit_bytes(mut self, bytes: &[u8]) -> Result<Outcome> {
        let is_small = bytes.len() <= transfer::CHUNK && !self.rewrite.settings.content.append;
        if is_small && self.method == Method::Rename {
            self.content = Some(Content::new(&self.rewrite, Purpose::RenameAtOnce));
        }
        self.stage_bytes(bytes)?.commit()
    }

    pub(crate) fn stage_bytes(mut self, bytes: &[u8]) -> Result<Staged> {
        self.produce(|draft| write(&mut draft.content, bytes, &draft.rewrite))?;
        self.stage()
    }
}

/// After `keep_old` there is no content, and the bytes are dropped.
fn write(content: &mut Option<Content>, bytes: &[u8], rewrite: &Rewrite) -> Step<()> {
    match content {
        Some(content) => content.write(bytes, rewrite),
        None => Ok(()),
    }
}

/// What poisoned a draft, for each later call that fails because of it. Not every cause can be copied.
fn repeat_of(cause: &Cause) -> Cause {
    match cause {
        Cause::Io { action, source } => Cause::io(action, clone_io_error(source)),
        Cause::Conflict(conflict) => Cause::Conflict(*conflict),
        Cause::Cancelled => Cause::Cancelled,
        _ => Cause::Poisoned,
    }
}

impl Write for Draft {
    #[inline]
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.attempt(|draft| draft.take(bytes))?;
        Ok(bytes.len())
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
            reached = draft.seek_to(position)?;
            Ok(())
        })?;
        Ok(reached)
    }
}

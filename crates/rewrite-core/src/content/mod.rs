//! Taking in the new content, without writing anything while it equals the old.
//!
//! A rewrite that changes nothing must write nothing. So each piece that arrives is first only
//! compared with the old file. At the first difference a temporary file is made, the equal part is
//! copied into it from the old file, and from then on each piece is appended. If no difference
//! ever comes and the lengths agree, the file can stay as it is.
//!
//! A caller that seeks, or borrows the temporary file, can change any byte at any time. Its content
//! goes into the temporary file at once, and is compared with the old only at the end.

pub(crate) mod loan;
mod new_content;
pub(crate) mod reader;
pub(crate) mod temp_file;

use std::fmt;
use std::fs::File;
use std::io::Write;

pub(crate) use self::new_content::NewContent;
use crate::content::temp_file::Purpose;
use crate::error::cause::{During, Step};
use crate::event::Event;
use crate::fs::fingerprint::digest;
use crate::fs::temp::TempFile;
use crate::fs::transfer::{self, CHUNK, STRIDE};
use crate::rewrite::Rewrite;
use crate::sys;

pub(crate) const WRITING: &str = "write the new content";

/// The content of a draft so far.
pub(crate) struct Content {
    state: State,
    purpose: Purpose,
    comparer: Comparer,
}

/// Where the content is. It moves only down this list.
#[derive(Debug)]
enum State {
    /// It is the first `len` bytes of the old file, and nothing has been written.
    EqualSoFar { len: u64 },
    /// It differs from the old, and is written to the temporary file in order.
    Different(NewContent),
    /// It is in the temporary file, where the caller may seek and write without us. The file's
    /// cursor says where the next byte goes.
    Random(TempFile),
}

impl Content {
    /// It starts empty, or as the old content if the rewrite appends.
    pub fn new(rewrite: &Rewrite, purpose: Purpose) -> Self {
        let len = if rewrite.settings.content.append { rewrite.original.old_len() } else { 0 };
        Self { state: State::EqualSoFar { len }, purpose, comparer: Comparer::default() }
    }

    /// The length so far. It is known only as long as all has been written in order.
    pub fn sequential_len(&self) -> Option<u64> {
        match &self.state {
            State::EqualSoFar { len } => Some(*len),
            State::Different(content) => Some(content.len),
            State::Random(_) => None,
        }
    }

    /// The temporary file, if it has been made.
    pub fn file(&self) -> Option<&File> {
        match &self.state {
            State::EqualSoFar { .. } => None,
            State::Different(content) => Some(&content.temp.file),
            State::Random(temp) => Some(&temp.file),
        }
    }

    /// The temporary file, once [`allow_random_access`](Self::allow_random_access) has been called.
    pub fn random_file(&self) -> Option<&File> {
        match &self.state {
            State::Random(temp) => Some(&temp.file),
            State::EqualSoFar { .. } | State::Different(_) => None,
        }
    }

    pub fn write(&mut self, bytes: &[u8], rewrite: &Rewrite) -> Step<()> {
        for chunk in bytes.chunks(CHUNK) {
            rewrite.settings.cancellation.check()?;
            self.write_chunk(chunk, rewrite)?;
            self.tell_progress(chunk.len() as u64, rewrite);
        }
        Ok(())
    }

    fn write_chunk(&mut self, chunk: &[u8], rewrite: &Rewrite) -> Step<()> {
        if let State::EqualSoFar { len } = self.state {
            if !self.comparer.equals_old(chunk, len, rewrite)? {
                let content = NewContent::from_old_prefix(len, rewrite, self.purpose)?;
                self.state = State::Different(content);
            }
        }
        match &mut self.state {
            State::EqualSoFar { len } => *len += chunk.len() as u64,
            State::Different(content) => content.append(chunk, rewrite, self.purpose)?,
            State::Random(temp) => temp.file.write_all(chunk).during(WRITING)?,
        }
        Ok(())
    }

    /// Tells the observer if the last `added` bytes have completed a stride.
    fn tell_progress(&self, added: u64, rewrite: &Rewrite) {
        let Some(written) = self.sequential_len() else { return };
        if written / STRIDE != (written - added) / STRIDE {
            let path = &rewrite.original.path;
            let old_len = rewrite.original.old_len();
            rewrite.settings.observer.tell(Event::Progress { path, written, old_len });
        }
    }

    /// Moves all of the content into the temporary file, and puts the file's cursor at its end. If
    /// that fails, the content is lost, and must not be used again.
    pub fn allow_random_access(&mut self, rewrite: &Rewrite) -> Step<()> {
        let temp = match std::mem::replace(&mut self.state, State::EqualSoFar { len: 0 }) {
            State::EqualSoFar { len } => {
                NewContent::from_old_prefix(len, rewrite, self.purpose)?.into_file_at_end()?
            }
            State::Different(content) => content.into_file_at_end()?,
            State::Random(temp) => temp,
        };
        self.state = State::Random(temp);
        Ok(())
    }

    /// Sends the first stride of the temporary file to the disk, without waiting for it.
    pub fn start_write_back(&self, rewrite: &Rewrite) -> Step<()> {
        match &self.state {
            State::Different(content) => content.start_write_back(0, rewrite, self.purpose),
            State::EqualSoFar { .. } | State::Random(_) => Ok(()),
        }
    }

    /// Returns the complete new content, or `None` if it equals the old and the file can stay.
    pub fn finish(self, rewrite: &Rewrite) -> Step<Option<NewContent>> {
        let Self { state, purpose, mut comparer } = self;
        match state {
            State::EqualSoFar { len } if can_file_stay(len, rewrite) => Ok(None),
            State::EqualSoFar { len } => {
                Ok(Some(NewContent::from_old_prefix(len, rewrite, purpose)?))
            }
            State::Different(content) => Ok(Some(content)),
            State::Random(temp) => {
                let len = sys::stat_file(&temp.file).during(WRITING)?.len;
                let common = comparer.common_prefix(&temp.file, len, rewrite)?;
                if common >= len && can_file_stay(len, rewrite) {
                    return Ok(None);
                }
                Ok(Some(NewContent { temp, len, common, is_source: false }))
            }
        }
    }
}

/// Takes the first `len` bytes of `source` for the whole new content, without copying them. It
/// returns `None` if they equal the old content and the file can stay.
pub(crate) fn of_source(source: TempFile, len: u64, rewrite: &Rewrite) -> Step<Option<NewContent>> {
    let mut common = 0;
    // With another length it differs in any case, and need not be read.
    if can_file_stay(len, rewrite) {
        common = Comparer::default().common_prefix(&source.file, len, rewrite)?;
        if common >= len {
            return Ok(None);
        }
    }
    Ok(Some(NewContent { temp: source, len, common, is_source: true }))
}

/// Leaves out the comparer's buffer, because the file's content may be secret.
impl fmt::Debug for Content {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.state.fmt(f)
    }
}

/// Whether nothing need be written, given that the new content is the first `len` bytes of the old.
/// A missing file still has to be created, and a symlink that is to be replaced still has to go.
fn can_file_stay(len: u64, rewrite: &Rewrite) -> bool {
    let is_whole_file = rewrite.original.replaced().is_some_and(|old| old.len == len);
    is_whole_file && !rewrite.settings.content.overwrite
}

/// Compares new bytes with the old file's, through one buffer.
#[derive(Default)]
struct Comparer {
    buffer: Vec<u8>,
}

impl Comparer {
    /// Whether the old file has `chunk` at `offset`. With `overwrite`, nothing counts as equal.
    fn equals_old(&mut self, chunk: &[u8], offset: u64, rewrite: &Rewrite) -> Step<bool> {
        let original = &rewrite.original;
        let len = chunk.len() as u64;
        if rewrite.settings.content.overwrite || offset + len > original.old_len() {
            return Ok(false);
        }
        // If the chunk is as long as a small old file, another digest proves a difference, and
        // saves the read. An equal digest proves nothing.
        if let Some(old) = original.fingerprint() {
            if old.covers_all() && old.len == len && old.head_digest != Some(digest(chunk)) {
                return Ok(false);
            }
        }
        if self.buffer.len() < chunk.len() {
            self.buffer.resize(chunk.len(), 0);
        }
        let old_chunk = &mut self.buffer[..chunk.len()];
        let old_file = original.file()?;
        let count = transfer::read_up_to(&old_file, old_chunk, offset).during("read it")?;
        Ok(old_chunk[..count] == *chunk)
    }

    /// How much of `new`, which is `len` bytes long, equals the old file, counted in whole chunks.
    fn common_prefix(&mut self, new: &File, len: u64, rewrite: &Rewrite) -> Step<u64> {
        let mut chunk = vec![0; len.min(CHUNK as u64) as usize];
        let mut common = 0;
        while common < len {
            rewrite.settings.cancellation.check()?;
            let count = transfer::read_up_to(new, &mut chunk, common).during(WRITING)?;
            if count == 0 || !self.equals_old(&chunk[..count], common, rewrite)? {
                break;
            }
            common += count as u64;
        }
        Ok(common)
    }
}

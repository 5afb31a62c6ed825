//! Taking in new bytes, without writing any while they equal the old.

pub(crate) mod loan;
mod new_content;
pub(crate) mod reader;
pub(crate) mod temp_file;

use std::fmt;
use std::fs::File;
use std::io::Write;

pub(crate) use self::new_content::NewContent;
use self::new_content::{at_its_end, diverge};
use crate::content::temp_file::Purpose;
use crate::error::cause::{During, Step};
use crate::event::Event;
use crate::fs::fingerprint::digest;
use crate::fs::temp::TempFile;
use crate::fs::transfer::{self, CHUNK, STRIDE};
use crate::rewrite::Rewrite;
use crate::sys;

const WRITING: &str = "write the new content";

/// The content of a draft so far.
pub(crate) struct Content {
    state: State,
    purpose: Purpose,
    old_chunk: Vec<u8>,
}

#[derive(Debug)]
enum State {
    EqualSoFar {
        len: u64,
    },
    Different(NewContent),
    /// The caller may seek, and write past us. The file's cursor says where the next byte goes,
    /// and it is compared with the old content only at the end.
    Random(TempFile),
}

impl Content {
    pub fn new(rewrite: &Rewrite, purpose: Purpose) -> Self {
        let len = if rewrite.settings.content.append { rewrite.original.old_len() } else { 0 };
        Self { state: State::EqualSoFar { len }, purpose, old_chunk: Vec::new() }
    }

    /// The length, as long as all has been written in order.
    pub fn sequential_len(&self) -> Option<u64> {
        match &self.state {
            State::EqualSoFar { len } | State::Different(NewContent { len, .. }) => Some(*len),
            State::Random(_) => None,
        }
    }

    pub fn write(&mut self, bytes: &[u8], rewrite: &Rewrite) -> Step<()> {
        for chunk in bytes.chunks(CHUNK) {
            rewrite.settings.cancellation.check()?;
            let before = self.sequential_len();
            self.write_chunk(chunk, rewrite)?;
            if let Some(written) = self
                .sequential_len()
                .filter(|len| Some(len / STRIDE) != before.map(|len| len / STRIDE))
            {
                rewrite.settings.observer.tell(Event::Progress {
                    path: &rewrite.original.path,
                    written,
                    old_len: rewrite.original.old_len(),
                });
            }
        }
        Ok(())
    }

    fn write_chunk(&mut self, chunk: &[u8], rewrite: &Rewrite) -> Step<()> {
        if let State::EqualSoFar { len } = self.state {
            if !self.equals_old(chunk, len, rewrite)? {
                self.state = State::Different(diverge(len, rewrite, self.purpose)?);
            }
        }
        match &mut self.state {
            State::EqualSoFar { len } => *len += chunk.len() as u64,
            State::Different(content) => {
                let (start, zeroes) = (content.len, rewrite.original.zeroes());
                let write = |file: &File| transfer::write_at_end(file, chunk, start, zeroes);
                content.grow(chunk.len() as u64, &write, rewrite, self.purpose)?;
            }
            State::Random(temp) => temp.file.write_all(chunk).during(WRITING)?,
        }
        Ok(())
    }

    fn equals_old(&mut self, chunk: &[u8], offset: u64, rewrite: &Rewrite) -> Step<bool> {
        if offset + chunk.len() as u64 > rewrite.original.old_len()
            || rewrite.settings.content.overwrite
        {
            return Ok(false);
        }
        // Another digest proves a difference, and saves the read.
        let whole = rewrite
            .original
            .fingerprint()
            .filter(|old| old.covers_all() && old.len == chunk.len() as u64);
        if whole.is_some_and(|old| old.head_digest != Some(digest(chunk))) {
            return Ok(false);
        }
        if self.old_chunk.len() < chunk.len() {
            self.old_chunk.resize(chunk.len(), 0);
        }
        let old = &mut self.old_chunk[..chunk.len()];
        let count =
            transfer::read_up_to(&*rewrite.original.file()?, old, offset).during("read it")?;
        Ok(old[..count] == *chunk)
    }

    /// Moves all of it into the temporary file, whose cursor then says where the next byte goes.
    pub fn allow_random_access(&mut self, rewrite: &Rewrite) -> Step<()> {
        let temp = match std::mem::replace(&mut self.state, State::EqualSoFar { len: 0 }) {
            State::Random(temp) => temp,
            State::EqualSoFar { len } => at_its_end(diverge(len, rewrite, self.purpose)?)?,
            State::Different(content) => at_its_end(content)?,
        };
        self.state = State::Random(temp);
        Ok(())
    }

    pub fn start_write_back(&self, rewrite: &Rewrite) -> Step<()> {
        match &self.state {
            State::Different(content) => content.start_write_back(0, rewrite, self.purpose),
            _ => Ok(()),
        }
    }

    pub fn has_file(&self) -> bool {
        !matches!(self.state, State::EqualSoFar { .. })
    }

    pub fn random_file(&self) -> Option<&File> {
        match &self.state {
            State::Random(temp) => Some(&temp.file),
            _ => None,
        }
    }

    /// `None` if the whole content equals the old, and the file can stay.
    pub fn finish(mut self, rewrite: &Rewrite) -> Step<Option<NewContent>> {
        let can_stay = |len| {
            rewrite.original.replaced().is_some_and(|old| old.len == len)
                && !rewrite.settings.content.overwrite
        };
        match std::mem::replace(&mut self.state, State::EqualSoFar { len: 0 }) {
            State::EqualSoFar { len } if can_stay(len) => Ok(None),
            State::EqualSoFar { len } => diverge(len, rewrite, self.purpose).map(Some),
            State::Different(content) => Ok(Some(content)),
            State::Random(temp) => {
                let len = sys::stat_file(&temp.file).during(WRITING)?.len;
                let (mut common, mut chunk) = (0, vec![0; len.min(CHUNK as u64) as usize]);
                while common < len {
                    rewrite.settings.cancellation.check()?;
                    let count =
                        transfer::read_up_to(&temp.file, &mut chunk, common).during(WRITING)?;
                    if count == 0 || !self.equals_old(&chunk[..count], common, rewrite)? {
                        break;
                    }
                    common += count as u64;
                }
                Ok((common < len || !can_stay(len)).then_some(NewContent { temp, len, common }))
            }
        }
    }
}

/// Leaves out the file's content, which may be secret.
impl fmt::Debug for Content {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.state.fmt(f)
    }
}

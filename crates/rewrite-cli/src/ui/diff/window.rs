//! The part of two contents that a diff must look at. What they share at either end is only streamed.

use std::io::{self, BufRead, Read, Seek, SeekFrom};

use rewrite_core::Reader;

use super::CONTEXT;

/// The limits on the size of a window apply to the old and the new content separately.
const MAX_BYTES: u64 = 16 << 20;
const MAX_LINES: usize = 600_000;
/// A NUL this early, or in the window, makes the content binary.
const SNIFFED: u64 = 8 << 10;
const BLOCK: u64 = 64 << 10;

/// Whole lines: all that differ, and at least `CONTEXT` more on each side if there are that many.
#[derive(Debug)]
pub struct Window {
    pub lines_before: u64,
    pub old: Vec<u8>,
    pub new: Vec<u8>,
}

#[derive(Clone, Copy, Debug)]
pub enum NoDiff {
    Binary,
    TooLarge,
}

impl Window {
    pub fn find(old: &mut Reader, new: &mut Reader) -> io::Result<Result<Self, NoDiff>> {
        if read(old, 0, SNIFFED)?.contains(&0) || read(new, 0, SNIFFED)?.contains(&0) {
            return Ok(Err(NoDiff::Binary));
        }
        let head = Head::shared_by(old, new)?;
        let tail = shared_tail(old, new, old.size().min(new.size()) - head.len)?;
        let tail = tail - context_after(old, old.size() - tail)?.min(tail);
        let lengths = [old.size(), new.size()].map(|size| size - tail - head.context_start);
        if lengths.iter().any(|len| *len > MAX_BYTES) {
            return Ok(Err(NoDiff::TooLarge));
        }
        let (old, new) = (
            read(old, head.context_start, lengths[0])?,
            read(new, head.context_start, lengths[1])?,
        );
        Ok(if old.contains(&0) || new.contains(&0) {
            Err(NoDiff::Binary)
        } else if count_lines(&old).max(count_lines(&new)) > MAX_LINES {
            Err(NoDiff::TooLarge)
        } else {
            Ok(Self { lines_before: head.lines.saturating_sub(CONTEXT as u64), old, new })
        })
    }
}

/// The whole lines that both contents start with.
struct Head {
    len: u64,
    lines: u64,
    context_start: u64,
}

impl Head {
    fn shared_by(old: &mut Reader, new: &mut Reader) -> io::Result<Self> {
        // Where the last few lines start, by their number.
        let mut starts = [0; CONTEXT + 1];
        let slot = |line: u64| (line % (CONTEXT as u64 + 1)) as usize;
        let (mut lines, mut offset) = (0, 0);
        loop {
            let (ours, theirs) = (read(old, offset, BLOCK)?, read(new, offset, BLOCK)?);
            for (byte, _) in ours.iter().zip(&theirs).take_while(|(ours, theirs)| ours == theirs) {
                offset += 1;
                if *byte == b'\n' {
                    lines += 1;
                    starts[slot(lines)] = offset;
                }
            }
            if ours != theirs || ours.is_empty() {
                return Ok(Self {
                    len: starts[slot(lines)],
                    lines,
                    context_start: starts[slot(lines + 1)],
                });
            }
        }
    }
}

/// How many bytes, up to `limit`, both contents end with.
fn shared_tail(old: &mut Reader, new: &mut Reader, limit: u64) -> io::Result<u64> {
    let mut shared = 0;
    while shared < limit {
        let len = BLOCK.min(limit - shared);
        let (ours, theirs) = (
            read(old, old.size() - shared - len, len)?,
            read(new, new.size() - shared - len, len)?,
        );
        let equal = ours
            .iter()
            .rev()
            .zip(theirs.iter().rev())
            .take_while(|(ours, theirs)| ours == theirs)
            .count() as u64;
        shared += equal;
        if equal < len {
            break;
        }
    }
    Ok(shared)
}

/// The length of the rest of the line at `offset`, and of the context after it.
fn context_after(content: &mut Reader, offset: u64) -> io::Result<u64> {
    content.seek(SeekFrom::Start(offset))?;
    (0..=CONTEXT).try_fold(0, |len, _| Ok(len + content.skip_until(b'\n')? as u64))
}

fn read(content: &mut Reader, offset: u64, len: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(len.min(content.size()) as usize);
    content.seek(SeekFrom::Start(offset))?;
    content.take(len).read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn count_lines(text: &[u8]) -> usize {
    text.iter().filter(|byte| **byte == b'\n').count()
}

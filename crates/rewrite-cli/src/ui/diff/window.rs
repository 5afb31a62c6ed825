//! Finds the part of two contents that a diff must look at.
//!
//! What they share at the start and at the end is compared a block at a time, and never held in
//! memory. So a small change to a huge file can still be shown.

use std::io::{self, BufRead, Read, Seek, SeekFrom};

use rewrite_core::Reader;

use super::hunks::CONTEXT;

// The limits on the size of a window apply to the old and the new content separately.
const MAX_BYTES: u64 = 16 << 20;
const MAX_LINES: usize = 600_000;

/// A NUL within this many bytes of the start, or anywhere in the window, makes a content binary.
const SNIFFED_LEN: u64 = 8 << 10;

const BLOCK_SIZE: u64 = 64 << 10;

/// Whole lines: all that differ, and at least [`CONTEXT`] more on each side if there are that many.
#[derive(Debug)]
pub struct Window {
    /// The number of lines before the window, which is the same in both contents.
    pub lines_before: u64,
    pub old: Vec<u8>,
    pub new: Vec<u8>,
}

/// Why two contents get no diff.
#[derive(Clone, Copy, Debug)]
pub enum NoDiff {
    Binary,
    TooLarge,
}

impl Window {
    pub fn find(old: &mut Reader, new: &mut Reader) -> io::Result<Result<Self, NoDiff>> {
        if read_at(old, 0, SNIFFED_LEN)?.contains(&0) || read_at(new, 0, SNIFFED_LEN)?.contains(&0)
        {
            return Ok(Err(NoDiff::Binary));
        }
        let head = Head::shared_by(old, new)?;
        // The tail must not reach into the head, as it could when a line is repeated.
        let longest_tail = old.size().min(new.size()) - head.len;
        let tail_len = shared_tail_len(old, new, longest_tail)?;
        let context_len = context_len_at(old, old.size() - tail_len)?;

        let bytes_before = head.context_start;
        let bytes_after = tail_len.saturating_sub(context_len);
        let old_len = old.size() - bytes_after - bytes_before;
        let new_len = new.size() - bytes_after - bytes_before;
        if old_len > MAX_BYTES || new_len > MAX_BYTES {
            return Ok(Err(NoDiff::TooLarge));
        }

        let old = read_at(old, bytes_before, old_len)?;
        let new = read_at(new, bytes_before, new_len)?;
        if old.contains(&0) || new.contains(&0) {
            return Ok(Err(NoDiff::Binary));
        }
        if count_lines(&old) > MAX_LINES || count_lines(&new) > MAX_LINES {
            return Ok(Err(NoDiff::TooLarge));
        }
        let lines_before = head.line_count.saturating_sub(CONTEXT as u64);
        Ok(Ok(Self { lines_before, old, new }))
    }
}

/// The whole lines that both contents start with.
struct Head {
    /// Their length in bytes.
    len: u64,
    line_count: u64,
    /// The offset of the last [`CONTEXT`] of them, or 0 if there are fewer.
    context_start: u64,
}

impl Head {
    fn shared_by(old: &mut Reader, new: &mut Reader) -> io::Result<Self> {
        // The offsets of the latest lines, oldest first. The last is that of the unfinished line.
        let mut line_starts = [0; CONTEXT + 1];
        let mut line_count = 0;
        let mut offset = 0;
        loop {
            let old_block = read_at(old, offset, BLOCK_SIZE)?;
            let new_block = read_at(new, offset, BLOCK_SIZE)?;
            for (byte, _) in old_block.iter().zip(&new_block).take_while(|(old, new)| old == new) {
                offset += 1;
                if *byte == b'\n' {
                    line_count += 1;
                    line_starts.copy_within(1.., 0);
                    line_starts[CONTEXT] = offset;
                }
            }
            if old_block != new_block || old_block.is_empty() {
                return Ok(Self {
                    len: line_starts[CONTEXT],
                    line_count,
                    context_start: line_starts[0],
                });
            }
        }
    }
}

/// How many bytes, up to `limit`, both contents end with. They need not be whole lines.
fn shared_tail_len(old: &mut Reader, new: &mut Reader, limit: u64) -> io::Result<u64> {
    let mut shared = 0;
    while shared < limit {
        let block_len = BLOCK_SIZE.min(limit - shared);
        let old_block = read_at(old, old.size() - shared - block_len, block_len)?;
        let new_block = read_at(new, new.size() - shared - block_len, block_len)?;
        let from_the_end = old_block.iter().rev().zip(new_block.iter().rev());
        let equal_len = from_the_end.take_while(|(old, new)| old == new).count() as u64;
        shared += equal_len;
        if equal_len < block_len {
            break;
        }
    }
    Ok(shared)
}

/// The length of the rest of the line at `offset`, and of the [`CONTEXT`] lines after it.
fn context_len_at(content: &mut Reader, offset: u64) -> io::Result<u64> {
    content.seek(SeekFrom::Start(offset))?;
    let mut len = 0;
    for _ in 0..=CONTEXT {
        len += content.skip_until(b'\n')? as u64;
    }
    Ok(len)
}

/// Reads `len` bytes from `offset` on, or fewer if the content ends before that.
fn read_at(content: &mut Reader, offset: u64, len: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(len.min(content.size()) as usize);
    content.seek(SeekFrom::Start(offset))?;
    content.take(len).read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn count_lines(text: &[u8]) -> usize {
    text.iter().filter(|byte| **byte == b'\n').count()
}

//! A template, read a part at a time into a buffer of bounded size.
//!
//! A reference may lie across the end of the buffer. So the buffer's last [`LONGEST_REFERENCE`] bytes
//! are there only to complete a reference that starts before them, and the next part begins with
//! what is left of them. The result therefore cannot depend on where a read happened to end.

use std::io::Read;

use memchr::{memchr, memchr_iter};

use super::error::RenderError;
use super::syntax::LONGEST_REFERENCE;

const BUFFER_SIZE: usize = 4 * LONGEST_REFERENCE;

/// A NUL within this many bytes of the start makes a template binary.
const SNIFFED_LEN: usize = 8 << 10;

pub struct Input<R> {
    reader: R,
    /// It is full, unless the template has ended.
    buffer: Vec<u8>,
    /// The line of the template on which the buffer starts.
    first_line: u64,
    has_ended: bool,
}

/// What the buffer holds at one time.
#[derive(Clone, Copy)]
pub struct Part<'a> {
    pub text: &'a [u8],
    /// A reference that starts within this many bytes lies wholly in `text`.
    pub ready_len: usize,
    first_line: u64,
}

impl Part<'_> {
    /// The number of the template's line in which `text[at]` lies. It reads all the text before.
    pub fn line_at(&self, at: usize) -> u64 {
        self.first_line + memchr_iter(b'\n', &self.text[..at]).count() as u64
    }
}

impl<R: Read> Input<R> {
    /// Reads the first part of the template.
    pub fn open(reader: R) -> Result<Self, RenderError> {
        // Most templates are small, so the buffer grows to its full size only when it must.
        let buffer = Vec::with_capacity(SNIFFED_LEN);
        let mut input = Self { reader, buffer, first_line: 1, has_ended: false };
        input.fill()?;
        Ok(input)
    }

    /// Drops the first `count` bytes of the buffer, and reads on.
    pub fn advance(&mut self, count: usize) -> Result<(), RenderError> {
        self.first_line = self.part().line_at(count);
        self.buffer.drain(..count);
        self.fill()
    }

    fn fill(&mut self) -> Result<(), RenderError> {
        let room = BUFFER_SIZE - self.buffer.len();
        let mut reader = self.reader.by_ref().take(room as u64);
        let count = reader.read_to_end(&mut self.buffer).map_err(RenderError::Read)?;
        self.has_ended = count < room;
        Ok(())
    }

    pub fn part(&self) -> Part<'_> {
        let len = self.buffer.len();
        let ready_len = if self.has_ended { len } else { len - LONGEST_REFERENCE };
        Part { text: &self.buffer, ready_len, first_line: self.first_line }
    }

    /// Whether the buffer holds all that is left of the template.
    pub fn has_ended(&self) -> bool {
        self.has_ended
    }

    /// Whether the buffer starts with a byte-order mark of UTF-16.
    pub fn starts_as_utf16(&self) -> bool {
        matches!(self.buffer[..], [0xff, 0xfe, ..] | [0xfe, 0xff, ..])
    }

    pub fn starts_as_binary(&self) -> bool {
        let start = &self.buffer[..self.buffer.len().min(SNIFFED_LEN)];
        memchr(0, start).is_some()
    }
}

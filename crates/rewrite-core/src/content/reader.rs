//! Reading the old or the new content.
//!
//! A [`Reader`] shares its descriptor with the rewrite and with other readers. So it keeps a
//! position of its own, and reads by offset. It ends at the length that the content had when it
//! was noted, even if another program has appended since.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::sync::{Arc, OnceLock};

use crate::error::cause::{Step, clone_io_error};
use crate::original::Original;
use crate::sys;

const LARGEST_BUFFER: u64 = 64 << 10;

/// The first error that any reader of one draft met. The draft looks at it before it commits.
pub(crate) type ReadFailure = Arc<OnceLock<io::Error>>;

/// A buffered reader of a file's old content, or of the staged new content.
///
/// A missing file reads as empty. A failed read of the old content poisons the
/// draft even if you ignore it, so that half an input never becomes the file.
///
/// ```
/// use std::io::{BufRead, Write};
/// # let directory = tempfile::tempdir()?;
/// # let path = directory.path().join("list.txt");
/// # std::fs::write(&path, "head\nbody\n")?;
///
/// rewrite_core::rewrite(&path, |old, new| {
///     old.skip_until(b'\n')?;
///     std::io::copy(old, new)?;
///     Ok(())
/// })?;
/// assert_eq!(std::fs::read_to_string(&path)?, "body\n");
/// # Ok::<(), std::io::Error>(())
/// ```
#[derive(Debug)]
pub struct Reader(BufReader<Cursor>);

/// The unbuffered reader.
#[derive(Debug)]
struct Cursor {
    /// `None` for a missing file.
    file: Option<Arc<File>>,
    len: u64,
    offset: u64,
    failure: ReadFailure,
}

impl Reader {
    pub(crate) fn new(file: Option<Arc<File>>, len: u64, failure: ReadFailure) -> Self {
        let capacity = len.clamp(1, LARGEST_BUFFER) as usize;
        Self(BufReader::with_capacity(capacity, Cursor { file, len, offset: 0, failure }))
    }

    pub(crate) fn of_old(original: &Original, failure: ReadFailure) -> Step<Self> {
        let file = if original.old().is_some() { Some(original.file()?) } else { None };
        Ok(Self::new(file, original.old_len(), failure))
    }

    /// The length of the whole content, in bytes.
    pub fn size(&self) -> u64 {
        self.0.get_ref().len
    }
}

impl Read for Cursor {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Some(file) = &self.file else { return Ok(0) };
        if self.offset >= self.len {
            return Ok(0);
        }
        let wanted = (self.len - self.offset).min(buffer.len() as u64) as usize;
        match sys::read_at(file, &mut buffer[..wanted], self.offset) {
            Ok(count) => {
                self.offset += count as u64;
                Ok(count)
            }
            Err(error) => {
                self.failure.get_or_init(|| clone_io_error(&error));
                Err(error)
            }
        }
    }
}

impl Seek for Cursor {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        let offset = match position {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::End(distance) => self.len.checked_add_signed(distance),
            SeekFrom::Current(distance) => self.offset.checked_add_signed(distance),
        };
        self.offset = offset.ok_or_else(|| {
            io::Error::new(io::ErrorKind::InvalidInput, "cannot seek before the start")
        })?;
        Ok(self.offset)
    }
}

impl Read for Reader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer)
    }
}

impl BufRead for Reader {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.0.fill_buf()
    }

    fn consume(&mut self, count: usize) {
        self.0.consume(count);
    }
}

impl Seek for Reader {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        self.0.seek(position)
    }
}

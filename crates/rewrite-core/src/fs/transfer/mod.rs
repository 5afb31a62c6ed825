//! Reading, writing and copying the bytes of files, with a fixed amount of memory.
//!
//! Files are used by offset, so that no cursor is ever shared. A file with holes must not come back
//! fully allocated, so whatever writes can [leave out blocks of zeroes](Zeroes).

mod compare;

use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;

pub(crate) use self::compare::{is_equal, is_mixture};
use crate::cancel::Cancellation;
use crate::error::cause::{During, Step};
use crate::sys;

/// How much is held in memory at a time.
pub(crate) const CHUNK: usize = 128 << 10;
/// The unit of a hole on most filesystems.
pub(crate) const BLOCK: usize = 4 << 10;
/// How much is moved between two looks at the cancel flag, and two write-backs.
pub(crate) const STRIDE: u64 = 8 << 20;

/// Is called with some bytes, and with their offset in the file.
type Visit<'a> = &'a mut dyn FnMut(&[u8], u64) -> io::Result<()>;

/// What to do with blocks of zeroes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Zeroes {
    Write,
    /// They are skipped, so that they take no room on the disk.
    LeaveHoles,
}

/// Fills `buffer` unless the file ends first, and returns how much it has read.
pub(crate) fn read_up_to(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
    let mut filled = 0;
    while filled < buffer.len() {
        match sys::read_at(file, &mut buffer[filled..], offset + filled as u64)? {
            0 => break,
            count => filled += count,
        }
    }
    Ok(filled)
}

/// Finds the length of a file by reading on from `known`, which it is certain to reach. That is
/// for where `fstat` may be out of date.
pub(crate) fn end_by_reading(file: &File, known: u64) -> io::Result<u64> {
    let mut buffer = [0; BLOCK];
    let mut end = known;
    loop {
        match sys::read_at(file, &mut buffer, end)? {
            0 => return Ok(end),
            count => end += count as u64,
        }
    }
}

/// Cuts `range` into pieces of at most one [`STRIDE`].
pub(crate) fn strides(range: Range<u64>) -> impl Iterator<Item = Range<u64>> {
    let end = range.end;
    range.step_by(STRIDE as usize).map(move |start| start..end.min(start + STRIDE))
}

/// Writes to a part of `file` that nothing has been written to yet, and that ends the file.
pub(crate) fn write_at_end(
    file: &File,
    bytes: &[u8],
    offset: u64,
    zeroes: Zeroes,
) -> io::Result<()> {
    if zeroes == Zeroes::Write {
        return sys::write_all_at(file, bytes, offset);
    }
    // The new part starts as a hole, and only the data is written into it.
    file.set_len(offset + bytes.len() as u64)?;
    data_runs(bytes, &[], offset, &mut |data, at| sys::write_all_at(file, data, at))
}

/// Copies `range` of `from` to the same offsets in `to`, which must end where the range starts.
pub(crate) fn copy(
    from: &File,
    to: &File,
    mut range: Range<u64>,
    zeroes: Zeroes,
) -> io::Result<()> {
    // The kernel's copy is preferred, but on most filesystems it fills holes.
    if zeroes == Zeroes::Write {
        while !range.is_empty() {
            let wanted = (range.end - range.start).min(STRIDE) as usize;
            match sys::copy_in_kernel(from, to, range.start, wanted)? {
                0 => break, // It declines, so we copy the rest.
                count => range.start += count as u64,
            }
        }
    }
    read_range(from, range, &mut |bytes, offset| write_at_end(to, bytes, offset, zeroes))
}

/// Makes the first `len` bytes of `over` equal those of `from`. It writes only the chunks that
/// differ, and fills no hole with zeroes.
pub(crate) fn make_equal(from: &File, over: &File, len: u64) -> io::Result<()> {
    let mut buffer = Vec::new();
    read_range(from, 0..len, &mut |bytes, offset| {
        buffer.resize(bytes.len(), 0);
        let count = read_up_to(over, &mut buffer, offset)?;
        let existing = &buffer[..count];
        if existing == bytes {
            return Ok(());
        }
        data_runs(bytes, existing, offset, &mut |data, at| sys::write_all_at(over, data, at))
    })
}

/// Calls `visit` with the parts of `range` in `from` that are to be written over `over`. That is
/// all of it, except that [`Zeroes::LeaveHoles`] skips the blocks that are zero in both files.
pub(crate) fn parts_to_overwrite(
    from: &File,
    over: &File,
    range: Range<u64>,
    zeroes: Zeroes,
    visit: Visit<'_>,
) -> io::Result<()> {
    let mut buffer = Vec::new();
    read_range(from, range, &mut |bytes, offset| {
        if zeroes == Zeroes::Write {
            return visit(bytes, offset);
        }
        buffer.resize(bytes.len(), 0);
        let count = read_up_to(over, &mut buffer, offset)?;
        data_runs(bytes, &buffer[..count], offset, visit)
    })
}

/// Calls `visit` with each run of `bytes` that has to be written at `offset`.
///
/// `existing` is what the file holds there now, and may be shorter. A block is left out only if it
/// is zero in both: zeroes that replace data must be written like any other bytes.
fn data_runs(bytes: &[u8], existing: &[u8], offset: u64, visit: Visit<'_>) -> io::Result<()> {
    let mut run_start = 0;
    let mut block_start = 0;
    while block_start < bytes.len() {
        // Blocks are aligned in the file, so the first and the last may be short.
        let into_block = ((offset + block_start as u64) % BLOCK as u64) as usize;
        let block_end = (block_start + BLOCK - into_block).min(bytes.len());
        let replaced = &existing[block_start.min(existing.len())..block_end.min(existing.len())];
        if is_zero(&bytes[block_start..block_end]) && is_zero(replaced) {
            if run_start < block_start {
                visit(&bytes[run_start..block_start], offset + run_start as u64)?;
            }
            run_start = block_end;
        }
        block_start = block_end;
    }
    if run_start < bytes.len() {
        visit(&bytes[run_start..], offset + run_start as u64)?;
    }
    Ok(())
}

fn is_zero(block: &[u8]) -> bool {
    // Without an early exit, the compiler can look at many bytes at once.
    block.iter().fold(0, |all, byte| all | byte) == 0
}

/// Calls `visit` with each chunk of `range`. It fails if the file ends before the range does.
fn read_range(file: &File, mut range: Range<u64>, visit: Visit<'_>) -> io::Result<()> {
    let len = range.end.saturating_sub(range.start);
    let mut buffer = vec![0; len.min(CHUNK as u64) as usize];
    while !range.is_empty() {
        let wanted = (range.end - range.start).min(buffer.len() as u64) as usize;
        let chunk = &mut buffer[..wanted];
        if read_up_to(file, chunk, range.start)? < wanted {
            let complaint = "the source shrank while it was copied";
            return Err(io::Error::new(io::ErrorKind::UnexpectedEof, complaint));
        }
        visit(chunk, range.start)?;
        range.start += wanted as u64;
    }
    Ok(())
}

/// Hands all of `source` to `sink`. A source that waits can return `Interrupted` now and then, to
/// let a cancel through.
pub(crate) fn pump(
    mut source: impl Read,
    cancellation: &Cancellation,
    mut sink: impl FnMut(&[u8]) -> Step<()>,
) -> Step<()> {
    let mut chunk = vec![0; CHUNK];
    loop {
        let result = source.read(&mut chunk);
        // This comes after the read. Ctrl-C ends the producer too, which looks like the end of its
        // output, and half an input must not pass for the whole.
        cancellation.check()?;
        match result {
            Ok(0) => return Ok(()),
            Ok(count) => sink(&chunk[..count])?,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error).during("read the input"),
        }
    }
}

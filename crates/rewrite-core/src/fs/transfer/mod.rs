//! Moving bytes. Files are used by offset, so that no cursor is ever shared.

mod compare;

use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;

pub(crate) use self::compare::{is_equal, is_mixture};
use crate::cancel::Cancellation;
use crate::error::cause::{During, Step};
use crate::sys;

pub(crate) const CHUNK: usize = 128 << 10;
/// The unit of a hole on most filesystems.
pub(crate) const BLOCK: usize = 4 << 10;
/// How much is moved between two looks at the cancel flag, and two write-backs.
pub(crate) const STRIDE: u64 = 8 << 20;

/// Fills `buffer` unless the file ends first.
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

/// Where the reads of a file end that is at least `known` long, whatever `fstat` says.
pub(crate) fn end_by_reading(file: &File, mut known: u64) -> io::Result<u64> {
    let mut buffer = [0; BLOCK];
    while let count @ 1.. = sys::read_at(file, &mut buffer, known)? {
        known += count as u64;
    }
    Ok(known)
}

/// Writes those chunks of `from` that `over`, which is as long, does not hold already.
pub(crate) fn make_equal(from: &File, over: &File, len: u64) -> io::Result<()> {
    let mut under = Vec::new();
    read_range(from, 0..len, &mut |bytes, offset| {
        under.resize(bytes.len(), 0);
        let count = read_up_to(over, &mut under, offset)?;
        if under[..count] == *bytes {
            return Ok(());
        }
        data_runs(bytes, &under[..count], offset, &mut |data, at| sys::write_all_at(over, data, at))
    })
}

pub(crate) fn strides(range: Range<u64>) -> impl Iterator<Item = Range<u64>> {
    let end = range.end;
    range.step_by(STRIDE as usize).map(move |start| start..end.min(start + STRIDE))
}

/// What to do with blocks of zeroes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Zeroes {
    Write,
    /// The old file has holes, and must not come back fully allocated.
    LeaveHoles,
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
    file.set_len(offset + bytes.len() as u64)?;
    data_runs(bytes, &[], offset, &mut |data, at| sys::write_all_at(file, data, at))
}

/// Calls `visit` with each part of `bytes` and its offset. It leaves out the blocks that are
/// zero both in `bytes` and in `under`, the content that they are to replace.
fn data_runs(
    bytes: &[u8],
    under: &[u8],
    offset: u64,
    visit: &mut dyn FnMut(&[u8], u64) -> io::Result<()>,
) -> io::Result<()> {
    let is_zero = |block: &[u8]| block.iter().fold(0, |all, byte| all | byte) == 0;
    let (mut run_start, mut at) = (0, 0);
    while at < bytes.len() {
        let end = bytes.len().min(at + BLOCK - ((offset + at as u64) % BLOCK as u64) as usize);
        if is_zero(&bytes[at..end]) && is_zero(&under[at.min(under.len())..end.min(under.len())]) {
            if run_start < at {
                visit(&bytes[run_start..at], offset + run_start as u64)?;
            }
            run_start = end;
        }
        at = end;
    }
    if run_start < at { visit(&bytes[run_start..], offset + run_start as u64) } else { Ok(()) }
}

/// Copies `range` to the same place at the end of `to`, inside the kernel where it can.
pub(crate) fn copy(
    from: &File,
    to: &File,
    mut range: Range<u64>,
    zeroes: Zeroes,
) -> io::Result<()> {
    // The kernel's copy fills holes on most filesystems.
    while zeroes == Zeroes::Write && !range.is_empty() {
        match sys::copy_in_kernel(
            from,
            to,
            range.start,
            (range.end - range.start).min(STRIDE) as usize,
        )? {
            0 => break,
            count => range.start += count as u64,
        }
    }
    read_range(from, range, &mut |bytes, offset| write_at_end(to, bytes, offset, zeroes))
}

/// Calls `visit` with each part of `range` in `from` that must be written to make `over` equal it.
pub(crate) fn parts_to_overwrite(
    from: &File,
    over: &File,
    range: Range<u64>,
    zeroes: Zeroes,
    visit: &mut dyn FnMut(&[u8], u64) -> io::Result<()>,
) -> io::Result<()> {
    let mut under = Vec::new();
    read_range(from, range, &mut |bytes, offset| {
        if zeroes == Zeroes::Write {
            return visit(bytes, offset);
        }
        under.resize(bytes.len(), 0);
        let count = read_up_to(over, &mut under, offset)?;
        data_runs(bytes, &under[..count], offset, visit)
    })
}

/// Calls `visit` with each chunk of `range` and its offset.
fn read_range(
    file: &File,
    mut range: Range<u64>,
    visit: &mut dyn FnMut(&[u8], u64) -> io::Result<()>,
) -> io::Result<()> {
    let mut buffer = vec![0; range.end.saturating_sub(range.start).min(CHUNK as u64) as usize];
    while !range.is_empty() {
        let wanted = (range.end - range.start).min(buffer.len() as u64) as usize;
        if read_up_to(file, &mut buffer[..wanted], range.start)? < wanted {
            return Err(io::Error::new(
                io::ErrorKind::UnexpectedEof,
                "the source shrank while it was copied",
            ));
        }
        visit(&buffer[..wanted], range.start)?;
        range.start += wanted as u64;
    }
    Ok(())
}

/// Hands all of `source` to `sink`. A source that waits can return `Interrupted` to let a cancel through.
pub(crate) fn pump(
    mut source: impl Read,
    cancellation: &Cancellation,
    mut sink: impl FnMut(&[u8]) -> Step<()>,
) -> Step<()> {
    let mut chunk = vec![0; CHUNK];
    loop {
        let count = source.read(&mut chunk);
        // After the read, because Ctrl-C ends the producer too, which looks like the end of its output.
        cancellation.check()?;
        match count {
            Ok(0) => return Ok(()),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            count => sink(&chunk[..count.during("read the input")?])?,
        }
    }
}

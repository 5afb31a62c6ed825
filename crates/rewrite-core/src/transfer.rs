//! Moving bytes. Files are used by offset, so that no cursor is ever shared.

use std::fs::File;
use std::io::{self, Read};
use std::ops::Range;

use crate::error::cause::{During, Step};
use crate::options::Settings;
use crate::sys;

pub(crate) const CHUNK: usize = 128 << 10;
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

pub(crate) fn strides(range: Range<u64>) -> impl Iterator<Item = Range<u64>> {
    let end = range.end;
    range.step_by(STRIDE as usize).map(move |start| start..end.min(start + STRIDE))
}

/// Copies `range` to the same place in `to`, inside the kernel where it can.
pub(crate) fn copy(from: &File, to: &File, mut range: Range<u64>) -> io::Result<()> {
    while !range.is_empty() {
        match sys::copy_in_kernel(
            from,
            to,
            range.start,
            (range.end - range.start).min(STRIDE) as usize,
        )? {
            0 => return copy_by_writing(from, to, range),
            count => range.start += count as u64,
        }
    }
    Ok(())
}

/// Never shares blocks, so it uses the space that was reserved in `to`.
pub(crate) fn copy_by_writing(from: &File, to: &File, mut range: Range<u64>) -> io::Result<()> {
    let mut buffer = vec![0; range.end.saturating_sub(range.start).min(CHUNK as u64) as usize];
    while !range.is_empty() {
        let wanted = (range.end - range.start).min(buffer.len() as u64) as usize;
        if read_up_to(from, &mut buffer[..wanted], range.start)? < wanted {
            return Err(io::Error::new(
                io::ErrorKind::UnexpectedEof,
                "the source shrank while it was copied",
            ));
        }
        sys::write_all_at(to, &buffer[..wanted], range.start)?;
        range.start += wanted as u64;
    }
    Ok(())
}

/// Hands all of `source` to `sink`. A source that waits can return `Interrupted` to let a cancel through.
pub(crate) fn pump(
    mut source: impl Read,
    cancellable: Option<&Settings>,
    mut sink: impl FnMut(&[u8]) -> Step<()>,
) -> Step<()> {
    let mut chunk = vec![0; CHUNK];
    loop {
        let count = source.read(&mut chunk);
        // After the read, because Ctrl-C ends the producer too, which looks like the end of its output.
        cancellable.map(Settings::check_cancel).transpose()?;
        match count {
            Ok(0) => return Ok(()),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            count => sink(&chunk[..count.during("read the input")?])?,
        }
    }
}

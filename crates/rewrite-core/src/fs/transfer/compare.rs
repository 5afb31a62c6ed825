//! Comparing the content of files, byte for byte.
//!
//! After a crash, this tells a file that our own write in place has left torn, which may be rolled
//! back, from one that somebody else has changed since, which must be left alone.

use std::fs::File;
use std::io;

use crate::fs::transfer::{CHUNK, read_up_to};

pub(crate) fn is_equal(file: &File, other: &File) -> io::Result<bool> {
    let mut buffers = vec![0; 2 * CHUNK];
    let (for_file, for_other) = buffers.split_at_mut(CHUNK);
    let mut offset = 0;
    loop {
        let chunk = read_chunk(file, for_file, offset)?;
        if chunk != read_chunk(other, for_other, offset)? {
            return Ok(false);
        }
        if chunk.len() < CHUNK {
            return Ok(true);
        }
        offset += CHUNK as u64;
    }
}

/// Whether `file` could be what an interrupted write of `one` over `other`, or of `other` over
/// `one`, has left. That includes being equal to either.
///
/// - Its length is that of one of them, or lies between the two.
/// - Each of its bytes is the byte that `one` or `other` has at that offset. Blocks reach the disk
///   in any order, so no order is assumed.
/// - Where only the longer has a byte, a zero counts too. A power cut can leave the new length
///   without the new data.
pub(crate) fn is_mixture(file: &File, one: &File, other: &File) -> io::Result<bool> {
    let mut buffers = vec![0; 3 * CHUNK];
    let (for_file, rest) = buffers.split_at_mut(CHUNK);
    let (for_one, for_other) = rest.split_at_mut(CHUNK);
    let mut offset = 0;
    loop {
        let chunk = read_chunk(file, for_file, offset)?;
        let of_one = read_chunk(one, for_one, offset)?;
        let of_other = read_chunk(other, for_other, offset)?;
        if !is_mixed_chunk(chunk, of_one, of_other) {
            return Ok(false);
        }
        if chunk.len() < CHUNK {
            return Ok(true);
        }
        offset += CHUNK as u64;
    }
}

/// The result is shorter than `buffer` only at the end of the file.
fn read_chunk<'a>(file: &File, buffer: &'a mut [u8], offset: u64) -> io::Result<&'a [u8]> {
    let count = read_up_to(file, buffer, offset)?;
    Ok(&buffer[..count])
}

/// The rules of [`is_mixture`], for the chunks that the three files have at one offset.
fn is_mixed_chunk(chunk: &[u8], one: &[u8], other: &[u8]) -> bool {
    // Nearly every chunk is one or the other as a whole, which is much quicker to see.
    if chunk == one || chunk == other {
        return true;
    }
    let shorter = one.len().min(other.len());
    let longer = one.len().max(other.len());
    if chunk.len() < shorter || chunk.len() > longer {
        return false;
    }
    chunk.iter().enumerate().all(|(index, byte)| {
        let is_unwritten = index >= shorter && *byte == 0;
        one.get(index) == Some(byte) || other.get(index) == Some(byte) || is_unwritten
    })
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    fn file_with(bytes: &[u8]) -> File {
        let mut file = tempfile::tempfile().unwrap();
        file.write_all(bytes).unwrap();
        file
    }

    /// A recovery copy is deleted if it equals the file, so a wrong yes loses the old content.
    #[test]
    fn one_more_or_another_last_byte_makes_files_differ() {
        for len in [0, 1, CHUNK - 1, CHUNK, CHUNK + 1, 2 * CHUNK] {
            let start = vec![7; len];
            let contents = [&[][..], &[0], &[1]].map(|end| [&start, end].concat());
            for one in &contents {
                for other in &contents {
                    let answer = is_equal(&file_with(one), &file_with(other)).unwrap();
                    assert_eq!(answer, one == other, "after {len} equal bytes");
                }
            }
        }
    }
}

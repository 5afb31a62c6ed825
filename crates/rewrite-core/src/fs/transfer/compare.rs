//! Comparing the content of files.

use std::fs::File;
use std::io;

use crate::fs::transfer::{CHUNK, read_up_to};

pub(crate) fn is_equal(file: &File, other: &File) -> io::Result<bool> {
    is_mixture(file, other, other)
}

/// Whether each byte of `file` is that of `one` or of `other`, as after an interrupted write of
/// one over the other. Where only the longer has a byte, a power cut may also have left a zero.
pub(crate) fn is_mixture(file: &File, one: &File, other: &File) -> io::Result<bool> {
    let (mut buffers, mut offset) = (vec![0; 3 * CHUNK], 0);
    loop {
        let mut parts = [&[][..]; 3];
        for ((part, buffer), file) in
            parts.iter_mut().zip(buffers.chunks_mut(CHUNK)).zip([file, one, other])
        {
            let count = read_up_to(file, buffer, offset)?;
            *part = &buffer[..count];
        }
        let [now, one, other] = parts;
        let (shorter, longer) = (one.len().min(other.len()), one.len().max(other.len()));
        let fits = |(index, byte): (usize, &u8)| {
            [one.get(index), other.get(index)].contains(&Some(byte))
                || (index >= shorter && *byte == 0)
        };
        let is_torn =
            || (shorter..=longer).contains(&now.len()) && now.iter().enumerate().all(fits);
        if now != one && now != other && !is_torn() {
            return Ok(false);
        }
        if now.len() < CHUNK {
            return Ok(true);
        }
        offset += CHUNK as u64;
    }
}

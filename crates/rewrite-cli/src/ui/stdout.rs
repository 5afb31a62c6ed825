//! Writing to stdout, so that neither a full pipe nor a closed one skips the clean-up.

use std::io::{self, BufRead};

use crate::sys;

/// A pipe that is ready takes this much without blocking.
const NEVER_BLOCKS: usize = 512;

/// This may be called from any thread.
pub fn print(bytes: &[u8]) -> io::Result<()> {
    bytes.chunks(NEVER_BLOCKS).try_for_each(write_all)
}

/// Call this from the main thread only. Its writes are large and can block, and a signal
/// interrupts them only on that thread.
pub fn stream(mut source: impl BufRead) -> io::Result<()> {
    loop {
        let chunk = source.fill_buf()?;
        if chunk.is_empty() {
            return Ok(());
        }
        write_all(chunk)?;
        let written = chunk.len();
        source.consume(written);
    }
}

fn write_all(mut bytes: &[u8]) -> io::Result<()> {
    while !bytes.is_empty() {
        match sys::write_stdout(bytes) {
            _ if sys::is_cancelled() => return Err(io::Error::other("interrupted")),
            Ok(0) => return Err(io::ErrorKind::WriteZero.into()),
            Ok(count) => bytes = &bytes[count..],
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => {
                if error.kind() == io::ErrorKind::BrokenPipe {
                    sys::cancellation().cancel_with_signal(sys::BROKEN_PIPE);
                }
                return Err(error);
            }
        }
    }
    Ok(())
}

//! Writing to stdout, so that neither a full pipe nor a closed one skips the clean-up.
//!
//! A write waits only a moment at a time, so a signal ends it. A closed pipe does not kill us on the
//! spot. It cancels the run, and we die of SIGPIPE once all is cleaned up.

use std::io::{self, BufRead};

use crate::sys;
use crate::ui::NEVER_BLOCKS;

/// This may be called from any thread, because none of its writes is large enough to block.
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
        let written = sys::write_stdout(bytes);
        if sys::is_cancelled() {
            return Err(io::Error::other("interrupted"));
        }
        match written {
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

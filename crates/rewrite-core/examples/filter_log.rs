//! Removes the lines that contain a word from a log of any size, one line in memory at a time.
//!
//!     cargo run --example filter_log -- app.log DEBUG
//!
//! If a program adds to the log meanwhile, this fails and the log stays whole. One that
//! keeps the log open must reopen it afterwards, as it must after a rotation.

use std::io::{BufRead, Write};
use std::path::Path;

/// Returns how many lines were removed.
pub fn remove_lines(path: &Path, word: &str) -> rewrite_core::Result<u64> {
    let mut removed = 0;
    rewrite_core::rewrite(path, |old, new| {
        // `lines` would stop at bytes that are not UTF-8, and would drop each "\r".
        let mut line = Vec::new();
        while old.read_until(b'\n', &mut line)? > 0 {
            if String::from_utf8_lossy(&line).contains(word) {
                removed += 1;
            } else {
                new.write_all(&line)?;
            }
            line.clear();
        }
        Ok(())
    })?;
    Ok(removed)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let args: Vec<String> = std::env::args().skip(1).collect();
    let [path, word] = &args[..] else { return Err("usage: filter_log FILE WORD".into()) };
    println!("removed {} lines", remove_lines(path.as_ref(), word)?);
    Ok(())
}

//! Saves standard input in a cache, under a name that is made from its content.
//!
//! ```sh
//! curl -s "$URL" | cargo run --example hash_cache -- CACHE_DIR
//! ```
//!
//! The name is known only when the last byte has come, so the download goes to a temporary file,
//! and `install` moves that into place. Any number of these can run at once.

use std::hash::{DefaultHasher, Hasher};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use rewrite_core::Options;

/// Returns the path of the entry. A real cache would use a hash such as SHA-256.
pub fn store(cache: &Path, mut download: impl Read) -> io::Result<PathBuf> {
    // In the cache's own directory it is sure to be on the same mount, so it need not be copied.
    let (mut file, part) = tempfile::NamedTempFile::new_in(cache)?.into_parts();
    let mut hasher = DefaultHasher::new();
    let mut buffer = vec![0; 64 << 10];
    loop {
        let count = download.read(&mut buffer)?;
        if count == 0 {
            break;
        }
        hasher.write(&buffer[..count]);
        file.write_all(&buffer[..count])?;
    }
    drop(file);

    let name = format!("{:016x}", hasher.finish());
    let entry = cache.join(&name[..2]).join(&name[2..]);
    // Without a mode of its own, the entry would be as private as the temporary file.
    Options::new().create_dirs(true).create_mode(0o644).install(&part, &entry)?;
    Ok(entry)
}

fn main() -> anyhow::Result<()> {
    let Some(cache) = std::env::args_os().nth(1) else {
        anyhow::bail!("usage: hash_cache CACHE_DIR")
    };
    println!("{}", store(cache.as_ref(), io::stdin().lock())?.display());
    Ok(())
}

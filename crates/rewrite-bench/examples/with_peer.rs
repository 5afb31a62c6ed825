//! `with_std`, with atomic-write-file in the place of the plain `write`.

use std::io::Write;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path = std::env::args_os().nth(1).ok_or("name a file")?;
    let mut file = atomic_write_file::AtomicWriteFile::open(path)?;
    file.write_all(b"content\n")?;
    Ok(file.commit()?)
}

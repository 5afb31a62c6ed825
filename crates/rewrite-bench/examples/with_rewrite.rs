//! `with_std`, with our `write` in the place of the plain one.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path = std::env::args_os().nth(1).ok_or("name a file")?;
    rewrite_core::write(path, "content\n")?;
    Ok(())
}

//! Writes a file with the standard library alone. The case `bytes` and `.ci/budget` measure what
//! the other examples add to this one.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path = std::env::args_os().nth(1).ok_or("name a file")?;
    std::fs::write(path, "content\n")?;
    Ok(())
}

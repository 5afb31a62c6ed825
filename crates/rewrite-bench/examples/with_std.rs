//! The program from whose size the `bytes` case counts.

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path = std::env::args_os().nth(1).ok_or("name a file")?;
    std::fs::write(path, "content\n")?;
    Ok(())
}

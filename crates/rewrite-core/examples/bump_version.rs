//! Replaces a version number in several files: in all of them, or in none.
//!
//!     cargo run --example bump_version -- 1.4.0 1.5.0 package.json README.md

use std::io::{self, Write};
use std::path::Path;

use rewrite_core::{Options, Outcome};

/// Fails, and changes no file, if one of them does not mention `from`.
pub fn bump(
    paths: &[impl AsRef<Path>],
    from: &str,
    to: &str,
) -> rewrite_core::Result<Vec<Outcome>> {
    let report = Options::new().batch().all_or_nothing(true).rewrite(paths, |old, new| {
        let text = io::read_to_string(old)?;
        if !text.contains(from) {
            return Err(format!("does not mention {from}").into());
        }
        new.write_all(text.replace(from, to).as_bytes())?;
        Ok(())
    });
    report.into_result()
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let args: Vec<String> = std::env::args().skip(1).collect();
    let [from, to, paths @ ..] = &args[..] else {
        return Err("usage: bump_version FROM TO FILE...".into());
    };
    for outcome in bump(paths, from, to)?.iter().filter(|outcome| outcome.changed()) {
        println!("updated {}", outcome.path().display());
    }
    Ok(())
}

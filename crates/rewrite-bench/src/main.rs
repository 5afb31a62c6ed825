//! `cargo run --release -p rewrite-bench [CASE]...`. See docs/performance.md.

mod library;
mod race;
mod scale;
mod shell;
mod site;

use anyhow::{Result, bail};

use crate::site::Site;

type Case = fn(&Site) -> Result<()>;

const CASES: [(&str, Case); 9] = [
    ("small", shell::one_small_file),
    ("large", shell::one_large_file),
    ("equal", shell::equal_output),
    ("many", shell::many_files),
    ("write", library::one_write),
    ("batch", library::batch),
    ("busy", library::batch_on_a_busy_disk),
    ("size", scale::by_size),
    ("count", scale::by_count),
];

fn main() -> Result<()> {
    let wanted: Vec<String> = std::env::args().skip(1).collect();
    let names = CASES.map(|(name, _)| name);
    if let Some(unknown) = wanted.iter().find(|name| !names.contains(&name.as_str())) {
        bail!("there is no case '{unknown}'; the cases are {}", names.join(", "));
    }
    let site = Site::prepare()?;
    for (name, case) in CASES {
        if wanted.is_empty() || wanted.iter().any(|wanted| wanted == name) {
            case(&site)?;
        }
    }
    Ok(())
}

//! `cargo run --release -p rewrite-bench [CASE]...`. See docs/performance.md.

mod cases;
mod race;
mod workspace;

use anyhow::{Result, bail};

use crate::cases::{filters, library, scale, templates};
use crate::workspace::Workspace;

type Case = fn(&Workspace) -> Result<()>;

/// These run by default, and together take a few minutes.
const QUICK: [(&str, Case); 12] = [
    ("small", filters::one_small_file),
    ("large", filters::one_large_file),
    ("many", filters::many_files),
    ("pipeline", filters::script_with_a_pipeline),
    ("loop", filters::script_with_a_loop),
    ("logs", filters::open_logs),
    ("undo", filters::recording_for_undo),
    ("templates", templates::many_templates),
    ("template-size", templates::by_size),
    ("write", library::one_write),
    ("bytes", library::bytes_added),
    ("count", scale::by_count),
];

const OTHERS: [(&str, Case); 5] = [
    ("equal", filters::equal_output),
    ("batch", library::batch),
    ("busy", library::batch_on_a_busy_disk),
    ("size", scale::by_size),
    ("set", scale::large_set),
];

fn main() -> Result<()> {
    let all = [&QUICK[..], &OTHERS].concat();
    let mut wanted = Vec::new();
    for word in std::env::args().skip(1) {
        match all.iter().find(|(name, _)| *name == word) {
            Some(case) => wanted.push(*case),
            None if word == "quick" => wanted.extend(QUICK),
            None if word == "all" => wanted.extend(&all),
            None => {
                let names: Vec<&str> = all.iter().map(|(name, _)| *name).collect();
                bail!("there is no case '{word}'; choose quick, all, or from {}", names.join(", "));
            }
        }
    }
    let workspace = Workspace::prepare()?;
    if wanted.is_empty() { &QUICK[..] } else { &wanted }
        .iter()
        .try_for_each(|(_, case)| case(&workspace))
}

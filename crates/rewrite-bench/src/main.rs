//! The benchmark: `cargo run --release -p rewrite-bench [CASE]...`.
//!
//! It builds the binary, makes files in a [`Workspace`] on a real disk, and runs the chosen
//! [`cases`]. Most of them are a [`race`] between `rewrite` and other tools that do the same job,
//! because a ratio says more than a time that depends on the machine. Every result is checked.
//! docs/performance.md has the method and the figures.

mod cases;
mod files;
mod race;
mod shell;
mod table;
mod workspace;

use anyhow::{Result, bail};

use crate::cases::{filters, library, scale, templates};
use crate::workspace::Workspace;

type Case = fn(&Workspace) -> Result<()>;

/// These run by default, and together take a few minutes.
const QUICK: [(&str, Case); 13] = [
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
    ("cache", library::cache),
    ("bytes", library::bytes_added),
    ("count", scale::by_count),
];

/// These run only if they are named, or under `all`.
const OTHERS: [(&str, Case); 6] = [
    ("equal", filters::equal_output),
    ("batch", library::batch),
    ("busy", library::batch_on_a_busy_disk),
    ("install", library::install),
    ("size", scale::by_size),
    ("set", scale::large_set),
];

fn main() -> Result<()> {
    let cases = chosen_cases()?;
    let workspace = Workspace::prepare()?;
    for (_, case) in cases {
        case(&workspace)?;
    }
    Ok(())
}

/// The cases that the arguments name, in that order.
fn chosen_cases() -> Result<Vec<(&'static str, Case)>> {
    let all = [&QUICK[..], &OTHERS].concat();
    let mut chosen = Vec::new();
    for word in std::env::args().skip(1) {
        match all.iter().find(|(name, _)| *name == word) {
            Some(case) => chosen.push(*case),
            None if word == "quick" => chosen.extend(QUICK),
            None if word == "all" => chosen.extend(&all),
            None => {
                let names: Vec<&str> = all.iter().map(|(name, _)| *name).collect();
                bail!("there is no case '{word}'; choose quick, all, or from {}", names.join(", "));
            }
        }
    }
    if chosen.is_empty() {
        chosen.extend(QUICK);
    }
    Ok(chosen)
}

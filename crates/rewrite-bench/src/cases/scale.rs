//! How time and memory grow with the size of a file, and with the number of files.
//!
//! Each case runs the binary on some work, and then on ten times as much. The time should grow
//! tenfold and no more. These are single runs and not races, because the larger ones take long.

use std::fs;

use anyhow::{Result, ensure};

use crate::files::{KIB, Line, MIB};
use crate::shell::{Shell, Usage};
use crate::table;
use crate::workspace::Workspace;

// With these options no command runs, since starting one for each file would hide how the rest
// grows. The file `other` holds the flipped content.
const BATCH: &str = "--from other";
const SET: &str = "--all-or-nothing --from other";

const SMALL_FILE_SIZE: u64 = 4 * KIB;

pub fn by_size(workspace: &Workspace) -> Result<()> {
    table::heading("One file, ten times the size");
    let measure_size = |label: &str, size: u64| {
        workspace
            .measure_once(label, |shell| flip_new_files(workspace, shell, 1, size, "-- tr 12 21"))
    };
    let small = measure_size("512 MiB", 512 * MIB)?;
    let large = measure_size("5 GiB", 5120 * MIB)?;
    print_growth_of_time(small, large);
    Ok(())
}

pub fn by_count(workspace: &Workspace) -> Result<()> {
    tenfold_count(workspace, 2000, BATCH)?;
    tenfold_count(workspace, 2000, SET)
}

pub fn large_set(workspace: &Workspace) -> Result<()> {
    tenfold_count(workspace, 20_000, SET)
}

fn tenfold_count(workspace: &Workspace, count: usize, options: &str) -> Result<()> {
    table::heading(&format!("Ten times the files of 4 KiB: {options}"));
    let measure_count = |count: usize| {
        workspace.measure_once(&count.to_string(), |shell| {
            flip_new_files(workspace, shell, count, SMALL_FILE_SIZE, options)
        })
    };
    let few = measure_count(count)?;
    let many = measure_count(10 * count)?;
    print_growth_of_time(few, many);

    let further_files = 9 * count;
    let kib_per_file = many.peak_kib.saturating_sub(few.peak_kib) as f64 / further_files as f64;
    table::row("memory for each further file", format_args!("{kib_per_file:>9.2} KiB"));
    Ok(())
}

/// Makes `count` files of `size` bytes, and measures one run with `options` that flips them all.
fn flip_new_files(
    workspace: &Workspace,
    shell: &Shell,
    count: usize,
    size: u64,
    options: &str,
) -> Result<Usage> {
    let files = workspace.files(count, size)?;
    workspace.settle()?;
    fs::write(files.directory().join("other"), Line::Flipped.content(SMALL_FILE_SIZE))?;
    let usage = shell.usage(&files, &format!("rewrite --files-from list {options}"))?;
    ensure!(files.line()? == Line::Flipped, "the files did not change");
    Ok(usage)
}

fn print_growth_of_time(smaller: Usage, tenfold: Usage) {
    let growth = tenfold.wall.div_duration_f64(smaller.wall);
    table::row("time for ten times the work", format_args!("{growth:>9.1} x"));
}

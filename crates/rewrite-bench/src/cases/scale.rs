//! How time and memory grow.

use anyhow::{Result, ensure};

use crate::workspace::{KIB, LINES, MIB, Usage, Workspace};

const FILTER: &str = "-- tr 12 21";

fn measure(
    workspace: &Workspace,
    label: &str,
    count: usize,
    size: u64,
    options: &str,
) -> Result<Usage> {
    let files = workspace.files(count, size)?;
    workspace.settle()?;
    // `--from` names a file that holds the other line.
    std::fs::write(files.join("other"), LINES[1].repeat(256))?;
    let usage = workspace.usage(&files, &format!("rewrite --files-from list {options}"))?;
    ensure!(files.line()? == 1, "the files did not change");
    usage.print(label);
    Ok(usage)
}

fn print_growth(less: Usage, tenfold: Usage) {
    let growth = tenfold.wall.div_duration_f64(less.wall);
    println!("  {:<46}{growth:>9.1} x", "time for ten times the work");
}

pub fn by_size(workspace: &Workspace) -> Result<()> {
    println!("\nOne file, ten times the size");
    let less = measure(workspace, "512 MiB", 1, 512 * MIB, FILTER)?;
    print_growth(less, measure(workspace, "5 GiB", 1, 5120 * MIB, FILTER)?);
    Ok(())
}

fn tenfold_count(workspace: &Workspace, count: usize, options: &str) -> Result<()> {
    println!("\nTen times the files of 4 KiB: {options}");
    let run = |count: usize| measure(workspace, &count.to_string(), count, 4 * KIB, options);
    let (less, more) = (run(count)?, run(10 * count)?);
    print_growth(less, more);
    let each = more.peak_kib.saturating_sub(less.peak_kib) as f64 / (9 * count) as f64;
    println!("  {:<46}{each:>9.2} KiB", "memory for each further file");
    Ok(())
}

pub fn by_count(workspace: &Workspace) -> Result<()> {
    tenfold_count(workspace, 2000, "--from other")?;
    tenfold_count(workspace, 2000, "--all-or-nothing --from other")
}

/// No command runs, since starting one for each file would hide how the rest grows.
pub fn large_set(workspace: &Workspace) -> Result<()> {
    tenfold_count(workspace, 20_000, "--all-or-nothing --from other")
}

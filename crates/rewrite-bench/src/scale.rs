//! How time and memory grow.

use anyhow::{Result, ensure};

use crate::workspace::{KIB, MIB, Usage, Workspace};

fn measure(
    workspace: &Workspace,
    label: &str,
    count: usize,
    size: u64,
    options: &str,
) -> Result<Usage> {
    let files = workspace.files(count, size)?;
    workspace.settle()?;
    let usage =
        workspace.usage(&files, &format!("rewrite {options} --files-from list -- tr 12 21"))?;
    ensure!(files.line()? == 1, "the files did not change");
    let (seconds, mib) = (usage.wall.as_secs_f64(), usage.peak_kib as f64 / 1024.0);
    println!("  {label:<46}{seconds:>9.2} s{mib:>9.1} MiB");
    Ok(usage)
}

fn print_growth(less: Usage, tenfold: Usage) {
    let growth = tenfold.wall.div_duration_f64(less.wall);
    println!("  {:<46}{growth:>9.1} x", "time for ten times the work");
}

pub fn by_size(workspace: &Workspace) -> Result<()> {
    println!("\nOne file, ten times the size");
    let less = measure(workspace, "512 MiB", 1, 512 * MIB, "")?;
    print_growth(less, measure(workspace, "5 GiB", 1, 5120 * MIB, "")?);
    Ok(())
}

fn tenfold_count(workspace: &Workspace, count: usize, options: &str) -> Result<()> {
    println!("\nTen times the files of 4 KiB {options}");
    let run = |count: usize| measure(workspace, &count.to_string(), count, 4 * KIB, options);
    let (less, more) = (run(count)?, run(10 * count)?);
    print_growth(less, more);
    let each = more.peak_kib.saturating_sub(less.peak_kib) as f64 / (9 * count) as f64;
    println!("  {:<46}{each:>9.2} KiB", "memory for each further file");
    Ok(())
}

pub fn by_count(workspace: &Workspace) -> Result<()> {
    tenfold_count(workspace, 2000, "")?;
    tenfold_count(workspace, 2000, "--all-or-nothing")
}

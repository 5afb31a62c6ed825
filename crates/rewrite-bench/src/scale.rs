//! How time and memory grow.

use anyhow::{Result, ensure};

use crate::race::verdict;
use crate::site::{KIB, MIB, Site, Usage};

fn measure(site: &Site, label: &str, count: usize, size: u64, options: &str) -> Result<Usage> {
    let files = site.files(count, size)?;
    site.settle()?;
    let usage = site.usage(&files, &format!("rewrite {options} --files-from list -- tr 12 21"))?;
    ensure!(files.line()? == 1, "the files did not change");
    let (seconds, mib) = (usage.wall.as_secs_f64(), usage.peak_kib as f64 / 1024.0);
    println!("  {label:<46}{seconds:>9.2} s{mib:>9.1} MiB");
    Ok(usage)
}

fn print_growth(less: Usage, tenfold: Usage) {
    let growth = tenfold.wall.div_duration_f64(less.wall);
    println!("  {:<46}{growth:>9.1} x", "time for ten times the work");
}

pub fn by_size(site: &Site) -> Result<()> {
    println!("\nOne file, ten times the size");
    let less = measure(site, "512 MiB", 1, 512 * MIB, "")?;
    print_growth(less, measure(site, "5 GiB", 1, 5120 * MIB, "")?);
    Ok(())
}

pub fn by_count(site: &Site) -> Result<()> {
    for options in ["", "--all-or-nothing"] {
        println!("\nTen times the files of 4 KiB {options}");
        let less = measure(site, "20,000", 20_000, 4 * KIB, options)?;
        let more = measure(site, "200,000", 200_000, 4 * KIB, options)?;
        print_growth(less, more);
        let each = more.peak_kib.saturating_sub(less.peak_kib) as f64 / 180_000.0;
        println!(
            "  {:<46}{each:>9.2} KiB{}",
            "memory for each more file",
            verdict(each, Some(1.0))
        );
    }
    Ok(())
}

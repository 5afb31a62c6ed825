//! The layout of what the benchmark prints: a heading for each case, and rows whose figures line up.

use std::fmt::Arguments;

pub fn heading(title: &str) {
    println!("\n{title}");
}

/// The first of the `figures` should be nine columns wide, as in `{:>9.1} ms`.
pub fn row(label: &str, figures: Arguments<'_>) {
    println!("  {label:<46}{figures}");
}

/// The label of the same work, done by the baseline.
pub fn baseline_of(label: &str) -> String {
    format!("{label} (baseline)")
}

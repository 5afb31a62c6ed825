//! What differs between systems in finding and starting programs.

use std::path::PathBuf;

#[cfg(unix)]
mod unix;
#[cfg(unix)]
pub use unix::*;

#[cfg(windows)]
mod windows;
#[cfg(windows)]
pub use windows::*;

pub fn find_program(name: &str) -> Option<PathBuf> {
    find_programs(name).next()
}

/// Every program of this name on `PATH`, in order. An empty entry is skipped.
pub fn find_programs(name: &str) -> impl Iterator<Item = PathBuf> {
    let file = format!("{name}{}", std::env::consts::EXE_SUFFIX);
    search_path().map(move |directory| directory.join(&file)).filter(|program| is_program(program))
}

fn search_path() -> impl Iterator<Item = PathBuf> {
    let path = std::env::var_os("PATH").unwrap_or_else(|| "/usr/bin:/bin".into());
    let directories: Vec<_> = std::env::split_paths(&path).collect();
    directories.into_iter().filter(|directory| !directory.as_os_str().is_empty())
}

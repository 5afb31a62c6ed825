//! What differs between systems in finding and starting programs.
//!
//! The two back ends have the same items. The CLI starts plain commands and editors by the same
//! rules as a script's, so it uses the public ones too.

use std::path::PathBuf;

#[cfg(unix)]
mod unix;
#[cfg(unix)]
pub use unix::*;

#[cfg(windows)]
mod windows;
#[cfg(windows)]
pub use windows::*;

/// The first program of this name on `PATH`.
pub fn find_program(name: &str) -> Option<PathBuf> {
    find_programs(name).next()
}

/// Every program of this name on `PATH`, in order.
pub(crate) fn find_programs(name: &str) -> impl Iterator<Item = PathBuf> {
    let file_name = format!("{name}{}", std::env::consts::EXE_SUFFIX);
    let candidates = search_path().into_iter().map(move |directory| directory.join(&file_name));
    candidates.filter(|candidate| is_program(candidate))
}

/// The directories of `PATH`. An empty entry, which a shell takes for the current one, is skipped.
fn search_path() -> Vec<PathBuf> {
    let path = std::env::var_os("PATH").unwrap_or_else(|| "/usr/bin:/bin".into());
    std::env::split_paths(&path).filter(|directory| !directory.as_os_str().is_empty()).collect()
}

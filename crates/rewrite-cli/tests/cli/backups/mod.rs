//! `--backup`.

#[cfg(target_os = "linux")]
mod faults;
mod placement;

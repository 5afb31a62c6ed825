//! Other programs that change the file during a rewrite. Their change is never lost.

#[cfg(target_os = "linux")]
mod open_writers;
mod outside_changes;
#[cfg(target_os = "linux")]
mod timestamps;

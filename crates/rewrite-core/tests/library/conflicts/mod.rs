//! Other programs that change the file during a rewrite. Their change is never lost.

mod content;
#[cfg(unix)]
mod names_and_modes;
#[cfg(all(target_os = "linux", not(rewrite_posix)))]
mod open_writers;

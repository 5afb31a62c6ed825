//! `--from`: content that is made from a template, or from a directory of them.
//!
//! The variables in a template are the topic of `envsubst`.

mod from_directory;
mod from_file;
#[cfg(target_os = "linux")]
mod nginx;

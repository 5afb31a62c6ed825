//! `--from`: content that is made from a template, or from a directory of them.
//!
//! The variables in a template are the topic of `envsubst`.

mod directory_modes;
#[cfg(target_os = "linux")]
mod directory_owners;
mod from_directory;
mod from_file;
#[cfg(target_os = "linux")]
mod nginx;

//! Filesystems of each kind, and those that are full, fail, or lack a feature. Nearly all need root.
//!
//! `matrix` runs one table of scenarios on every kind of filesystem.

mod full_disk;
mod fuse;
mod io_errors;
mod matrix;
mod missing_features;
mod no_sync;

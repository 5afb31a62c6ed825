//! Filesystems of each kind, and those that are full, fail, or lack a feature.

mod full_disk;
mod fuse;
mod io_errors;
mod matrix;
mod missing_features;
mod no_sync;

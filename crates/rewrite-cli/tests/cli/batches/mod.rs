//! Many files in one run, each of which succeeds or fails by itself. See also `sets`.

mod files_from;
mod many_files;
mod skipping;

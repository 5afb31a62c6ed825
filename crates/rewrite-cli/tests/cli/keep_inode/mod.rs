//! `--keep-inode`: writing into the file, where a rename cannot replace it.

mod concurrent_writes;
mod recovery_copy;
mod targets;

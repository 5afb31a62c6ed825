//! What it takes to work on many files at once, whether or not they form a set.
//!
//! A batch and a transaction both start with a [`plan`] of their paths, keep within a [`budget`]
//! of descriptors, and commit their files in groups, whose waits for the disk overlap on [`threads`].

pub(crate) mod budget;
pub(crate) mod plan;
pub(crate) mod threads;

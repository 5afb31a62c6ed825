//! What it takes to work on many files at once, whether or not they form a set.

pub(crate) mod plan;
pub(crate) mod threads;

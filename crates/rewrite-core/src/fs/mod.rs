//! Directories and files in general, with no knowledge of a rewrite's steps.

pub(crate) mod cache;
pub(crate) mod capabilities;
pub(crate) mod copy;
pub(crate) mod created;
pub(crate) mod directory;
pub(crate) mod durability;
pub(crate) mod fingerprint;
pub(crate) mod metadata;
pub(crate) mod names;
pub(crate) mod staging;
pub(crate) mod temp;
pub(crate) mod transfer;

//! The files that we make beside the user's file.

pub(crate) mod copy;
pub(crate) mod metadata;
pub(crate) mod recovery;
pub(crate) mod scratch;
pub(crate) mod staging;

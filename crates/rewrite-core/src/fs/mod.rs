//! Directories and files in general, on top of the single calls of `sys`.
//!
//! Nothing here knows of a rewrite, its original or its settings. Each function is handed the few
//! values that it obeys.
//!
//! | Concern | Modules |
//! |---|---|
//! | Directories, and names in them | [`directory`], [`cache`], [`created`], [`new_directory`], [`capabilities`], [`spelling`] |
//! | Files of our own | [`names`], [`temp`], [`staging`] |
//! | Bytes and metadata | [`transfer`], [`metadata`], [`copy`] |
//! | Whether a file has changed | [`fingerprint`] |
//! | Surviving a power cut | [`durability`] |

pub(crate) mod cache;
pub(crate) mod capabilities;
pub(crate) mod copy;
pub(crate) mod created;
pub(crate) mod directory;
pub(crate) mod durability;
pub(crate) mod fingerprint;
pub(crate) mod metadata;
pub(crate) mod names;
pub(crate) mod new_directory;
pub(crate) mod spelling;
pub(crate) mod staging;
pub(crate) mod temp;
pub(crate) mod transfer;

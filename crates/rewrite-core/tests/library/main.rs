//! The library, used through its public API on real files.

mod all_or_nothing;
#[cfg(feature = "tokio")]
mod asynchronous;
mod batch;
mod closures;
mod commands;
mod conflicts;
mod creating;
mod errors;
mod examples;
mod failures;
mod locks;
mod options;
mod property;
mod seeking;
mod steps;
mod support;
mod targets;
mod then;
#[cfg(unix)]
mod unix;

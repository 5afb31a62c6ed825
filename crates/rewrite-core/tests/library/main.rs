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
mod nested;
mod options;
mod property;
mod recovery;
mod seeking;
mod steps;
mod support;
mod targets;
mod then;
mod transactions;
#[cfg(unix)]
mod unix;

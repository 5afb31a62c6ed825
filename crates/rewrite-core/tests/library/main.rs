//! The library, used through its public API on real files.

mod all_or_nothing;
mod batch;
mod commands;
mod conflicts;
mod errors;
mod examples;
mod failures;
mod locks;
mod options;
mod property;
mod steps;
mod support;
mod targets;
#[cfg(unix)]
mod unix;

//! The library, used through its public API on real files.
//!
//! | Module | What it tests |
//! |---|---|
//! | `asynchronous` | The module `tokio`, with the feature of that name |
//! | `batch` | Many files, each of which succeeds or fails by itself |
//! | `caller_failures` | A closure that fails or panics, and a draft that is dropped |
//! | `closures` | `update` and `rewrite`, and what their closures return |
//! | `commands/` | Commands: their statuses, their output, timeouts and checks |
//! | `conflicts/` | Another program that changes the file, or has it open for writing |
//! | `drafts` | `Draft`, `Staged`, `Reader`, the working copy and the outcome |
//! | `errors` | What an `Error` tells, and what it converts to |
//! | `examples` | The programs in `examples/` |
//! | `install/` | A finished file that is moved into place, and what becomes of its source |
//! | `locks/` | Taking turns, nested rewrites, and `flock(1)` |
//! | `metadata` | The mode and the owner |
//! | `options` | Backups, dry runs, cancelling, and the setters that no other topic covers |
//! | `process/` | Forks, signals and resource limits of the calling process |
//! | `random_writes` | Seeded random writes and seeks, compared with a model |
//! | `seeking` | A draft that is used as a file |
//! | `sets/` | `all_or_nothing`, `then`, transactions, and recovery after a crash |
//! | `targets/` | Odd paths, new files, symlinks and special files |
//!
//! `support` has what several topics need. A test's directory is a `rewrite_testkit::Folder`.

#[cfg(feature = "tokio")]
mod asynchronous;
mod batch;
mod caller_failures;
mod closures;
mod commands;
mod conflicts;
mod drafts;
mod errors;
mod examples;
mod install;
mod locks;
#[cfg(unix)]
mod metadata;
mod options;
#[cfg(unix)]
mod process;
mod random_writes;
mod seeking;
mod sets;
mod support;
mod targets;

//! `--undo` and `--redo`: a short, private history of the runs that a person types, and taking them
//! back.
//!
//! The history is a directory (`history`). Each run has an entry there, which says who started it
//! and lists its changes, and a plain copy of each old content.
//!
//! While a run goes on, the [`Recorder`] writes those (`recording`). Later, [`restore()`] picks the
//! changes in its [`Scope`], and takes them back or makes them again in one transaction (`restore`).
//! docs/undo.md has the rules as a user sees them.

mod history;
mod recording;
mod restore;

pub use self::recording::{Recorder, Saved, Start};
pub use self::restore::{Scope, restore};

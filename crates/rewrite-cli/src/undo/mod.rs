//! `--undo`: a short, private history of the runs that a person types, and taking them back.
//!
//! The history is a directory (`history`). Each run has an entry there (`entry`), which lists its
//! changes, and a plain copy of each old content.
//!
//! While a run goes on, the [`Recorder`] decides what to record, and `run` writes it. Later,
//! [`take_back`] picks the changes in its [`Scope`] (`selection`), and restores them in one
//! transaction (`restore`).

mod history;
mod recording;
mod restore;

pub use self::recording::{Recorder, Saved, Start};
pub use self::restore::selection::Scope;
pub use self::restore::take_back;

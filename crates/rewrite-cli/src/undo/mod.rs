//! `--undo`: a short, private history of the runs that a person types, and taking them back.
//!
//! The history is a directory (`history`). Each run has an entry there (`entry`), which lists its
//! changes, and a plain copy of each old content.
//!
//! While a run goes on, the [`Recorder`] decides what to record, and `run` writes it. Later,
//! [`take_back`] picks the changes in its [`Scope`] (`selection`), and restores them in one
//! transaction (`restore`).

mod entry;
mod history;
mod ledger;
mod recorder;
mod restore;
mod run;
mod selection;

pub use self::recorder::{Recorder, Saved};
pub use self::restore::take_back;
pub use self::selection::Scope;

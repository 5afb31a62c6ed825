//! `--undo`: a short, private history of the runs that a person types, and taking them back.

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

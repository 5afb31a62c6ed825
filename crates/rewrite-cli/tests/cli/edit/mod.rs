//! `--edit`: a program changes a copy of the file in place.

mod editor;
mod tools;
pub mod vim;

use rewrite_testkit::Finished;

use crate::support::Sandbox;

/// The content of the working copy that the messages name.
#[track_caller]
fn kept_edit(sandbox: &Sandbox, finished: Finished) -> String {
    sandbox.text(finished.said_after("your edit is kept in "))
}

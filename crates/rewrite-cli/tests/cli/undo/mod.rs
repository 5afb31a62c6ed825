//! `--undo`, and the history of runs behind it.
//!
//! A history that an earlier release wrote is tested in `releases::stored`.

mod history;
mod recording;
mod restoring;
#[cfg(target_os = "linux")]
mod users_and_full_disks;

use crate::support::Sandbox;

const HISTORY: &str = "\"$SIDE\"/rewrite-undo";

/// A sandbox after `lines`, whose runs are recorded.
fn recorded(lines: &str) -> Sandbox {
    let sandbox = Sandbox::unsorted("");
    sandbox.bash(&format!("export REWRITE_UNDO=1; {lines}")).exits(0);
    sandbox
}

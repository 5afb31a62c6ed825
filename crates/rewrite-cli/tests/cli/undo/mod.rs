//! `--undo` and `--redo`, and the history of runs behind them.
//!
//! A history that an earlier release wrote is tested in `releases::stored`, and one that is shared
//! with it in `releases::shared_history`.

mod account;
mod history;
#[cfg(target_os = "linux")]
mod interruptions;
mod prompts;
mod recording;
mod redoing;
mod restoring;
#[cfg(target_os = "linux")]
mod shells_and_sudo;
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

/// The name, mode and owner of everything in the sandbox, and the content of each file.
fn listing(sandbox: &Sandbox) -> String {
    let list = "find . -type f -exec cksum {} + | sort; find . | sort; ls -lnR | awk '{ print $1, $3, $4 }'";
    sandbox.bash(list).succeeds().text()
}

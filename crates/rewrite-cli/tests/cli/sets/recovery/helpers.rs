//! Killing a set as any user, and judging its recovery.

use rewrite_testkit::{Finished, Run};

use crate::sets::fixtures::{ALL, assert_nothing_is_left};
use crate::support::{OLD, Sandbox, UPPER, Who};

/// Leaves the files new, with nothing having accepted that.
#[track_caller]
pub fn interrupt(sandbox: &Sandbox, who: Who, args: &str) {
    sandbox
        .rewrite_as(who, &format!("{args} --then 'kill -9 $PPID' {UPPER}"))
        .run()
        .dies_of(libc::SIGKILL);
}

#[track_caller]
pub fn assert_all_hold(sandbox: &Sandbox, content: &str) {
    sandbox.root(&format!("cat {ALL}")).prints(&content.repeat(3));
}

#[track_caller]
pub fn assert_is_recovered(sandbox: &Sandbox, next: Finished) {
    next.exits(0).says("interrupted");
    assert_all_hold(sandbox, OLD);
    assert_nothing_is_left(sandbox);
}

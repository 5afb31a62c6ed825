//! Killing a set as any user, and judging its recovery.

use rewrite_testkit::{Finished, Run};

use crate::lab::{Lab, OLD, UPPER, Who};
use crate::sets::fixtures::{ALL, assert_nothing_is_left};

/// Leaves the files new, with nothing having accepted that.
#[track_caller]
pub fn interrupt(lab: &Lab, who: Who, args: &str) {
    lab.rewrite(who, &format!("{args} --then 'kill -9 $PPID' {UPPER}"))
        .run()
        .dies_of(libc::SIGKILL);
}

#[track_caller]
pub fn assert_all_hold(lab: &Lab, content: &str) {
    lab.root(&format!("cat {ALL}")).prints(&content.repeat(3));
}

#[track_caller]
pub fn assert_is_recovered(lab: &Lab, next: Finished) {
    next.exits(0).says("interrupted");
    assert_all_hold(lab, OLD);
    assert_nothing_is_left(lab);
}

//! The files that the tests of sets start from, and ways to look at them.

use crate::support::Sandbox;

pub const THREE: &str = "mkdir d e; echo 0 | tee d/a d/b >e/c";

pub const ALL: &str = "d/a d/b e/c";

pub const INCREMENT: &str = "-- awk '{ print $1 + 1 }'";

pub const WAYS: [&str; 2] = ["", "--keep-inode"];

/// The old and the new have the same length, time and first 64 KiB.
pub const LARGE: &str = "mkdir d; seq 100000 | tee old >d/a";

pub const NEAR_THE_END: &str = "--keep-mtime -- sed s/^99999/XXXXX/";

pub fn contents(sandbox: &Sandbox) -> String {
    sandbox.bash(&format!("echo -n $(cat {ALL})")).text()
}

pub const TWO: &str = "mkdir d e; cp f d/a; cp f e/b";

pub const THREE_COPIES: &str = "mkdir d e; cp f d/a; cp f d/b; cp f e/c";

#[track_caller]
pub fn assert_nothing_is_left(sandbox: &Sandbox) {
    sandbox.root("find . \"$TMPDIR\" -name '.rewrite*'").succeeds().prints("");
}

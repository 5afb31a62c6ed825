//! The files that the tests of sets start from, and ways to kill a set and to judge its recovery.
//!
//! There are two families. A test that needs no root counts up the numbers in [`THREE_COUNTERS`].
//! One that starts from [`Sandbox::as_root`] turns [`THREE_COPIES`] of `f` to upper case.

use std::process::Command;

use rewrite_testkit::{Finished, Mount, Run, Strace, delete_displaced_files};

use crate::support::{OLD, Sandbox, UPPER, Who};

/// The options for the two methods of committing a file: by a rename, and in place.
pub const METHODS: [&str; 2] = ["", "--keep-inode"];

/// The usual set. Its files lie in two directories.
pub const ALL: &str = "d/a d/b e/c";
/// Makes the files of [`ALL`], each holding 0.
pub const THREE_COUNTERS: &str = "mkdir d e; echo 0 | tee d/a d/b >e/c";
/// The end of a command line that adds 1 to a counter.
pub const INCREMENT: &str = "-- awk '{ print $1 + 1 }'";
/// Makes the files of [`ALL`] as copies of `f`.
pub const THREE_COPIES: &str = "mkdir d e; cp f d/a; cp f d/b; cp f e/c";
/// Makes `d/a` and `e/b` as copies of `f`.
pub const TWO_COPIES: &str = "mkdir d e; cp f d/a; cp f e/b";

/// Makes `d/a` a large file, and `old` a copy of it.
pub const LARGE: &str = "mkdir d; seq 100000 | tee old >d/a";
/// Changes a [`LARGE`] file, but keeps its length, its time and its first 64 KiB.
pub const NEAR_THE_END: &str = "--keep-mtime -- sed s/^99999/XXXXX/";

/// The script kills the run when every file is new, and nothing has accepted that yet.
const KILLED: &str = "--then 'kill -9 $PPID'";

/// What the files of [`ALL`] hold, on one line, such as `1 1 1`.
pub fn contents(sandbox: &Sandbox) -> String {
    sandbox.bash(&format!("echo -n $(cat {ALL})")).text()
}

/// Runs `rewrite ARGS COMMAND`, and kills it while its `--then` script runs.
#[track_caller]
pub fn kill_during_the_script(sandbox: &Sandbox, args: &str, command: &str) {
    sandbox.bash(&format!("exec rewrite {args} {KILLED} {command}")).dies_of(libc::SIGKILL);
}

/// As [`kill_during_the_script`], for a run of `who` that turns the files to upper case.
#[track_caller]
pub fn interrupt(sandbox: &Sandbox, who: Who, args: &str) {
    sandbox.rewrite_as(who, &format!("{args} {KILLED} {UPPER}")).run().dies_of(libc::SIGKILL);
}

/// Runs `rewrite ARGS` as root, and kills it at one of `calls`, such as `fsync:when=2`.
#[track_caller]
pub fn kill(sandbox: &Sandbox, strace: Strace, calls: &str, args: &str) {
    let strace = strace.inject(&format!("{calls}:signal=KILL"));
    strace.wrap(&sandbox.rewrite_as(Who::Root, args)).run().dies_of(libc::SIGKILL);
}

/// A sandbox in which a set has turned [`THREE_COUNTERS`] to 1, and was then killed.
#[track_caller]
pub fn interrupted(method: &str) -> Sandbox {
    let sandbox = Sandbox::unsorted(THREE_COUNTERS);
    kill_during_the_script(&sandbox, &format!("{method} {ALL}"), INCREMENT);
    assert_eq!(contents(&sandbox), "1 1 1");
    sandbox
}

/// Asserts that a run has succeeded, and has warned of an interrupted set. It deletes the displaced
/// files that the warning names, so that whatever is left afterwards is litter.
#[track_caller]
pub fn is_told(finished: Finished) -> Finished {
    delete_displaced_files(&finished.stderr);
    finished.exits(0).says("warning").says("interrupted")
}

/// Asserts that each file of [`ALL`] has this content, as root reads it through the sandbox's view.
#[track_caller]
pub fn assert_all_hold(sandbox: &Sandbox, content: &str) {
    sandbox.root(&format!("cat {ALL}")).prints(&content.repeat(3));
}

/// Asserts that the run `next` has rolled [`THREE_COPIES`] back, and has left nothing.
#[track_caller]
pub fn assert_is_recovered(sandbox: &Sandbox, next: Finished) {
    is_told(next);
    assert_all_hold(sandbox, OLD);
    // `assert_no_leftovers` would look at the work directory, but the view may be a copy of that.
    sandbox.root("find . \"$TMPDIR\" -name '.rewrite*'").succeeds().prints("");
}

/// Mounts exFAT through FUSE over the work directory, with a new `f`. Its names have no case, it
/// has no hard links, and its inode numbers do not last.
#[track_caller]
pub fn exfat(sandbox: &Sandbox) -> Mount {
    sandbox.root("truncate -s 16M $SIDE/image; mkfs.exfat $SIDE/image").exits(0);
    let mut mount = Command::new("mount");
    mount
        .args(["-t", "exfat-fuse", "-o", "loop,nonempty,umask=022"])
        .arg(sandbox.side.join("image"));
    let mount = Mount::by(&mut mount, sandbox.path());
    sandbox.write("f", OLD);
    mount
}

//! When a recovery is told of, and what the warning says.

use rewrite_testkit::Strace;

use crate::sets::helpers::{
    ALL, THREE_COPIES, contents, interrupted, kill, kill_during_the_script,
};
use crate::support::{Sandbox, UPPER};

#[test]
fn it_comes_before_the_command_or_the_editor_starts() {
    for run in ["d/a --", "-e d/a --", "f d/a --", "--all-or-nothing d/a --"] {
        let sandbox = interrupted("");
        let killed = sandbox.bash(&format!(
            "exec rewrite -q -j1 {run} sh -c 'test $(cat d/a) = 1 || kill -9 $PPID; cat'"
        ));
        killed.dies_of(libc::SIGKILL).says("interrupted").says("rolled back");
        assert_eq!(contents(&sandbox), "0 0 0");
    }
}

#[test]
fn it_comes_once_however_the_run_ends() {
    for options in ["", "--all-or-nothing", "--no-clobber", "--text-only", "-n"] {
        for command in ["cat", "false"] {
            let finished = interrupted("").bash(&format!("rewrite {options} {ALL} -- {command}"));
            assert_eq!(finished.stderr.matches("interrupted").count(), 1, "{finished:?}");
            assert_eq!(finished.stderr.contains("dry run"), options == "-n", "{finished:?}");
        }
    }
}

#[test]
#[ignore = "needs root and strace"]
fn it_names_the_files_that_had_changed_and_no_others() {
    let sandbox = Sandbox::as_root(THREE_COPIES);
    let args = format!("-j1 --all-or-nothing {ALL} {UPPER}");
    kill(&sandbox, Strace::new(), "renameat:when=2", &args);
    let retry = format!("rewrite --all-or-nothing $(grep -l old {ALL}) {UPPER}");
    let finished = sandbox.root(&retry).exits(0).says("/d/a is rolled back");
    assert!(!finished.stderr.contains("/d/b") && !finished.stderr.contains("/e/c"), "{finished:?}");
}

#[test]
fn of_many_files_it_names_ten_and_counts_all() {
    let sandbox = Sandbox::unsorted("mkdir d; for n in {10..34}; do echo 0 >d/m$n; done");
    kill_during_the_script(&sandbox, "d/*", "-- echo 1");
    let finished = sandbox.bash("rewrite d/m10 -- cat").says("the 25 files").says("and 15 more");
    assert_eq!(finished.stderr.matches("/d/m").count(), 10, "{finished:?}");
}

/// The undo ends without a commit, and so without a result that could have the warning.
#[test]
fn an_undo_that_is_declined_still_tells_of_its_rollback() {
    let sandbox = Sandbox::unsorted("cp f g; REWRITE_UNDO=1 rewrite f -- sort");
    kill_during_the_script(&sandbox, "f g", "-- sed s/a/NEW/");
    let mut terminal = sandbox.typed("rewrite --undo -i");
    terminal.wait_for("rolled back");
    terminal.wait_for("[y");
    terminal.type_keys("n\n");
    terminal.finish().exits(1);
    assert_eq!([sandbox.text("f"), sandbox.text("g")], ["a\nb\n", "b\na\n"]);
}

//! A set that is killed at a chosen system call, and a recovery that is itself hindered.

use std::thread;
use std::time::Duration;

use rewrite_testkit::Run;

use crate::sets::helpers::{TWO_COPIES, interrupt, is_told, kill, kill_during_the_script};
use crate::support::Who::Root;
use crate::support::breakpoint::{self, on};
use crate::support::{NEW, OLD, Sandbox, UPPER};

#[test]
#[ignore = "needs root"]
fn a_dead_set_is_not_taken_for_a_live_one_while_another_run_looks_at_it() {
    let sandbox = Sandbox::as_root(TWO_COPIES);
    interrupt(&sandbox, Root, "d/a e/b");
    let (dry_run, mut second) = (sandbox.rewrite_as(Root, "-n d/a -- cat"), None);
    let finished = breakpoint::before(on("b.old"), "statx", 1, &dry_run, || {
        second = Some(sandbox.rewrite_as(Root, "-a e/b -- echo mine").start());
        // Longer than a glance at a lock may take. It must wait however long this is.
        thread::sleep(Duration::from_secs(2));
    });
    finished.says("interrupted");
    second.unwrap().finish().exits(0).says("interrupted");
    assert_eq!([sandbox.text("d/a"), sandbox.text("e/b")], [OLD, "old\nmine\n"]);
}

#[test]
#[ignore = "needs root"]
fn a_file_that_a_recovery_has_mended_keeps_no_recovery_copy() {
    let sandbox = Sandbox::as_root(TWO_COPIES);
    let torn = sandbox.join("e/b");
    kill(
        &sandbox,
        on(torn.to_str().unwrap()),
        "ftruncate",
        "--keep-inode --all-or-nothing d/a e/b -- printf X",
    );
    assert_eq!(sandbox.text(&torn), "Xld\n");
    is_told(sandbox.root("rewrite d/a -- cat"));
    sandbox.root("cat d/a e/b").prints("old\nold\n");
    sandbox.assert_no_leftovers();
}

#[test]
#[ignore = "needs root"]
fn a_file_that_is_wholly_new_stays_with_a_set_that_someone_has_built_on() {
    let sandbox = Sandbox::as_root(TWO_COPIES);
    let args = format!("--keep-inode --all-or-nothing d/a e/b {UPPER}");
    kill(&sandbox, on(sandbox.join("e/b").to_str().unwrap()), "fsync", &args);
    sandbox.root("echo mine >>d/a; rewrite d/a -- cat").exits(0).says("not rolled back");
    assert_eq!([sandbox.text("d/a"), sandbox.text("e/b")], ["OLD\nmine\n", NEW]);
}

/// A program that is running cannot be written.
#[test]
#[ignore = "needs root"]
fn a_recovery_that_cannot_finish_says_so_and_is_finished_later() {
    let sandbox = Sandbox::as_root(&format!("{TWO_COPIES}; cp /bin/sh d/sh"));
    kill_during_the_script(&sandbox, "--keep-inode -a d/sh e/b", "-- echo more");
    let mut program = sandbox.script_as(Root, "exec d/sh -c 'echo ready >&2; read line'").start();
    program.wait_until_it_says("ready");
    let hindered = sandbox.root("rewrite e/b -- cat");
    program.finish();
    hindered.says("interrupted").says("d/sh").says(".rewrite-");

    is_told(sandbox.root("rewrite e/b -- cat"));
    sandbox.root("cmp d/sh /bin/sh; cat e/b").succeeds().prints(OLD);
    sandbox.assert_no_leftovers();
}

#[test]
#[ignore = "needs root"]
fn an_old_file_that_could_not_be_put_back_survives_a_failure_to_mark_it() {
    for blow in ["error=ENOSPC", "signal=KILL"] {
        let sandbox = Sandbox::as_root(TWO_COPIES);
        let command =
            sandbox.rewrite_as(Root, &format!("d/a --then 'echo more >>d/a; false' {UPPER}"));
        let finished = on("kept").inject(&format!("openat:{blow}")).wrap(&command).run();
        assert!(matches!(finished.status.code(), None | Some(123)), "{finished:?}");
        sandbox.root("echo new | rewrite d/other; rewrite d/a -- cat").exits(0).says("interrupted");
        sandbox.root("cat d/a .rewrite-*/*/a.old").prints("OLD\nmore\nold\n");
    }
}

/// Such a run cannot find the set, which is filed under the first name.
#[test]
#[ignore = "needs root"]
fn a_run_on_another_hard_link_does_not_build_on_a_torn_rollback() {
    let sandbox = Sandbox::as_root(&format!("{TWO_COPIES}; ln d/a d/link"));
    let args = "--keep-inode --then false d/a -- printf X";
    kill(&sandbox, on(sandbox.join("d/a").to_str().unwrap()), "pwrite64:when=2", args);
    assert_eq!(sandbox.text("d/a"), "X\0\0\0");
    sandbox.refuses(Root, "--keep-inode d/link").says("cut short");
    is_told(sandbox.root("rewrite d/a -- cat"));
    sandbox.root("cat d/link").prints(OLD);
    sandbox.assert_no_leftovers();
}

/// The error speaks only of the run's own file, which looks untouched. Nothing but the warning says
/// that the earlier set is now half rolled back.
#[test]
#[ignore = "needs root and strace"]
fn a_run_whose_recovery_fails_halfway_says_so() {
    for options in ["", "--all-or-nothing"] {
        let sandbox = Sandbox::as_root(TWO_COPIES);
        interrupt(&sandbox, Root, "d/a e/b");
        let next = sandbox.rewrite_as(Root, &format!("{options} d/a -- cat"));

        let failed = on("a.old").inject("renameat,renameat2:error=EIO").wrap(&next).run();
        assert_eq!([sandbox.text("d/a"), sandbox.text("e/b")], [NEW, OLD], "{options}");
        failed.exits(125).says("the rollback stopped, perhaps halfway");

        is_told(sandbox.rewrite_as(Root, &format!("{options} d/a -- cat")).run());
        assert_eq!([sandbox.text("d/a"), sandbox.text("e/b")], [OLD, OLD], "{options}");
        sandbox.assert_no_leftovers();
    }
}

//! Rewrites of one file take turns: waiting, `--lock-timeout`, `--no-lock` and `flock(1)`.

use rewrite_testkit::Run;

use crate::support::Sandbox;

#[test]
fn forty_parallel_increments_give_forty() {
    for exists in [true, false] {
        let sandbox = Sandbox::with_old(&["f"]);
        sandbox.shell(if exists { "echo 0 >f" } else { "rm f" }).run().succeeds();
        let start = |_| sandbox.filter("-q --create f", "read n; echo $((n + 1))").start();
        for running in (0..40).map(start).collect::<Vec<_>>() {
            running.finish().succeeds();
        }
        sandbox.assert_only("f", "40\n");
    }
}

#[test]
fn a_second_rewrite_says_that_it_waits_and_starts_from_the_first() {
    let sandbox = Sandbox::with_old(&["f"]);
    let first = sandbox.start_paused("f");
    let mut second = sandbox.filter("f", "cat; echo more").start();
    second.wait_until_it_says("rewrite: f: waiting for another process to release its lock\n");
    sandbox.resume();
    first.finish().succeeds();
    second.finish().succeeds();
    sandbox.assert_only("f", "new\nmore\n");
}

#[test]
fn lock_timeout_gives_up_without_running_the_command() {
    let sandbox = Sandbox::with_old(&["f"]);
    let _holder = sandbox.start_paused("f");
    sandbox.filter("-q --lock-timeout 1.2s f", "touch ran").run().exits(125).says_exactly(&[
        "rewrite: f: another process still holds its lock after 1.2s; the file is unchanged",
        "  hint: try again later, or with a longer --lock-timeout",
    ]);
    sandbox.assert_only("f", "old\n");
}

#[test]
#[cfg(target_os = "linux")]
fn the_flock_tool_cooperates() {
    let sandbox = Sandbox::with_old(&["f"]);
    sandbox.shell("flock f rewrite --lock-timeout 0 f -- echo new").run().exits(125).says("lock");
    let _holder = sandbox.start_paused("f");
    sandbox.shell("flock -n f true").run().exits(1);
}

#[test]
fn no_lock_neither_waits_nor_makes_others_wait_and_no_update_is_lost() {
    for (first, second) in [("f", "--no-lock f"), ("--no-lock f", "--lock-timeout 0 f")] {
        let sandbox = Sandbox::with_old(&["f"]);
        let overtaken = sandbox.start_paused(first);
        sandbox.filter(second, "echo second").run().succeeds();
        sandbox.resume();
        overtaken.finish().exits(125).says("meanwhile");
        sandbox.assert_only("f", "second\n");
    }
}

//! Other programs and other runs that come upon a file while it is being written in place.

use rewrite_testkit::{Disk, Filesystem, Run};

use crate::support::Who::Root;
use crate::support::breakpoint::after_each;
use crate::support::{NEW, OLD, Sandbox, UPPER};

const RESERVING: &str = "fallocate:when=1";

#[test]
#[ignore = "needs root"]
fn an_append_during_a_write_in_place_wins() {
    for (call, new) in [(RESERVING, "X"), (RESERVING, "longer"), ("pwrite64:when=2", "X")] {
        let sandbox = Sandbox::as_root("");
        let append = || drop(sandbox.root("echo theirs >>f").succeeds());
        sandbox
            .run_stopped_after(call, &format!("--keep-inode f -- printf {new}"), append)
            .exits(125);
        sandbox.assert_holds("f", "old\ntheirs\n");
    }
}

#[test]
#[ignore = "needs root"]
fn an_append_survives_the_check_for_room_on_btrfs() {
    let disk = Disk::new(Filesystem::Btrfs);
    let sandbox = Sandbox::as_root_in(disk.path(), "yes old | head -c 65536 >f");
    let append = || drop(sandbox.root("echo theirs >>f").succeeds());
    sandbox.run_stopped_after(RESERVING, &format!("--keep-inode f {UPPER}"), append).exits(125);
    sandbox.assert_holds("f", &format!("{}theirs\n", OLD.repeat(16_384)));
}

#[test]
#[ignore = "needs root"]
fn a_dry_run_does_not_take_a_running_rewrite_for_a_crash() {
    let sandbox = Sandbox::as_root("");
    let mut dry_run = None;
    let running = sandbox.run_stopped_after(RESERVING, &format!("--keep-inode f {UPPER}"), || {
        dry_run
            .insert(sandbox.rewrite_as(Root, "-n f -- echo other").start())
            .wait_until_it_says("waiting");
    });
    running.succeeds();
    dry_run.unwrap().finish().exits(0).prints("f\n");
}

/// A line comes after each call in turn, from the reservation of space to the last write.
#[test]
#[ignore = "needs root"]
fn a_line_that_is_appended_while_the_file_grows_in_place_is_not_overwritten() {
    let (old, new) = (OLD.repeat(100_000), NEW.repeat(120_000));
    for moment in 1.. {
        let sandbox = Sandbox::as_root("");
        sandbox.write("f", &old);
        sandbox.write("new", &new);
        let (command, mut calls) = (sandbox.rewrite_as(Root, "--keep-inode --from new f"), 0);
        let finished = after_each("fallocate,pwrite64", &command, |log| {
            let last = log.lines().rfind(|line| line.contains('(')).unwrap();
            if last.contains("/f>") {
                calls += 1;
                if calls == moment {
                    sandbox.root("echo theirs >>f").succeeds();
                }
            }
        });
        if calls < moment {
            assert!(moment > 3, "the file was written in only {calls} calls");
            finished.succeeds();
            return sandbox.assert_holds("f", &new);
        }
        let now = sandbox.text("f");
        let expected = match finished.status.code() {
            Some(0) => &new,
            Some(125) => &old,
            _ => panic!("after call {moment}: {finished:?}"),
        };
        let is_right = now.strip_suffix("theirs\n") == Some(expected);
        assert!(is_right, "after call {moment}, f has {} bytes: {finished:?}", now.len());
    }
}

//! A live set that rolls itself back, while its own calls fail or other programs touch its files.

use rewrite_testkit::Strace;

use crate::sets::helpers::{
    ALL, INCREMENT, LARGE, METHODS, NEAR_THE_END, THREE_COUNTERS, TWO_COPIES, is_told,
};
use crate::support::Who::{Root, User};
use crate::support::breakpoint::{self, RENAMES, on};
use crate::support::{NEW, OLD, Sandbox, UNSORTED, UPPER};

const SECOND_RENAME_FAILS: &str = "renameat:error=EIO:when=2";
/// Each file takes two calls: one for its shared blocks, and one for its missing ones.
const SECOND_FILE_HAS_NO_ROOM: &str = "fallocate:error=ENOSPC:when=3";

#[test]
#[ignore = "needs root"]
fn a_batch_keeps_others_from_a_file_that_it_may_take_back() {
    let sandbox = Sandbox::as_root("cp f g");
    let batch = sandbox.run_stopped_after(
        SECOND_RENAME_FAILS,
        &format!("--all-or-nothing f g {UPPER}"),
        || {
            assert_eq!(sandbox.text("f"), NEW);
            sandbox.root("echo OLD | rewrite --lock-timeout 0 f").exits(125).says("lock");
        },
    );
    batch.exits(125);
    sandbox.assert_holds("f", OLD);
}

#[test]
#[ignore = "needs root"]
fn a_read_only_mode_does_not_bar_the_rollback() {
    let sandbox = Sandbox::as_root("cp f g; chown 4321:4321 . f g");
    for (injection, args) in [
        ("ftruncate:error=EIO:when=1", "--mode 400 f"),
        (SECOND_FILE_HAS_NO_ROOM, "--mode 444 --all-or-nothing f g"),
    ] {
        let command = sandbox.rewrite_as(User, &format!("--keep-inode {args} -- echo n"));
        Strace::new().inject(injection).run(&command).exits(125);
        sandbox.assert_holds("f", OLD);
        assert_eq!(sandbox.access("f"), "644 4321:4321");
    }
}

#[test]
#[ignore = "needs root"]
fn the_old_content_does_not_return_under_the_new_and_wider_mode() {
    let sandbox = Sandbox::as_root("cp f g; chmod 600 f");
    let strace = Strace::new().inject(SECOND_FILE_HAS_NO_ROOM);
    let args = format!("--keep-inode --mode 644 --all-or-nothing f g {UPPER}");
    strace.run(&sandbox.rewrite_as(Root, &args)).exits(125);
    let log = strace.log();
    let on_f = log.lines().filter(|line| line.contains("/f>"));
    let before_it_returns =
        on_f.take_while(|line| !(line.contains("pwrite") && line.contains("old")));
    let last_chmod = before_it_returns.filter(|line| line.contains("fchmod")).last().unwrap();
    assert!(last_chmod.contains("0600"), "{last_chmod}");
}

#[test]
#[ignore = "needs root"]
fn a_file_that_returns_as_a_lesser_copy_is_not_called_unchanged() {
    let run = |strace: &Strace| {
        let sandbox = Sandbox::as_root("cp f g; ln f link; chown 4321:4321 . g");
        (
            strace.run(&sandbox.rewrite_as(User, &format!("-f --all-or-nothing f g {UPPER}"))),
            sandbox,
        )
    };
    let no_links = || Strace::new().inject("linkat:error=EPERM");
    // Copies are named by renames too, so a first run shows which one replaces `g`.
    let first = no_links();
    run(&first);
    let log = first.log();
    let mut renames = log.lines().filter(|line| line.contains("renameat("));
    let nth = renames.position(|line| line.contains(r#", "g""#)).unwrap() + 1;
    let (finished, sandbox) = run(&no_links().inject(&format!("renameat:error=EIO:when={nth}")));
    finished.exits(125).says("in a copy that could not keep its owner").says("its hard links");
    sandbox.assert_holds("f", OLD);
}

/// The user is in neither group, and so can give a file only the one that it is born with.
#[test]
#[ignore = "needs root and strace"]
fn a_file_that_returns_as_a_copy_has_the_group_of_its_own_directory() {
    let sandbox = Sandbox::as_root(
        "mkdir d; cp f d/a; chown 4321:77 .; chown -R 4321:88 d; chmod 2755 . d; chmod 640 d/a",
    );
    let run = sandbox.rewrite_as(User, &format!("d/a --then false {UPPER}"));
    let finished = Strace::new().inject("linkat:error=EPERM").run(&run);
    assert_eq!(sandbox.access("d/a"), "640 4321:88");
    finished.exits(125).says("the file is unchanged");
    sandbox.assert_holds("d/a", OLD);
}

#[test]
fn a_rollback_whose_private_directory_is_gone_does_not_call_the_file_unchanged() {
    for method in METHODS {
        for change in [NEAR_THE_END, "--mode 644 -- cat"] {
            for set_up in [LARGE, "mkdir d; echo 99999 >d/a"] {
                let sandbox = Sandbox::unsorted(&format!("{set_up}; chmod 600 d/a"));
                let line =
                    format!("rewrite {method} d/a --then 'rm -r .rewrite-*; false' {change}");
                sandbox.bash(&line).exits(123).says("could not be taken back");
            }
        }
    }
}

#[test]
fn the_journal_outlasts_a_rollback_that_cannot_reach_a_directory() {
    for method in METHODS {
        for (moved, next) in [("d", "e/c"), ("e", "d/a"), ("e", "e/c")] {
            let sandbox = Sandbox::unsorted(THREE_COUNTERS);
            let set = format!("rewrite {method} {ALL} --then 'mv {moved} away; false'");
            sandbox.bash(&format!("{set} {INCREMENT}")).exits(123);
            is_told(sandbox.bash(&format!("mv away {moved}; rewrite {next} -- cat")));
            sandbox.assert_holds(ALL, "0\n");
        }
    }
}

#[test]
fn a_failed_script_is_not_blamed_on_one_of_several_files() {
    let sandbox = Sandbox::unsorted(THREE_COUNTERS);
    let finished = sandbox.bash(&format!("rewrite {ALL} --then 'exit 7' {INCREMENT}")).exits(125);
    let blames: Vec<_> = finished.stderr.lines().filter(|line| line.contains("status 7")).collect();
    assert!(matches!(blames[..], [line] if !line.contains('/')), "{}", finished.stderr);
    sandbox.assert_holds(ALL, "0\n");
}

#[test]
fn a_touch_during_the_follow_up_does_not_bar_the_rollback() {
    for method in ["", "--keep-inode"] {
        let sandbox = Sandbox::unsorted("");
        let line = format!("rewrite {method} f --then 'touch -d 2001-01-01 f; false' -- sort");
        sandbox.bash(&line).exits(125).says("status 1");
        sandbox.assert_holds("f", UNSORTED);
    }
}

/// The third such rename is the one that announces the rollback.
#[test]
#[ignore = "needs root"]
fn a_line_that_comes_as_a_rollback_in_place_begins_is_not_cut_off() {
    let sandbox = Sandbox::as_root(TWO_COPIES);
    let command = sandbox.rewrite_as(Root, &format!("--keep-inode --then false d/a {UPPER}"));
    let append = || drop(sandbox.root("echo late >>d/a").succeeds());
    let finished = breakpoint::before(on("a.writing"), RENAMES, 3, &command, append);
    assert_eq!(sandbox.text("d/a"), "OLD\nlate\n", "{}", finished.stderr);
    finished.exits(123).says("the old content is in");
}

#[test]
#[ignore = "needs root"]
fn a_set_may_reach_one_directory_through_two_mounts() {
    let sandbox = Sandbox::as_root("mkdir d e; echo old >d/a; echo old >d/b");
    let through_both = |check: &str| {
        let set = format!("rewrite d/a e/b --then {check} {UPPER}");
        sandbox.root(&format!("unshare --mount sh -c 'mount --bind d e && {set}'"))
    };
    through_both("false").exits(125);
    sandbox.root("cat d/a d/b").prints(&OLD.repeat(2));
    sandbox.assert_no_leftovers();
    through_both("true").succeeds();
    sandbox.root("cat d/a d/b").prints(&NEW.repeat(2));
    sandbox.assert_no_leftovers();
}

#[test]
#[ignore = "needs root"]
fn a_check_that_write_protects_the_whole_tree_still_commits() {
    let sandbox = Sandbox::as_root("mkdir d; cp f d/a; chown -R 4321:4321 .");
    sandbox.user(&format!("rewrite d/a --then 'chmod -R a-w .' {UPPER}")).exits(0);
    sandbox.root("rewrite d/a -- cat; cat d/a").succeeds().prints(NEW);
    sandbox.assert_no_leftovers();
}

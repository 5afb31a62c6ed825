//! Recovery by another user than the one whose set was killed, and journals that cannot be trusted.

use rewrite_testkit::Run;

use crate::sets::helpers::{
    ALL, METHODS, THREE_COPIES, assert_all_hold, assert_is_recovered, interrupt,
};
use crate::support::Who::{Root, Stranger, User};
use crate::support::{NEW, OLD, Sandbox, UPPER, Who};

#[test]
#[ignore = "needs root"]
fn a_user_recovers_wherever_the_old_files_had_to_go() {
    for (owned, method) in [(". d e ?/?", ""), ("d e ?/?", ""), ("?/?", "--keep-inode")] {
        // In the temporary directory, a journal counts only for the user who wrote it.
        let next_users: &[Who] = if method.is_empty() { &[User, Root] } else { &[User] };
        for &next in next_users {
            let sandbox = Sandbox::as_root(&format!("{THREE_COPIES}; chown 4321:4321 {owned}"));
            interrupt(&sandbox, User, &format!("{method} {ALL}"));
            let finished = sandbox.rewrite_as(next, &format!("{method} e/c -- cat")).run();
            assert_is_recovered(&sandbox, finished);
            assert_eq!(sandbox.access("d/a"), "644 4321:4321");
        }
    }
}

#[test]
#[ignore = "needs root"]
fn a_user_who_cannot_roll_all_back_rolls_nothing_back() {
    let sandbox = Sandbox::as_root(&format!("{THREE_COPIES}; chown -R 4321:4321 d"));
    interrupt(&sandbox, Root, ALL);
    sandbox.user("rewrite d/a -- cat").exits(0).says("warning").says(".rewrite-");
    assert_all_hold(&sandbox, NEW);
    assert_is_recovered(&sandbox, sandbox.root("rewrite d/a -- cat"));
}

#[test]
#[ignore = "needs root"]
fn a_journal_that_another_user_could_have_written_changes_nothing() {
    for method in METHODS {
        for doubt in [
            "chown -R 5555 $set",
            "chmod -R a+rwX $set",
            "mv $set moved$set; ln -s moved$set $set; chown -h 5555 $set",
        ] {
            let sandbox = Sandbox::as_root(&format!("{THREE_COPIES}; chmod 1777 ."));
            interrupt(&sandbox, Root, &format!("{method} {ALL}"));
            sandbox.root(&format!("for set in .rewrite-*.set; do {doubt}; done")).succeeds();
            let kept = sandbox.tree();
            let finished = sandbox.root("rewrite d/a -- cat").exits(0);
            // A symlink is not even looked into.
            assert!(finished.stderr.contains("warning") || doubt.contains("ln -s"), "{doubt}");
            assert_all_hold(&sandbox, NEW);
            assert_eq!(sandbox.tree(), kept, "{doubt}: it is not ours to remove");

            // Nor can it keep a set from being written, or receive that set's old files.
            sandbox.root(&format!("rewrite {method} {ALL} --then true -- tr A-Z a-z")).exits(0);
            assert_all_hold(&sandbox, OLD);
            assert_eq!(sandbox.tree(), kept, "{doubt}");
        }
    }
}

/// The journal is the user's own, and so is trusted for that user's directory alone.
#[test]
#[ignore = "needs root"]
fn a_users_journal_does_not_lead_root_to_other_files() {
    for method in METHODS {
        for swap in [
            "for copy in $(grep -rlx old .rewrite-*); do ln -sf \"$PWD/roots/secret\" $copy; done",
            "mv e was-e; ln -s roots e",
            "ln -sf ../roots/c e/c",
        ] {
            let roots =
                "mkdir roots; echo OLD >roots/c; echo secret >roots/secret; chmod 700 roots";
            let sandbox =
                Sandbox::as_root(&format!("{THREE_COPIES}; chown -R 5555:5555 .; {roots}"));
            interrupt(&sandbox, Stranger, &format!("{method} {ALL}"));
            sandbox.script_as(Stranger, swap).run().succeeds();
            let finished = sandbox.root("rewrite d/a -- cat");
            sandbox.root("cat roots/*; ls -A roots").prints("OLD\nsecret\nc\nsecret\n");
            let seen = sandbox.script_as(Stranger, "cat ?/?").run().text();
            assert!(!seen.contains("secret"), "{method} [{swap}]: {finished:?}");
        }
    }
}

/// The user may read none of root's private directories, and so has only the locks to go by.
#[test]
#[ignore = "needs root"]
fn another_user_tells_a_live_set_from_a_dead_one_in_each_of_many_directories() {
    let sandbox = Sandbox::as_root(
        "for d in $(seq 40); do mkdir $d; cp f $d/a; cp f $d/mine; chown 4321:4321 $d $d/mine; done",
    );
    let visit_all = || sandbox.user("for d in $(seq 40); do rewrite $d/mine -- cat; done").exits(0);
    let waiting = format!("exec rewrite */a --then 'echo ready >&2; exec sleep 1000' {UPPER}");
    for limit in [1024, 64] {
        let mut set = sandbox.script_as(Root, &format!("ulimit -n {limit}; {waiting}")).start();
        set.wait_until_it_says("ready");
        let beside_the_live_set = visit_all();
        set.signal("TERM");
        set.finish();
        beside_the_live_set.succeeds();
    }
    interrupt(&sandbox, Root, "*/a");
    assert_eq!(visit_all().stderr.matches("interrupted").count(), 40);
}

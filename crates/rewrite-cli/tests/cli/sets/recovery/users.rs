//! Recovery by another user than the one whose set was killed, and journals that cannot be trusted.

use rewrite_testkit::Run;

use super::helpers::{assert_all_hold, assert_is_recovered, interrupt};
use crate::lab::Who::{Root, Stranger, User};
use crate::lab::{Lab, NEW, OLD};
use crate::sets::fixtures::{ALL, THREE_COPIES, WAYS};

#[test]
#[ignore = "needs root"]
fn a_user_recovers_wherever_the_old_files_had_to_go() {
    for (owned, way) in [(". d e ?/?", ""), ("d e ?/?", ""), ("?/?", "--keep-inode")] {
        // In the temporary directory, a journal counts only for the user who wrote it.
        for next in [User].into_iter().chain(way.is_empty().then_some(Root)) {
            let lab = Lab::new(&format!("{THREE_COPIES}; chown 4321:4321 {owned}"));
            interrupt(&lab, User, &format!("{way} {ALL}"));
            let finished = lab.rewrite(next, &format!("{way} e/c -- cat")).run();
            assert_is_recovered(&lab, finished);
            assert_eq!(lab.access("d/a"), "644 4321:4321");
        }
    }
}

#[test]
#[ignore = "needs root"]
fn a_user_who_cannot_roll_all_back_rolls_nothing_back() {
    let lab = Lab::new(&format!("{THREE_COPIES}; chown -R 4321:4321 d"));
    interrupt(&lab, Root, ALL);
    lab.user("rewrite d/a -- cat").exits(0).says("warning").says(".rewrite-");
    assert_all_hold(&lab, NEW);
    assert_is_recovered(&lab, lab.root("rewrite d/a -- cat"));
}

#[test]
#[ignore = "needs root"]
fn a_journal_that_another_user_could_have_written_changes_nothing() {
    for way in WAYS {
        for doubt in [
            "chown -R 5555 $set",
            "chmod -R a+rwX $set",
            "mv $set moved$set; ln -s moved$set $set; chown -h 5555 $set",
        ] {
            let lab = Lab::new(&format!("{THREE_COPIES}; chmod 1777 ."));
            interrupt(&lab, Root, &format!("{way} {ALL}"));
            lab.root(&format!("for set in .rewrite-*.set; do {doubt}; done")).succeeds();
            let kept = lab.tree();
            let finished = lab.root("rewrite d/a -- cat").exits(0);
            // A symlink is not even looked into.
            assert!(finished.stderr.contains("warning") || doubt.contains("ln -s"), "{doubt}");
            assert_all_hold(&lab, NEW);
            assert_eq!(lab.tree(), kept, "{doubt}: it is not ours to remove");

            // Nor can it keep a set from being written, or receive that set's old files.
            lab.root(&format!("rewrite {way} {ALL} --then true -- tr A-Z a-z")).exits(0);
            assert_all_hold(&lab, OLD);
            assert_eq!(lab.tree(), kept, "{doubt}");
        }
    }
}

/// The journal is the user's own, and so is trusted for that user's directory alone.
#[test]
#[ignore = "needs root"]
fn a_users_journal_does_not_lead_root_to_other_files() {
    for way in WAYS {
        for swap in [
            "for copy in $(grep -rlx old .rewrite-*); do ln -sf \"$PWD/roots/secret\" $copy; done",
            "mv e was-e; ln -s roots e",
            "ln -sf ../roots/c e/c",
        ] {
            let roots =
                "mkdir roots; echo OLD >roots/c; echo secret >roots/secret; chmod 700 roots";
            let lab = Lab::new(&format!("{THREE_COPIES}; chown -R 5555:5555 .; {roots}"));
            interrupt(&lab, Stranger, &format!("{way} {ALL}"));
            lab.script(Stranger, swap).run().succeeds();
            let finished = lab.root("rewrite d/a -- cat");
            lab.root("cat roots/*; ls -A roots").prints("OLD\nsecret\nc\nsecret\n");
            let seen = lab.script(Stranger, "cat ?/?").run().text();
            assert!(!seen.contains("secret"), "{way} [{swap}]: {finished:?}");
        }
    }
}

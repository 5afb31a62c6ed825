//! The journals and undo histories that version 0.1.2 has left on a disk.

use rewrite_testkit::{Run, Strace};

use super::VERSION_0_1_2;
use crate::support::Who::Root;
use crate::support::{NEW, OLD, Sandbox, UPPER};

const TREE: &str = "mkdir d e; cp f d/a; cp f 'd/b %é'; cp f e/c; chmod 640 e/c";
const FILES: &str = "d/a 'd/b %é' e/c";

/// The path, access and content of everything, hidden files included.
fn snapshot(sandbox: &Sandbox) -> String {
    let list = r"find . -printf '%p %m %U:%G\n' | sort; find . -type f -exec cksum {} + | sort";
    sandbox.root(list).succeeds().text()
}

/// The same without the copies that a rollback keeps of what it displaces.
fn visible_snapshot(sandbox: &Sandbox) -> String {
    let everything = snapshot(sandbox);
    let visible: Vec<&str> =
        everything.lines().filter(|line| !line.contains(".rewrite-")).collect();
    visible.join("\n")
}

/// The next run on one file of the set must bring all back, and the one after it find nothing to do.
#[track_caller]
fn assert_is_rolled_back(sandbox: &Sandbox, before: &str) {
    assert_ne!(visible_snapshot(sandbox), before, "the kill came before any change");
    sandbox.root("rewrite d/a -- cat").exits(0).says("interrupted").says("rolled back");
    assert_eq!(visible_snapshot(sandbox), before);
    sandbox.root(&format!("rewrite {FILES} --then false -- cat")).succeeds();
}

#[test]
#[ignore = "needs root and the git history, and builds the released versions"]
fn a_set_that_was_killed_during_its_script_is_rolled_back() {
    for options in ["", "--keep-inode", "--backup", "--mode 600 --owner 4321", "--create d/new"] {
        let sandbox = Sandbox::as_root(TREE);
        let before = visible_snapshot(&sandbox);
        let crash = format!("exec {} {options} {FILES} --then 'kill -9 $PPID'", *VERSION_0_1_2);
        sandbox.root(&format!("{crash} -- echo new")).dies_of(libc::SIGKILL);
        assert_is_rolled_back(&sandbox, &before);
    }
}

#[test]
#[ignore = "needs root and the git history, and builds the released versions"]
fn a_set_that_was_killed_halfway_is_rolled_back() {
    for (option, calls) in [("", "renameat,renameat2"), ("--keep-inode", "ftruncate")] {
        let sandbox = Sandbox::as_root(TREE);
        let before = visible_snapshot(&sandbox);
        let set = format!("exec {} -j1 --all-or-nothing {option} {FILES}", *VERSION_0_1_2);
        let write = sandbox.script_as(Root, &format!("{set} -- printf X"));
        Strace::new().inject(&format!("{calls}:signal=KILL:when=2")).wrap(&write).run();
        assert_eq!(sandbox.text("e/c"), OLD, "the kill came after the last change");
        assert_is_rolled_back(&sandbox, &before);
    }
}

#[test]
#[ignore = "needs root and the git history, and builds the released versions"]
fn a_set_that_someone_has_built_on_is_left_as_it_is() {
    let sandbox = Sandbox::as_root(TREE);
    let crash = format!("exec {} {FILES} --then 'kill -9 $PPID' {UPPER}", *VERSION_0_1_2);
    sandbox.root(&crash).dies_of(libc::SIGKILL);
    sandbox.root("echo more >>e/c; rewrite d/a -- cat").exits(0).says("is not rolled back");
    assert_eq!([sandbox.text("d/a"), sandbox.text("e/c")], [NEW, "OLD\nmore\n"]);
}

/// A machine can have both versions, and go back to the older.
#[test]
#[ignore = "needs root and the git history, and builds the released versions"]
fn the_release_rolls_back_a_set_of_ours_and_leaves_what_we_have_kept() {
    let released = &*VERSION_0_1_2;
    for options in ["", "--keep-inode", "--backup", "--mode 600", "--create d/new"] {
        let sandbox = Sandbox::as_root(TREE);
        let before = snapshot(&sandbox);
        let crash = format!("exec rewrite {options} {FILES} --then 'kill -9 $PPID' -- echo new");
        sandbox.root(&crash).dies_of(libc::SIGKILL);
        sandbox.root(&format!("{released} e/c -- cat")).exits(0).says("are rolled back");
        assert_eq!(snapshot(&sandbox), before, "{options}");

        sandbox.root(&crash).dies_of(libc::SIGKILL);
        sandbox.root("rewrite d/a -- cat").exits(0).says(".undone");
        let with_new_files = snapshot(&sandbox);
        sandbox.root(&format!("{released} {FILES} --then false -- cat")).succeeds();
        assert_eq!(snapshot(&sandbox), with_new_files, "{options}");
    }
}

#[test]
#[ignore = "needs root, strace and the git history, and builds the released versions"]
fn wherever_a_set_of_ours_is_killed_the_release_leaves_it_whole() {
    for number in 1.. {
        let sandbox = Sandbox::as_root(TREE);
        let set = sandbox.rewrite_as(Root, &format!("-j1 --all-or-nothing d/a e/c {UPPER}"));
        let killing = Strace::new().inject(&format!("fsync:signal=KILL:when={number}"));
        let has_finished = killing.wrap(&set).run().status.code().is_some();
        sandbox.root(&format!("for f in e/c d/a; do {} $f -- cat; done", *VERSION_0_1_2)).exits(0);
        assert_eq!(sandbox.text("d/a"), sandbox.text("e/c"), "{number}");
        sandbox.root("rewrite d/a e/c --then false -- cat").succeeds();
        if has_finished {
            assert!(number > 5);
            break;
        }
    }
}

/// Runs `script` and records its runs. In it, `$released` is version 0.1.2.
fn with_history(sandbox: &Sandbox, script: &str) {
    let released = &*VERSION_0_1_2;
    sandbox.root(&format!("export REWRITE_UNDO=1; released={released}; {script}")).exits(0);
}

#[test]
#[ignore = "needs root and the git history, and builds the released versions"]
fn each_kind_of_recorded_run_is_taken_back() {
    for arguments in [
        format!("{FILES} {UPPER}"),
        format!("--keep-inode {FILES} {UPPER}"),
        format!("--mode 600 --owner 4321 {FILES} -- cat"),
        "--create --parents d/a new/deep/file -- echo new".into(),
    ] {
        let sandbox = Sandbox::as_root(TREE);
        let before = snapshot(&sandbox);
        with_history(&sandbox, &format!("$released {arguments}"));
        assert_ne!(snapshot(&sandbox), before, "{arguments}");
        with_history(&sandbox, "rewrite --undo");
        assert_eq!(snapshot(&sandbox), before, "{arguments}");
    }
}

#[test]
#[ignore = "needs root and the git history, and builds the released versions"]
fn a_history_goes_on_across_the_upgrade() {
    let sandbox = Sandbox::as_root("");
    with_history(&sandbox, "for n in 1 2 3; do $released -a f -- echo $n; done; $released --undo");
    with_history(&sandbox, "rewrite -a f -- echo 4");
    for expected in ["old\n1\n2\n", "old\n1\n", OLD] {
        with_history(&sandbox, "rewrite --undo f");
        assert_eq!(sandbox.text("f"), expected);
    }
}

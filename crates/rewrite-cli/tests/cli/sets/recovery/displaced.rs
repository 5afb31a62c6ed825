//! The new files that a recovery takes away are kept, unless the run is a retry.

use std::collections::BTreeMap;
use std::fs;

use rewrite_testkit::{Finished, Mount, Run, Strace, displaced_in};

use crate::sets::helpers::{
    ALL, INCREMENT, METHODS, THREE_COPIES, THREE_COUNTERS, assert_all_hold, contents, interrupt,
    interrupted, kill_during_the_script,
};
use crate::support::Who::Root;
use crate::support::breakpoint::on;
use crate::support::{NEW, OLD, Sandbox};

/// Each kept file as `NAME=CONTENT`, from the directories that the run has named.
fn kept(finished: &Finished) -> String {
    let mut files = BTreeMap::new();
    for directory in displaced_in(&finished.stderr) {
        for entry in fs::read_dir(directory).unwrap().map(Result::unwrap) {
            files.insert(
                entry.file_name().into_string().unwrap(),
                fs::read_to_string(entry.path()).unwrap(),
            );
        }
    }
    files.remove(".gitignore");
    let lines: Vec<String> =
        files.iter().map(|(name, text)| format!("{name}={}", text.trim())).collect();
    lines.join(" ")
}

#[test]
fn they_lie_in_one_private_directory_of_which_no_later_run_warns() {
    for method in METHODS {
        let sandbox = Sandbox::unsorted(THREE_COUNTERS);
        kill_during_the_script(&sandbox, &format!("{method} --create {ALL} e/key"), "-c 'echo $1'");
        let finished = sandbox.bash("rewrite d/a -- cat").exits(0);
        assert_eq!(kept(&finished), "d%2Fa.new=d/a d%2Fb.new=d/b e%2Fc.new=e/c e%2Fkey.new=e/key");
        assert_eq!(contents(&sandbox), "0 0 0");
        sandbox.bash("stat -c %a .rewrite-*; ls -A d e").prints("700\nd:\na\nb\n\ne:\nc\n");

        sandbox.bash(&format!("rewrite {ALL} --then false -- cat")).succeeds();
        sandbox.bash(&format!("rewrite {ALL} --then true {INCREMENT}")).succeeds();
        assert_eq!(kept(&finished).matches(".new").count(), 4);
    }
}

#[test]
#[ignore = "needs root and git"]
fn neither_git_nor_another_user_notices_them() {
    let sandbox = Sandbox::as_root(&format!(
        "{THREE_COPIES}; git init -q; git add .; cp f d/mine; chown 4321:4321 d d/mine"
    ));
    interrupt(&sandbox, Root, ALL);
    let finished = sandbox.root("rewrite d/a -- cat; git ls-files --others --exclude-standard");
    assert_eq!(kept(&finished.prints("d/mine\n")).matches("=OLD").count(), 3);
    sandbox.user("rewrite d/mine -- cat; ! cat .rewrite-*/* 2>/dev/null").succeeds().prints("");
}

#[test]
fn only_a_set_that_names_every_displaced_file_keeps_nothing() {
    for method in METHODS {
        for (next, is_retry) in [
            ("--all-or-nothing d/a d/b e/c", true),
            ("--then true f ./e/../e/c d/b link", true),
            ("--all-or-nothing d/a d/b", false),
            ("--all-or-nothing d/a d/b --create d/c", false),
            ("-j1 d/a d/b e/c", false),
        ] {
            let sandbox = interrupted(method);
            let finished = sandbox.bash(&format!("ln -s d/a link; rewrite {next} -- cat")).exits(0);
            assert_eq!(
                kept(&finished).matches("=1").count(),
                if is_retry { 0 } else { 3 },
                "{next}"
            );
            assert_eq!(sandbox.leftovers().is_empty(), is_retry, "{next}");
        }
    }
}

#[test]
fn a_retry_need_not_name_the_backups() {
    let sandbox = Sandbox::unsorted(THREE_COUNTERS);
    kill_during_the_script(&sandbox, &format!("--backup {ALL}"), INCREMENT);
    sandbox.bash(&format!("rewrite --backup {ALL} --then true {INCREMENT}")).exits(0);
    sandbox.assert_holds(ALL, "1\n");
    sandbox.assert_holds("d/a.bak e/c.bak", "0\n");
}

#[test]
#[ignore = "needs root"]
fn they_stay_on_their_own_volume() {
    let sandbox = Sandbox::as_root("mkdir d e");
    let _mount = Mount::tmpfs("1m", &sandbox.join("e"));
    sandbox.root(&format!("tee {ALL} <f")).succeeds();
    interrupt(&sandbox, Root, ALL);
    assert_eq!(displaced_in(&sandbox.root("rewrite d/a -- cat").stderr).len(), 2);
    sandbox.root("cat e/.rewrite-*/e%2Fc.new .rewrite-*/*").prints(&NEW.repeat(3));
}

#[test]
#[ignore = "needs root and strace"]
fn they_are_copied_where_no_link_is_allowed() {
    let sandbox = Sandbox::as_root(THREE_COPIES);
    interrupt(&sandbox, Root, ALL);
    let next = sandbox.rewrite_as(Root, "d/a -- cat");
    let finished = Strace::new().inject("linkat:error=EPERM").run(&next).exits(0);
    assert_eq!(kept(&finished).matches("=OLD").count(), 3);
    assert_all_hold(&sandbox, OLD);
}

#[test]
#[ignore = "needs root and strace"]
fn nothing_is_rolled_back_if_one_cannot_be_kept() {
    let sandbox = Sandbox::as_root(THREE_COPIES);
    interrupt(&sandbox, Root, ALL);
    let (before, next) = (sandbox.tree(), sandbox.rewrite_as(Root, "d/a -- cat"));
    let failed = on("e%2Fc.new").inject("linkat:error=ENOSPC").run(&next);
    failed.exits(125).says("cannot keep the new files of an interrupted run: No space");
    assert_all_hold(&sandbox, NEW);
    assert_eq!(sandbox.tree(), before);
}

#[test]
#[ignore = "needs root and strace"]
fn a_retry_names_those_that_an_interrupted_recovery_has_kept() {
    for method in METHODS {
        let sandbox = Sandbox::as_root(THREE_COPIES);
        interrupt(&sandbox, Root, &format!("{method} {ALL}"));
        let first = sandbox.rewrite_as(Root, "d/a -- cat");
        on("uncommitted").inject("unlinkat:signal=KILL").wrap(&first).run().dies_of(libc::SIGKILL);
        let retry = sandbox.root(&format!("rewrite --all-or-nothing {ALL} -- cat")).exits(0);
        assert_eq!(kept(&retry.says("the 3 files")).matches("=OLD").count(), 3);
    }
}

//! The owners of the directories that `--from DIR --owner` creates.

use rewrite_testkit::{Run, Strace};

use crate::support::{Sandbox, Who};

/// Each directory under `t` is named after its mode.
const TEMPLATES: &str =
    "mkdir t; for mode in 755 750 711 700; do mkdir -m $mode t/$mode; cp f t/$mode; done";

fn access(sandbox: &Sandbox) -> [String; 5] {
    ["out", "out/755", "out/750", "out/711", "out/700"].map(|directory| sandbox.access(directory))
}

#[test]
#[ignore = "needs root"]
fn only_a_directory_that_would_shut_the_owner_out_is_given_away() {
    for (option, owner) in [
        ("--owner 4321:4400", "4321:4400"),
        ("--owner 4321:4400 --then true", "4321:4400"),
        ("--owner 4321", "4321:0"),
        ("--owner :4400", "0:4400"),
        ("", "0:0"),
    ] {
        let sandbox = Sandbox::as_root(TEMPLATES);
        sandbox.root(&format!("rewrite --from t out {option}")).succeeds();
        let [group, searchable, private] = [750, 711, 700].map(|mode| format!("{mode} {owner}"));
        assert_eq!(access(&sandbox), ["755 0:0", "755 0:0", &group, &searchable, &private]);
        assert_eq!(sandbox.script_as(Who::Stranger, "cat out/700/f").run().status.code(), Some(1));
        sandbox.assert_no_leftovers();
    }
}

#[test]
#[ignore = "needs root"]
fn the_owner_gets_through_every_directory_that_the_umask_has_closed() {
    let sandbox = Sandbox::as_root(TEMPLATES);
    sandbox.root("umask 077; rewrite --from t a/b/out --owner 4321:4321").succeeds();
    sandbox.user("cat a/b/out/*/f").succeeds().prints("old\nold\nold\nold\n");
    assert_eq!([sandbox.access("a"), sandbox.access("a/b/out/755")], ["700 4321:4321"; 2]);
}

#[test]
#[ignore = "needs root"]
fn a_directory_that_exists_or_is_no_result_stays_whose_it_is() {
    let sandbox = Sandbox::as_root(&format!(
        "{TEMPLATES}; mkdir -p out/700; cp f out/700; chmod 700 out/700"
    ));
    sandbox.root("rm -r t/75? t/711; echo new >t/700/f").succeeds();
    sandbox.root("umask 077; rewrite --from t out --owner 4321 --backup=old/").succeeds();
    sandbox.root("umask 077; rewrite --from f -p parent/f --owner 4321").succeeds();
    assert_eq!(["out/700", "old", "parent"].map(|name| sandbox.access(name)), ["700 0:0"; 3]);
}

#[test]
#[ignore = "needs root"]
fn setgid_is_inherited_from_the_parent() {
    let sandbox =
        Sandbox::as_root(&format!("{TEMPLATES}; mkdir out; chgrp 4400 out; chmod 2755 out"));
    sandbox.root("rewrite --from t out --owner 4321").succeeds();
    assert_eq!(
        [sandbox.access("out/755"), sandbox.access("out/700")],
        ["2755 0:4400", "2700 4321:4400"]
    );
}

#[test]
#[ignore = "needs root"]
fn an_ordinary_user_can_give_only_a_group() {
    let sandbox = Sandbox::as_root(&format!("{TEMPLATES}; chown -R 4321 ."));
    sandbox.user("rewrite --from t out --owner 5555").exits(125).says("the owner (user 5555)");
    assert_eq!(sandbox.names(), ["f", "t"]);
    sandbox.user("rewrite --from t out --owner :4400").succeeds();
    assert_eq!(sandbox.access("out/750"), "750 4321:4400");
}

#[test]
#[ignore = "needs root and strace"]
fn a_failure_leaves_no_directory() {
    let sandbox = Sandbox::as_root(TEMPLATES);
    let line = "--from t a/out --owner 4321";
    for (options, status) in [("-n", 0), ("--check false", 125), ("--then false", 125)] {
        sandbox.root(&format!("umask 077; rewrite {line} {options}")).exits(status);
        assert_eq!(sandbox.names(), ["f", "t"], "{options}");
    }
    for call in ["fchown", "fsync", "renameat2"] {
        let command = sandbox.script_as(Who::Root, &format!("umask 077; exec rewrite {line}"));
        Strace::new().inject(&format!("{call}:error=EIO")).run(&command).exits(125);
        assert_eq!(sandbox.names(), ["f", "t"], "{call}");
    }
}

#[test]
#[ignore = "needs root and strace"]
fn a_kill_leaves_no_directory_that_shuts_the_owner_out() {
    for call in ["fchown", "renameat2"] {
        for count in 1..=3 {
            let sandbox = Sandbox::as_root(TEMPLATES);
            let command = sandbox.rewrite_as(Who::Root, "--from t out --owner 4321");
            let strace = Strace::new().inject(&format!("{call}:signal=KILL:when={count}"));
            strace.wrap(&command).run().dies_of(libc::SIGKILL);
            sandbox.root("rewrite --from t out --owner 4321").succeeds();
            sandbox.user("cat out/*/f").succeeds().prints("old\nold\nold\nold\n");
        }
    }
}

#[test]
#[ignore = "needs root"]
fn runs_that_make_the_same_directories_at_once_all_succeed() {
    let sandbox = Sandbox::as_root(TEMPLATES);
    for _ in 0..10 {
        sandbox.root("rm -rf out").succeeds();
        let runs =
            [(); 4].map(|()| sandbox.rewrite_as(Who::Root, "--from t out --owner 4321").start());
        for run in runs {
            run.finish().succeeds();
        }
        assert_eq!(sandbox.access("out/700"), "700 4321:0");
        sandbox.assert_no_leftovers();
    }
}

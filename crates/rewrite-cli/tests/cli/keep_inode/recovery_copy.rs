//! The run after one that was killed while it wrote in place, and the recovery copy that it finds.

use std::path::PathBuf;

use rewrite_testkit::{Finished, Run, Strace};

use crate::support::Who::{Root, User};
use crate::support::{NEW, OLD, Sandbox, UPPER, Who};

/// Leaves `f` a mixture, and returns the recovery copy.
#[track_caller]
fn crash(sandbox: &Sandbox, who: Who) -> PathBuf {
    let before_it_shrinks = Strace::new().inject("ftruncate:signal=KILL");
    before_it_shrinks.wrap(&sandbox.rewrite_as(who, "--keep-inode f -- printf X")).run();
    assert_eq!(sandbox.text("f"), "Xld\n");
    let copy = [sandbox, &sandbox.temp]
        .into_iter()
        .flat_map(|folder| folder.names().into_iter().map(|name| folder.join(name)))
        .find(|path| path.extension().is_some_and(|extension| extension == "recovery"));
    copy.expect("a recovery copy")
}

/// Runs the command that follows `lead` in the message.
#[track_caller]
fn follow_advice(sandbox: &Sandbox, who: Who, notice: &Finished, lead: &str) {
    sandbox.script_as(who, notice.said_after(lead)).run().succeeds();
}

#[test]
#[ignore = "needs root"]
fn the_next_run_stops_and_its_advice_restores_the_file() {
    for folder in ["chown 4321 .", "chown 0 ."] {
        let sandbox = Sandbox::as_root(&format!("{folder}; chown 4321:4400 f"));
        let before = (sandbox.inode("f"), sandbox.metadata("f"));
        let copy = crash(&sandbox, User);
        assert_eq!(sandbox.access(copy.to_str().unwrap()), "600 4321:4321");
        for args in ["f", "--force f", "--dry-run f", "--keep-inode f"] {
            sandbox.refuses(Root, args).says("cut short").says(copy.to_str().unwrap());
        }
        follow_advice(&sandbox, User, &sandbox.refuses(User, "f"), "restore it with: ");
        sandbox.assert_holds("f", OLD);
        assert_eq!((sandbox.inode("f"), sandbox.metadata("f")), before);
        sandbox.upper(User, "--keep-inode").succeeds();
    }
}

#[test]
#[ignore = "needs root"]
fn the_advice_does_no_harm_when_it_is_followed_twice() {
    let sandbox = Sandbox::as_root("");
    crash(&sandbox, Root);
    let notice = sandbox.refuses(Root, "f");
    let advice = notice.said_after("restore it with: ");
    sandbox.root(advice).succeeds();
    assert!(!sandbox.root(advice).status.success());
    sandbox.assert_holds("f", OLD);
}

#[test]
#[ignore = "needs root"]
fn the_other_advice_keeps_the_file_as_it_is() {
    let sandbox = Sandbox::as_root("");
    crash(&sandbox, Root);
    follow_advice(&sandbox, Root, &sandbox.refuses(Root, "f"), "as it is, with: ");
    sandbox.upper(Root, "").succeeds();
    sandbox.assert_holds("f", "XLD\n");
}

#[test]
#[ignore = "needs root"]
fn the_copy_is_found_under_any_name_and_the_advice_is_quoted() {
    let sandbox = Sandbox::as_root(r#"ln f "it's \$(a) link"; ln -s f symlink"#);
    crash(&sandbox, Root);
    sandbox.refuses(Root, "symlink").says("cut short");
    let notice = sandbox.refuses(Root, r#"./it*"#);
    follow_advice(&sandbox, Root, &notice, "restore it with: ");
    sandbox.assert_holds("f", OLD);
}

#[test]
#[ignore = "needs root"]
fn a_crash_does_not_stop_other_files() {
    let sandbox = Sandbox::as_root("mkdir sub; cp f g; cp f sub/f; chown 4321 f g sub/f");
    crash(&sandbox, User);
    sandbox.user("rewrite --keep-inode g sub/f -- tr a-z A-Z").succeeds();
}

#[test]
#[ignore = "needs root"]
fn a_copy_that_another_user_could_have_planted_is_not_trusted() {
    let forgeries = [
        "echo forged >$copy; chown 5555 $copy",
        "echo forged >$copy; chmod 666 $copy",
        "ln -s decoy $copy",
        "ln decoy $copy",
        "mkfifo $copy",
    ];
    for forgery in forgeries {
        let sandbox = Sandbox::as_root("chmod 1777 .; echo decoy >decoy");
        let copy = crash(&sandbox, Root);
        sandbox
            .root(&format!("copy='{}'; mv $copy f; chmod 644 f; {forgery}", copy.display()))
            .succeeds();
        let finished = sandbox.upper(Root, "--keep-inode").exits(0).says("another user could have");
        assert!(!finished.stderr.contains("restore"), "{}", finished.stderr);
        assert_eq!([sandbox.text("f"), sandbox.text("decoy")], [NEW, "decoy\n"]);
        assert!(copy.symlink_metadata().is_ok(), "it is not ours to remove");
    }
}

#[test]
#[ignore = "needs root"]
fn a_planted_copy_does_not_hide_the_real_one() {
    let sandbox = Sandbox::as_root("chmod 1777 .");
    let planted = crash(&sandbox, Root);
    sandbox.root(&format!("echo old >f; chown 5555 '{}'", planted.display())).succeeds();
    crash(&sandbox, Root);
    let notice = sandbox.refuses(Root, "f").says(sandbox.temp.path().to_str().unwrap());
    follow_advice(&sandbox, Root, &notice, "restore it with: ");
    assert_eq!(sandbox.text("f"), OLD);
}

/// Such a path leads to the file only as it is spelled: resolved, it names a file of our own root.
#[test]
#[ignore = "needs root"]
fn a_path_into_another_mount_namespace_serves_for_copies_and_advice() {
    let sandbox = Sandbox::as_root("mkdir etc; echo outside >etc/f");
    let inside = "mount -t tmpfs none etc; cp f etc; echo ready >&2; exec cat";
    let mut container =
        sandbox.script_as(Root, &format!("exec unshare -m sh -ec '{inside}'")).start();
    container.wait_until_it_says("ready");
    let path = format!("/proc/{}/root{}/etc/f", container.child.id(), sandbox.path().display());

    sandbox.root(&format!("rewrite --check 'grep -q one \"$1\"' {path} -- echo one")).succeeds();
    sandbox.root(&format!("rewrite -e {path} -- sed -i s/one/two/")).succeeds();
    assert_eq!(sandbox.text(&path), "two\n");

    let before_it_shrinks = Strace::new().inject("ftruncate:signal=KILL");
    before_it_shrinks
        .wrap(&sandbox.rewrite_as(Root, &format!("--keep-inode {path} -- printf X")))
        .run();
    assert_eq!(sandbox.text(&path), "Xwo\n");
    follow_advice(&sandbox, Root, &sandbox.refuses(Root, &path), "restore it with: ");
    assert_eq!([sandbox.text(&path), sandbox.text("etc/f")], ["two\n", "outside\n"]);
    container.finish().exits(0);
}

#[test]
#[ignore = "needs root"]
fn a_render_goes_on_over_a_damaged_file_and_drops_the_copy_once_it_has_succeeded() {
    for (method, then) in
        ["", "--keep-inode"].into_iter().flat_map(|method| [(method, ""), (method, "--then true")])
    {
        let sandbox = Sandbox::as_root("cp f template");
        crash(&sandbox, Root);
        sandbox.root(&format!("rewrite {method} --from template f -- false")).exits(1);
        sandbox.root(&format!("rewrite -n {method} --from template f")).exits(0);
        sandbox.root(&format!("rewrite {method} --then false --from template f")).exits(125);
        assert_eq!(sandbox.named_copies(&sandbox.refuses(Root, "f")), [OLD], "{method}");

        sandbox.root(&format!("rewrite {method} {then} --from template f {UPPER}")).exits(0);
        sandbox.assert_holds("f", NEW);
    }
}

#[test]
#[ignore = "needs root"]
fn content_that_may_have_come_from_a_damaged_file_is_refused() {
    let sandbox = Sandbox::as_root("ln -s f link");
    crash(&sandbox, Root);
    for line in [
        "rewrite f -- cat",
        "cat f | rewrite f",
        "cat f | rewrite --from - f",
        "rewrite --from link f -- sed s/l/L/",
        "rewrite --from /etc/passwd --append f",
        "rewrite -e f -- sed -i s/l/L/",
    ] {
        let finished = sandbox.root(line);
        assert_eq!(finished.status.code(), Some(125), "{line}: {}", finished.stderr);
        assert_eq!(sandbox.named_copies(&finished), [OLD], "{line}");
        assert_eq!(sandbox.text("f"), "Xld\n");
    }
}

#[test]
#[ignore = "needs root"]
fn a_recovery_copy_that_equals_the_file_is_just_removed() {
    let sandbox = Sandbox::as_root("");
    crash(&sandbox, Root);
    sandbox.write("f", OLD);
    sandbox.upper(Root, "").exits(0);
    sandbox.assert_holds("f", NEW);
}

//! The run after one that was killed while it wrote in place, and the recovery copy that it finds.

use std::path::PathBuf;

use rewrite_testkit::{Finished, Run, Strace};

use crate::lab::Who::{Root, User};
use crate::lab::{Lab, NEW, OLD, UPPER, Who};

/// Leaves `f` a mixture, and returns the recovery copy.
#[track_caller]
fn crash(lab: &Lab, who: Who) -> PathBuf {
    let before_it_shrinks = Strace::new().inject("ftruncate:signal=KILL");
    before_it_shrinks.wrap(&lab.rewrite(who, "--keep-inode f -- printf X")).run();
    assert_eq!(lab.text("f"), "Xld\n");
    let copy = [lab, &lab.temp]
        .into_iter()
        .flat_map(|folder| folder.names().into_iter().map(|name| folder.join(name)))
        .find(|path| path.extension().is_some_and(|extension| extension == "recovery"));
    copy.expect("a recovery copy")
}

/// Runs the command that follows `lead` in the message.
#[track_caller]
fn follow_advice(lab: &Lab, who: Who, notice: &Finished, lead: &str) {
    let advice = notice.stderr.lines().find_map(|line| line.split_once(lead));
    lab.script(who, advice.expect(&notice.stderr).1).run().succeeds();
}

#[test]
#[ignore = "needs root"]
fn the_next_run_stops_and_its_advice_restores_the_file() {
    for folder in ["chown 4321 .", "chown 0 ."] {
        let lab = Lab::new(&format!("{folder}; chown 4321:4400 f"));
        let before = (lab.inode("f"), lab.metadata("f"));
        let copy = crash(&lab, User);
        assert_eq!(lab.access(copy.to_str().unwrap()), "600 4321:4321");
        for args in ["f", "--force f", "--dry-run f", "--keep-inode f"] {
            lab.refuses(Root, args).says("cut short").says(copy.to_str().unwrap());
        }
        follow_advice(&lab, User, &lab.refuses(User, "f"), "restore it with: ");
        lab.assert_holds(OLD);
        assert_eq!((lab.inode("f"), lab.metadata("f")), before);
        lab.upper(User, "--keep-inode").succeeds();
    }
}

#[test]
#[ignore = "needs root"]
fn the_advice_does_no_harm_when_it_is_followed_twice() {
    let lab = Lab::new("");
    crash(&lab, Root);
    let notice = lab.refuses(Root, "f");
    let advice =
        notice.stderr.lines().find_map(|line| line.split_once("restore it with: ")).unwrap().1;
    lab.root(advice).succeeds();
    assert!(!lab.root(advice).status.success());
    lab.assert_holds(OLD);
}

#[test]
#[ignore = "needs root"]
fn the_other_advice_keeps_the_file_as_it_is() {
    let lab = Lab::new("");
    crash(&lab, Root);
    follow_advice(&lab, Root, &lab.refuses(Root, "f"), "as it is, with: ");
    lab.upper(Root, "").succeeds();
    lab.assert_holds("XLD\n");
}

#[test]
#[ignore = "needs root"]
fn the_copy_is_found_under_any_name_and_the_advice_is_quoted() {
    let lab = Lab::new(r#"ln f "it's \$(a) link"; ln -s f symlink"#);
    crash(&lab, Root);
    lab.refuses(Root, "symlink").says("cut short");
    let notice = lab.refuses(Root, r#"./it*"#);
    follow_advice(&lab, Root, &notice, "restore it with: ");
    lab.assert_holds(OLD);
}

#[test]
#[ignore = "needs root"]
fn a_crash_does_not_stop_other_files() {
    let lab = Lab::new("mkdir sub; cp f g; cp f sub/f; chown 4321 f g sub/f");
    crash(&lab, User);
    lab.user("rewrite --keep-inode g sub/f -- tr a-z A-Z").succeeds();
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
        let lab = Lab::new("chmod 1777 .; echo decoy >decoy");
        let copy = crash(&lab, Root);
        lab.root(&format!("copy='{}'; mv $copy f; chmod 644 f; {forgery}", copy.display()))
            .succeeds();
        let finished = lab.upper(Root, "--keep-inode").exits(0).says("another user could have");
        assert!(!finished.stderr.contains("restore"), "{}", finished.stderr);
        assert_eq!([lab.text("f"), lab.text("decoy")], [NEW, "decoy\n"]);
        assert!(copy.symlink_metadata().is_ok(), "it is not ours to remove");
    }
}

#[test]
#[ignore = "needs root"]
fn a_planted_copy_does_not_hide_the_real_one() {
    let lab = Lab::new("chmod 1777 .");
    let planted = crash(&lab, Root);
    lab.root(&format!("echo old >f; chown 5555 '{}'", planted.display())).succeeds();
    crash(&lab, Root);
    let notice = lab.refuses(Root, "f").says(lab.temp.path().to_str().unwrap());
    follow_advice(&lab, Root, &notice, "restore it with: ");
    assert_eq!(lab.text("f"), OLD);
}

/// Such a path leads to the file only as it is spelled: resolved, it names a file of our own root.
#[test]
#[ignore = "needs root"]
fn a_path_into_another_mount_namespace_serves_for_copies_and_advice() {
    let lab = Lab::new("mkdir etc; echo outside >etc/f");
    let inside = "mount -t tmpfs none etc; cp f etc; echo ready >&2; exec cat";
    let mut container = lab.script(Root, &format!("exec unshare -m sh -ec '{inside}'")).start();
    container.wait_until_it_says("ready");
    let path = format!("/proc/{}/root{}/etc/f", container.child.id(), lab.path().display());

    lab.root(&format!("rewrite --check 'grep -q one \"$1\"' {path} -- echo one")).succeeds();
    lab.root(&format!("rewrite -e {path} -- sed -i s/one/two/")).succeeds();
    assert_eq!(lab.text(&path), "two\n");

    let before_it_shrinks = Strace::new().inject("ftruncate:signal=KILL");
    before_it_shrinks.wrap(&lab.rewrite(Root, &format!("--keep-inode {path} -- printf X"))).run();
    assert_eq!(lab.text(&path), "Xwo\n");
    follow_advice(&lab, Root, &lab.refuses(Root, &path), "restore it with: ");
    assert_eq!([lab.text(&path), lab.text("etc/f")], ["two\n", "outside\n"]);
    container.finish().exits(0);
}

fn damage(lab: &Lab) {
    let write = lab.rewrite(Root, "--keep-inode f -- printf X");
    Strace::new().inject("ftruncate:signal=KILL").wrap(&write).run();
    assert_eq!(lab.text("f"), "Xld\n");
}

#[test]
#[ignore = "needs root"]
fn a_render_goes_on_over_a_damaged_file_and_drops_the_copy_once_it_has_succeeded() {
    for (way, then) in
        ["", "--keep-inode"].into_iter().flat_map(|way| [(way, ""), (way, "--then true")])
    {
        let lab = Lab::new("cp f template");
        damage(&lab);
        lab.root(&format!("rewrite {way} --from template f -- false")).exits(1);
        lab.root(&format!("rewrite -n {way} --from template f")).exits(0);
        lab.root(&format!("rewrite {way} --then false --from template f")).exits(125);
        assert_eq!(lab.named_copies(&lab.refuses(Root, "f")), [OLD], "{way}");

        lab.root(&format!("rewrite {way} {then} --from template f {UPPER}")).exits(0);
        lab.assert_holds(NEW);
    }
}

#[test]
#[ignore = "needs root"]
fn content_that_may_have_come_from_a_damaged_file_is_refused() {
    let lab = Lab::new("ln -s f link");
    damage(&lab);
    for line in [
        "rewrite f -- cat",
        "cat f | rewrite f",
        "cat f | rewrite --from - f",
        "rewrite --from link f -- sed s/l/L/",
        "rewrite --from /etc/passwd --append f",
        "rewrite -e f -- sed -i s/l/L/",
    ] {
        let finished = lab.root(line);
        assert_eq!(finished.status.code(), Some(125), "{line}: {}", finished.stderr);
        assert_eq!(lab.named_copies(&finished), [OLD], "{line}");
        assert_eq!(lab.text("f"), "Xld\n");
    }
}

#[test]
#[ignore = "needs root"]
fn a_recovery_copy_that_equals_the_file_is_just_removed() {
    let lab = Lab::new("");
    damage(&lab);
    lab.write("f", OLD);
    lab.upper(Root, "").exits(0);
    lab.assert_holds(NEW);
}

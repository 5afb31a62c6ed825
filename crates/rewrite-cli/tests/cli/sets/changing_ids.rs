//! Sets on filesystems where a file or a directory gets another inode number while the set runs.

use std::process::Command;

use rewrite_testkit::{Folder, Mount, Run, sshfs};

use crate::sets::helpers::{ALL, THREE_COPIES, assert_all_hold, exfat};
use crate::support::Who::Root;
use crate::support::breakpoint::{before, on};
use crate::support::{NEW, OLD, Sandbox, UPPER};

/// A sandbox whose commands start in a mount. The fields are dropped in this order.
struct Mounted {
    _mounts: Vec<Mount>,
    _layers: Vec<Folder>,
    sandbox: Sandbox,
}

/// An overlay whose layers lie on two filesystems, and so makes up the numbers of its directories.
/// `set_up` fills the lower layer.
fn overlay(set_up: &str) -> Mounted {
    let sandbox = Sandbox::as_root(set_up);
    let upper = Folder::empty();
    let memory = Mount::tmpfs("8m", upper.path());
    upper.command("mkdir").args(["files", "work"]).run().succeeds();
    let (below, above) = (sandbox.path().display(), upper.path().display());
    let layers =
        format!("index=off,xino=off,lowerdir={below},upperdir={above}/files,workdir={above}/work");
    let mut mount = Command::new("mount");
    let overlay = Mount::by(mount.args(["-t", "overlay", "-o", &layers, "none"]), sandbox.path());
    Mounted { _mounts: vec![overlay, memory], _layers: vec![upper], sandbox }
}

/// A remount makes the kernel forget all on that mount which is not in use.
const FORGET: &str = "mount -i -o remount .";

/// The numbers change while the files are staged, and again while the script runs.
fn assert_sets_work(sandbox: &Sandbox) {
    let number = || sandbox.root(&format!("{FORGET}; stat -c %i d")).succeeds().text();
    assert_ne!(number(), number(), "the numbers do not change here");

    for options in ["", "--keep-inode", "--no-lock"] {
        let set = format!("rewrite -j1 {options} {ALL} -c '{FORGET}; tr a-zA-Z A-Za-z'");
        let failed = sandbox.root(&format!("{set} --then '{FORGET}; false'"));
        failed.exits(125).says("status 1");
        assert_all_hold(sandbox, OLD);
        for content in [NEW, OLD] {
            sandbox.root(&format!("{set} --then '{FORGET}'")).succeeds();
            assert_all_hold(sandbox, content);
        }
        sandbox.root("find . -name '.rewrite*'").prints("");

        sandbox.root(&format!("{set} --then 'kill -9 $PPID'")).exits(137);
        sandbox.root(&format!("{FORGET}; rewrite e/c -- cat")).exits(0).says("are rolled back");
        assert_all_hold(sandbox, OLD);
        sandbox.root("rm -rf .rewrite-*.undone; find . -name '.rewrite*'").prints("");
    }
}

#[test]
#[ignore = "needs root"]
fn on_an_overlay() {
    assert_sets_work(&overlay(THREE_COPIES).sandbox);
}

/// The copy that the overlay makes is parted from the other link, and gets a number of its own.
#[test]
#[ignore = "needs root"]
fn a_hard_link_in_a_lower_layer_is_no_conflict() {
    for options in ["", "--keep-inode", "--backup", "--keep-inode=auto --mode 600"] {
        for (then, status, content) in [("true", 0, NEW), ("false", 125, OLD)] {
            let Mounted { sandbox, .. } =
                &overlay(&format!("{THREE_COPIES}; ln d/b link; ln f d/b.bak"));
            sandbox.root(&format!("rewrite {options} {ALL} --then {then} {UPPER}")).exits(status);
            assert_all_hold(sandbox, content);
            assert_eq!(sandbox.text("link"), OLD);
        }
    }
}

#[test]
#[ignore = "needs root and strace"]
fn a_file_that_is_replaced_just_as_it_is_copied_up_is_still_a_conflict() {
    let Mounted { sandbox, .. } = &overlay("ln f link");
    let set = sandbox.rewrite_as(Root, &format!("f --then true {UPPER}"));
    let replace = || drop(sandbox.root("cp -p f same; mv same f").succeeds());
    before(on("f.old"), "linkat", 1, &set, replace).exits(125).says("replaced");
    assert_eq!(sandbox.text("f"), OLD);
}

#[test]
#[ignore = "needs root and sshfs"]
fn on_fuse_with_sftp() {
    let (mut sandbox, point) = (Sandbox::as_root(THREE_COPIES), Folder::empty());
    let _mount = sshfs("", sandbox.path(), point.path());
    sandbox.view = point.path().to_owned();
    assert_sets_work(&sandbox);
}

#[test]
#[ignore = "needs root and exfat-fuse"]
fn on_fuse_with_exfat() {
    let sandbox = Sandbox::as_root("");
    let _volume = exfat(&sandbox);
    sandbox.root(THREE_COPIES).succeeds();
    assert_sets_work(&sandbox);
}

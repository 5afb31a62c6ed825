//! Recovery on volumes that move, on several volumes at once, and of a file that is a mount point.

use rewrite_testkit::{Disk, Filesystem, Folder, Mount};

use crate::sets::helpers::{
    ALL, METHODS, THREE_COPIES, assert_all_hold, assert_is_recovered, interrupt, is_told,
};
use crate::support::Who::Root;
use crate::support::{NEW, OLD, Sandbox, UPPER};

/// The copy is another device too, and the original is still where the journal was written.
#[test]
#[ignore = "needs root and mkfs.ext4"]
fn a_volume_that_is_mounted_at_another_path_is_recovered_there() {
    for method in METHODS {
        let disk = Disk::new(Filesystem::Ext4);
        let mut sandbox = Sandbox::as_root_in(disk.path(), THREE_COPIES);
        interrupt(&sandbox, Root, &format!("{method} \"$PWD\"/?/?"));
        let elsewhere = disk.copy();
        sandbox.view = elsewhere.join(sandbox.path().file_name().unwrap());
        assert_is_recovered(&sandbox, sandbox.root("rewrite e/c -- cat"));

        sandbox.view = sandbox.path().to_owned();
        assert_all_hold(&sandbox, NEW);
        assert_is_recovered(&sandbox, sandbox.root("rewrite d/a -- cat"));
    }
}

/// In the container the directory is the top of a mount, and on the host it is like any other.
#[test]
#[ignore = "needs root"]
fn the_host_recovers_what_a_container_has_left_in_its_volume() {
    for method in METHODS {
        let (mut sandbox, inside) = (
            Sandbox::as_root("mkdir -p volume/e; cd volume; cp ../f a; cp a e/c"),
            Folder::empty(),
        );
        let mount = Mount::bind(&sandbox.join("volume"), inside.path());
        sandbox.view = inside.path().to_owned();
        interrupt(&sandbox, Root, &format!("{method} a e/c"));
        drop(mount);
        sandbox.view = sandbox.path().to_owned();
        is_told(sandbox.root("rewrite volume/a -- cat"));
        assert_eq!([sandbox.text("volume/a"), sandbox.text("volume/e/c")], [OLD; 2]);
        sandbox.assert_no_leftovers();
    }
}

#[test]
#[ignore = "needs root"]
fn a_set_may_span_volumes_and_lie_at_their_top() {
    for method in METHODS {
        for next in ["d/a", "e/c"] {
            let sandbox = Sandbox::as_root("mkdir d e");
            let _mounts = ["d", "e"].map(|name| Mount::tmpfs("1m", &sandbox.join(name)));
            sandbox.root(&format!("tee {ALL} <f")).succeeds();
            let seen = "--then 'find d e -maxdepth 1 -type f | sort | xargs >seen; false'";
            sandbox.root(&format!("rewrite {method} {ALL} {seen} {UPPER}")).exits(125);
            assert_eq!(sandbox.text("seen").trim(), ALL);
            interrupt(&sandbox, Root, &format!("{method} {ALL}"));
            assert_is_recovered(&sandbox, sandbox.root(&format!("rewrite {next} -- cat")));
        }
    }
}

#[test]
#[ignore = "needs root"]
fn a_mounted_file_is_recovered_and_checked_again() {
    let (sandbox, host) = (Sandbox::as_root(THREE_COPIES), Folder::with("a", OLD));
    let _mount = Mount::bind(&host.join("a"), &sandbox.join("d/a"));
    interrupt(&sandbox, Root, &format!("--keep-inode=auto {ALL}"));
    let again = format!("rewrite --keep-inode=auto {ALL} --then 'exit 7' {UPPER}");
    sandbox.root(&again).exits(125).says("interrupted").says("status 7");
    assert_all_hold(&sandbox, OLD);
    sandbox.assert_no_leftovers();
    host.assert_only("a", OLD);
}

//! Recovery on volumes that move, on several volumes at once, and of a file that is a mount point.

use rewrite_testkit::{Disk, Filesystem, Folder, Mount};

use super::helpers::{assert_all_hold, assert_is_recovered, interrupt};
use crate::lab::Who::Root;
use crate::lab::{Lab, NEW, OLD, UPPER};
use crate::sets::fixtures::{ALL, THREE_COPIES, WAYS, assert_nothing_is_left};

/// The copy is another device too, and the original is still where the journal was written.
#[test]
#[ignore = "needs root and mkfs.ext4"]
fn a_volume_that_is_mounted_at_another_path_is_recovered_there() {
    for way in WAYS {
        let disk = Disk::new(Filesystem::Ext4);
        let mut lab = Lab::inside(disk.path(), THREE_COPIES);
        interrupt(&lab, Root, &format!("{way} \"$PWD\"/?/?"));
        let elsewhere = disk.copy();
        lab.view = elsewhere.join(lab.path().file_name().unwrap());
        assert_is_recovered(&lab, lab.root("rewrite e/c -- cat"));

        lab.view = lab.path().to_owned();
        assert_all_hold(&lab, NEW);
        assert_is_recovered(&lab, lab.root("rewrite d/a -- cat"));
    }
}

/// In the container the directory is the top of a mount, and on the host it is like any other.
#[test]
#[ignore = "needs root"]
fn the_host_recovers_what_a_container_has_left_in_its_volume() {
    for way in WAYS {
        let (mut lab, inside) =
            (Lab::new("mkdir -p volume/e; cd volume; cp ../f a; cp a e/c"), Folder::empty());
        let mount = Mount::bind(&lab.join("volume"), inside.path());
        lab.view = inside.path().to_owned();
        interrupt(&lab, Root, &format!("{way} a e/c"));
        drop(mount);
        lab.view = lab.path().to_owned();
        lab.root("rewrite volume/a -- cat").exits(0).says("interrupted");
        assert_eq!([lab.text("volume/a"), lab.text("volume/e/c")], [OLD; 2]);
        assert_nothing_is_left(&lab);
    }
}

#[test]
#[ignore = "needs root"]
fn a_set_may_span_volumes_and_lie_at_their_top() {
    for way in WAYS {
        for next in ["d/a", "e/c"] {
            let lab = Lab::new("mkdir d e");
            let _mounts = ["d", "e"].map(|name| Mount::tmpfs("1m", &lab.join(name)));
            lab.root(&format!("tee {ALL} <f")).succeeds();
            let seen = "--then 'find d e -maxdepth 1 -type f | sort | xargs >seen; false'";
            lab.root(&format!("rewrite {way} {ALL} {seen} {UPPER}")).exits(125);
            assert_eq!(lab.text("seen").trim(), ALL);
            interrupt(&lab, Root, &format!("{way} {ALL}"));
            assert_is_recovered(&lab, lab.root(&format!("rewrite {next} -- cat")));
        }
    }
}

#[test]
#[ignore = "needs root"]
fn a_mounted_file_is_recovered_and_checked_again() {
    let (lab, host) = (Lab::new(THREE_COPIES), Folder::with("a", OLD));
    let _mount = Mount::bind(&host.join("a"), &lab.join("d/a"));
    interrupt(&lab, Root, &format!("--keep-inode=auto {ALL}"));
    let again = format!("rewrite --keep-inode=auto {ALL} --then 'exit 7' {UPPER}");
    lab.root(&again).exits(125).says("interrupted").says("status 7");
    assert_all_hold(&lab, OLD);
    assert_nothing_is_left(&lab);
    host.assert_only("a", OLD);
}

//! The core scenarios on each kind of filesystem.

use std::process::Command;

use rewrite_testkit::{Disk, Filesystem, Folder, Mount, Run};

use crate::lab::Who::User;
use crate::lab::{Lab, NEW, OLD, bindfs};

const SET_UP: &str =
    "chown 4321:4400 . f; chmod 4750 f; setfacl -m u:5555:r f; setfattr -n user.a -v b f";

type Scenario = fn(&Lab);

const SCENARIOS: [Scenario; 11] = [
    |lab| keeps_metadata(lab, "--backup"),
    |lab| keeps_metadata(lab, "--backup --keep-inode"),
    |lab| takes_turns(lab, ""),
    |lab| takes_turns(lab, "--keep-inode"),
    leaves_equal_output_alone,
    survives_a_failing_command,
    yields_to_another_writer,
    creates_and_appends_in_parallel,
    keeps_a_long_common_prefix,
    edits_a_copy,
    sets_the_mode_alone,
];

fn keeps_metadata(lab: &Lab, options: &str) {
    let before = lab.metadata("f");
    lab.upper(User, options).succeeds();
    lab.assert_holds(NEW);
    assert_eq!(lab.text("f.bak"), OLD);
    assert_eq!([lab.metadata("f"), lab.metadata("f.bak")], [&*before; 2], "{options}");
}

fn takes_turns(lab: &Lab, options: &str) {
    let increment = format!("rewrite -q {options} f -- awk '{{ print $1 + 1 }}'");
    lab.root(&format!("for i in $(seq 12); do {increment} & done; wait")).succeeds();
    lab.assert_holds("12\n");
}

fn leaves_equal_output_alone(lab: &Lab) {
    let stat = || lab.root("stat -c '%i %y %z' f").succeeds().text();
    let before = stat();
    lab.root("rewrite f -- cat").succeeds();
    assert_eq!(stat(), before);
}

fn survives_a_failing_command(lab: &Lab) {
    lab.root("rewrite f -- sh -c 'seq 100000; exit 3'").exits(3);
    lab.assert_holds(OLD);
}

fn yields_to_another_writer(lab: &Lab) {
    lab.root("rewrite f -- sh -c 'echo ours; echo theirs >>f'").exits(125).says("meanwhile");
    lab.assert_holds("old\ntheirs\n");
}

fn creates_and_appends_in_parallel(lab: &Lab) {
    lab.root("rm f; for i in $(seq 12); do echo line | rewrite -qa f & done; wait").succeeds();
    lab.assert_holds(&"line\n".repeat(12));
}

fn keeps_a_long_common_prefix(lab: &Lab) {
    lab.root("yes old | head -n 100000 | rewrite f; rewrite f -- sed '$s/old/OLD/'").succeeds();
    lab.assert_holds(&(OLD.repeat(99_999) + NEW));
}

fn edits_a_copy(lab: &Lab) {
    lab.user("rewrite --check 'grep -q OLD' -e f -- sed -i s/old/OLD/").succeeds();
    lab.assert_holds(NEW);
}

fn sets_the_mode_alone(lab: &Lab) {
    lab.root("rewrite --mode 600 f -- cat").succeeds();
    assert_eq!(lab.access("f"), "600 4321:4400");
}

fn run_scenarios_in(place: &Folder) {
    place.command("chmod").args(["755", "."]).run().succeeds();
    for scenario in SCENARIOS {
        scenario(&Lab::inside(place.path(), SET_UP));
    }
}

#[test]
#[ignore = "needs root"]
fn ext4() {
    run_scenarios_in(&Disk::new(Filesystem::Ext4));
}

#[test]
#[ignore = "needs root"]
fn xfs() {
    run_scenarios_in(&Disk::new(Filesystem::Xfs));
}

#[test]
#[ignore = "needs root"]
fn btrfs() {
    run_scenarios_in(&Disk::new(Filesystem::Btrfs));
}

#[test]
#[ignore = "needs root"]
fn tmpfs() {
    let place = Folder::empty();
    let _mount = Mount::tmpfs("16m", place.path());
    run_scenarios_in(&place);
}

#[test]
#[ignore = "needs root"]
fn fuse() {
    let (store, place) = (Folder::empty(), Folder::empty());
    let _mount = bindfs(&[], store.path(), place.path());
    run_scenarios_in(&place);
}

/// Each lab's own folder becomes the lower layer of an overlay that is mounted over it.
fn run_scenarios_on_a_lower_layer(lower: &Folder, upper: &Folder) {
    for scenario in SCENARIOS {
        let (lab, layer) = (Lab::inside(lower.path(), SET_UP), Folder::inside(upper.path()));
        layer.command("install").args(["-d", "-o4321", "upper", "work"]).run().succeeds();
        let (below, above) = (lab.path().display(), layer.path().display());
        let layers = format!("lowerdir={below},upperdir={above}/upper,workdir={above}/work");
        let mut mount = Command::new("mount");
        let overlay = Mount::by(mount.args(["-t", "overlay", "-o", &layers, "none"]), lab.path());
        scenario(&lab);
        drop(overlay);
        lab.assert_only("f", OLD);
    }
}

#[test]
#[ignore = "needs root"]
fn overlayfs_with_both_layers_on_one_filesystem() {
    let disk = Disk::new(Filesystem::Ext4);
    run_scenarios_on_a_lower_layer(&disk, &disk);
}

#[test]
#[ignore = "needs root"]
fn overlayfs_with_layers_on_two_filesystems() {
    run_scenarios_on_a_lower_layer(&Disk::new(Filesystem::Ext4), &Disk::new(Filesystem::Xfs));
}

//! Where a backup goes, what it holds, and when it replaces an earlier one.

use std::os::unix::fs::symlink;

use rewrite_testkit::Run;

use crate::metadata::mode_and_time::{make_old, mode, modified};
use crate::metadata::owner::owner_and_mode;
use crate::scene::{SORTED, Scene, UNSORTED, arranged};
#[cfg(target_os = "linux")]
use crate::site::Site;
use crate::support::Rewrite;

#[test]
fn a_backup_has_the_old_content_mode_and_time() {
    let scene = Scene::of(&["f"]);
    let time = make_old(&scene, "f");
    scene.shell("chmod 640 f && rewrite -b f -- echo new").run().succeeds();
    assert_eq!(scene.names(), ["f", "f.bak"]);
    assert_eq!([scene.text("f"), scene.text("f.bak")], ["new\n", "old\n"]);
    assert_eq!((mode(&scene, "f.bak"), modified(&scene, "f.bak")), (0o640, time));
}

#[test]
fn only_a_change_replaces_the_earlier_backup() {
    let scene = Scene::of(&["f"]);
    scene.write("f~", "older\n");
    scene.filter("--backup=~ f", "echo new; exit 3").run().exits(3);
    scene.filter("--backup=~ f", "cat").run().succeeds();
    assert_eq!(scene.text("f~"), "older\n");
    scene.filter("--backup=~ f", "echo new").run().succeeds();
    assert_eq!(scene.text("f~"), "old\n");
    assert_eq!(scene.names(), ["f", "f~"]);
}

#[test]
fn a_backup_is_not_written_through_a_symlink() {
    let scene = Scene::of(&["f"]);
    symlink(scene.side.write("other", "other\n"), scene.join("f.bak")).unwrap();
    scene.filter("-b f", "echo new").run().succeeds();
    assert_eq!([scene.text("f.bak"), scene.side.text("other")], ["old\n", "other\n"]);
}

#[test]
fn no_backup_means_no_change() {
    let long = "x".repeat(255);
    let scene = Scene::of(&["f", "f.bak/inside", &long]);
    scene.filter("-b f", "echo new").run().exits(125).says("f.bak");
    scene.filter(&format!("-b {long}"), "echo new").run().exits(125).says("backup");
    assert_eq!([scene.text("f"), scene.text(&long)], ["old\n"; 2]);
    assert_eq!(scene.names(), ["f", "f.bak", &long]);
}

#[test]
fn a_backup_directory_takes_the_files_name() {
    let scene = arranged("mkdir old sub; cp f sub/g");
    scene.bash("rewrite --backup=old/ f sub/g -- sort").succeeds();
    assert_eq!(scene.tree(), ["f", "old", "old/f", "old/g", "sub", "sub/g"]);
    assert_eq!([scene.text("old/f"), scene.text("old/g")], [UNSORTED; 2]);
    // Restoring it with the same option swaps the two.
    scene.bash("rewrite --backup=old/ --from old/f f").succeeds();
    assert_eq!([scene.text("f"), scene.text("old/f")], [UNSORTED, SORTED]);
}

#[test]
fn a_backup_that_would_replace_another_or_a_file_is_refused() {
    for arguments in ["--backup=old/ f sub/f", "--backup=./ f", "--backup=sub/ f sub/f"] {
        let scene = arranged("mkdir old sub; printf 'd\\nc\\n' >sub/f");
        scene.bash(&format!("rewrite {arguments} -- sort")).exits(125).says("backup");
        let all: String = scene.bash("find . -type f -exec cat {} +").text();
        assert!(all.contains(UNSORTED) && all.contains("d\nc\n"), "{arguments}");
    }
}

#[test]
fn a_backup_is_no_wider_than_the_new_mode_and_the_check_sees_that_mode() {
    let scene = arranged("chmod 644 f");
    let check = r#"--check 'ls -l "$1" | grep -q ^-r--r-----'"#;
    scene.bash(&format!("rewrite -b --mode 440 {check} f -- sort")).succeeds();
    assert_eq!(owner_and_mode(&scene, "f.bak").2 & 0o007, 0);
}

#[test]
#[cfg(target_os = "linux")]
fn a_backup_does_not_take_the_place_of_the_template() {
    let site = Site::new("echo t >f.in");
    site.bash("rewrite --backup=.in --from f.in f -- tr t u").exits(125).says("f.in");
    site.assert_holds("f.in", "t\n");
    site.assert_holds("f", UNSORTED);

    site.bash("rewrite --backup=.out --from f.in f -- tr t u").succeeds();
    site.assert_holds("f.out", UNSORTED);
}

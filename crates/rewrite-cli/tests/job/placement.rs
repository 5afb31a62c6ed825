//! Where a file and its backup go, and whose they are: `--parents`, `--backup=DIR/` and `--owner`.

use std::os::unix::fs::MetadataExt;

use crate::scene::{SORTED, Scene, UNSORTED, arranged};

fn owner_and_mode(scene: &Scene, name: &str) -> (u32, u32, u32) {
    let found = scene.join(name).metadata().unwrap();
    (found.uid(), found.gid(), found.mode() & 0o7777)
}

#[test]
fn parents_are_made_only_for_a_file_that_is_saved() {
    let scene = arranged("mkdir x");
    scene.bash("rewrite -p --from f x/y/z/g -- false").exits(1);
    scene.bash("rewrite -p --from f x/y/z/g --check false").exits(125);
    scene.bash("rewrite -p x/y/z/g -- cat").exits(125).says("pass --create");
    scene.bash("rewrite -pn --from f x/y/z/g").succeeds().prints("x/y/z/g\n");
    scene.bash("rewrite -p --from f f/y/g").exits(125);
    assert_eq!(scene.tree(), ["f", "x"]);
    scene.bash("rewrite --parents --from f x/y/z/g x/y/h -- sort").succeeds();
    assert_eq!([scene.text("x/y/z/g"), scene.text("x/y/h")], [SORTED; 2]);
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
fn naming_the_present_owner_changes_nothing() {
    let scene = arranged("chgrp $(id -g) f");
    scene.bash("rewrite --exit-code --owner $(id -u):$(id -g) f -- cat").succeeds();
    // A container's user need not have a name.
    scene
        .bash("name=$(id -un 2>&-) || exit 0; rewrite --exit-code --owner $name f -- cat")
        .succeeds();
}

#[test]
#[ignore = "needs root"]
fn the_owner_is_set_by_number_or_name_also_for_equal_content() {
    let scene = arranged("");
    scene.bash("rewrite --from f --owner 4321:77 --mode 600 g").succeeds();
    assert_eq!(owner_and_mode(&scene, "g"), (4321, 77, 0o600));
    scene.bash("rewrite -n --from f --owner root g").succeeds().prints("g\n");
    scene.bash("rewrite -v --from f --owner root g").exits(0).says("owner or mode changed");
    assert_eq!(owner_and_mode(&scene, "g"), (0, 77, 0o600));
    scene.bash("rewrite --keep-inode --owner :78 g -- sort").succeeds();
    assert_eq!(owner_and_mode(&scene, "g"), (0, 78, 0o600));
    scene.bash("rewrite --owner 5:5 g --then false -- cat").exits(125);
    assert_eq!(owner_and_mode(&scene, "g"), (0, 78, 0o600));
}

#[test]
#[ignore = "needs root"]
fn a_new_owner_drops_setuid_unless_the_mode_sets_it() {
    let scene = arranged("chmod 6755 f");
    scene.bash("rewrite --owner 4321:77 f -- sort").exits(0);
    assert_eq!(owner_and_mode(&scene, "f"), (4321, 77, 0o755));
    scene.bash("rewrite --owner 4322 --mode 4755 f -- cat").succeeds();
    assert_eq!(owner_and_mode(&scene, "f"), (4322, 77, 0o4755));
}

#[test]
#[cfg(target_os = "linux")]
#[ignore = "needs root"]
fn an_owner_that_cannot_be_set_is_not_pointed_to_force() {
    let scene = arranged("chmod 777 .; chown 4321:4321 f; cp \"$(command -v rewrite)\" .");
    let user = "setpriv --reuid=4321 --regid=4321 --clear-groups";
    let finished = scene.bash(&format!("{user} ./rewrite --owner root f -- sort")).exits(125);
    assert!(!finished.says("only root can").stderr.contains("--force"));
    assert_eq!(scene.text("f"), UNSORTED);
}

//! Where a backup goes, what it holds, and when it replaces an earlier one.

use std::os::unix::fs::symlink;

use rewrite_testkit::{Run, backdate};

use crate::support::{SORTED, Sandbox, UNSORTED};

#[test]
fn a_backup_has_the_old_content_mode_and_time() {
    let sandbox = Sandbox::with_old(&["f"]);
    let time = backdate(&sandbox.join("f"));
    sandbox.shell("chmod 640 f && rewrite -b f -- echo new").run().succeeds();
    assert_eq!(sandbox.names(), ["f", "f.bak"]);
    assert_eq!([sandbox.text("f"), sandbox.text("f.bak")], ["new\n", "old\n"]);
    assert_eq!((sandbox.mode("f.bak"), sandbox.modified("f.bak")), (0o640, time));
}

#[test]
fn only_a_change_replaces_the_earlier_backup() {
    let sandbox = Sandbox::with_old(&["f"]);
    sandbox.write("f~", "older\n");
    sandbox.filter("--backup=~ f", "echo new; exit 3").run().exits(3);
    sandbox.filter("--backup=~ f", "cat").run().succeeds();
    assert_eq!(sandbox.text("f~"), "older\n");
    sandbox.filter("--backup=~ f", "echo new").run().succeeds();
    assert_eq!(sandbox.text("f~"), "old\n");
    assert_eq!(sandbox.names(), ["f", "f~"]);
}

#[test]
fn a_backup_is_not_written_through_a_symlink() {
    let sandbox = Sandbox::with_old(&["f"]);
    symlink(sandbox.side.write("other", "other\n"), sandbox.join("f.bak")).unwrap();
    sandbox.filter("-b f", "echo new").run().succeeds();
    assert_eq!([sandbox.text("f.bak"), sandbox.side.text("other")], ["old\n", "other\n"]);
}

#[test]
fn no_backup_means_no_change() {
    let long = "x".repeat(255);
    let sandbox = Sandbox::with_old(&["f", "f.bak/inside", &long]);
    sandbox.filter("-b f", "echo new").run().exits(125).says("f.bak");
    sandbox.filter(&format!("-b {long}"), "echo new").run().exits(125).says("backup");
    assert_eq!([sandbox.text("f"), sandbox.text(&long)], ["old\n"; 2]);
    assert_eq!(sandbox.names(), ["f", "f.bak", &long]);
}

#[test]
fn a_backup_directory_takes_the_files_name() {
    let sandbox = Sandbox::unsorted("mkdir old sub; cp f sub/g");
    sandbox.bash("rewrite --backup=old/ f sub/g -- sort").succeeds();
    assert_eq!(sandbox.relative_tree(), ["f", "old", "old/f", "old/g", "sub", "sub/g"]);
    assert_eq!([sandbox.text("old/f"), sandbox.text("old/g")], [UNSORTED; 2]);
    // Restoring it with the same option swaps the two.
    sandbox.bash("rewrite --backup=old/ --from old/f f").succeeds();
    assert_eq!([sandbox.text("f"), sandbox.text("old/f")], [UNSORTED, SORTED]);
}

#[test]
fn a_backup_that_would_replace_another_or_a_file_is_refused() {
    for arguments in ["--backup=old/ f sub/f", "--backup=./ f", "--backup=sub/ f sub/f"] {
        let sandbox = Sandbox::unsorted("mkdir old sub; printf 'd\\nc\\n' >sub/f");
        sandbox.bash(&format!("rewrite {arguments} -- sort")).exits(125).says("backup");
        let all: String = sandbox.bash("find . -type f -exec cat {} +").text();
        assert!(all.contains(UNSORTED) && all.contains("d\nc\n"), "{arguments}");
    }
}

#[test]
fn a_backup_is_no_wider_than_the_new_mode_and_the_check_sees_that_mode() {
    let sandbox = Sandbox::unsorted("chmod 644 f");
    let check = r#"--check 'ls -l "$1" | grep -q ^-r--r-----'"#;
    sandbox.bash(&format!("rewrite -b --mode 440 {check} f -- sort")).succeeds();
    assert_eq!(sandbox.mode("f.bak") & 0o007, 0);
}

#[test]
#[cfg(target_os = "linux")]
fn a_backup_does_not_take_the_place_of_the_template() {
    let sandbox = Sandbox::unsorted("echo t >f.in");
    sandbox.bash("rewrite --backup=.in --from f.in f -- tr t u").exits(125).says("f.in");
    sandbox.assert_holds("f.in", "t\n");
    sandbox.assert_holds("f", UNSORTED);

    sandbox.bash("rewrite --backup=.out --from f.in f -- tr t u").succeeds();
    sandbox.assert_holds("f.out", UNSORTED);
}

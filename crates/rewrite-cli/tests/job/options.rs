//! The options for one file.

use std::fs::{self, File};
use std::os::unix::fs::{MetadataExt, symlink};
use std::time::{Duration, SystemTime};

use rewrite_testkit::Run;

use crate::scene::Scene;
use crate::support::Rewrite;

fn mode(scene: &Scene, name: &str) -> u32 {
    fs::metadata(scene.join(name)).unwrap().mode() & 0o7777
}

fn modified(scene: &Scene, name: &str) -> SystemTime {
    fs::metadata(scene.join(name)).unwrap().modified().unwrap()
}

fn make_old(scene: &Scene, name: &str) -> SystemTime {
    let time = SystemTime::UNIX_EPOCH + Duration::new(1_000_000_000, 123_456_789);
    File::open(scene.join(name)).unwrap().set_modified(time).unwrap();
    modified(scene, name)
}

#[test]
fn allow_empty_and_ok_exit_let_grep_remove_every_line() {
    let scene = Scene::of(&["f"]);
    scene.shell("rewrite --ok-exit 1 --allow-empty f -- grep -v old").run().succeeds();
    scene.assert_only("f", "");
}

#[test]
fn ok_exit_adds_to_zero() {
    for status in [0, 2, 3, 4] {
        let scene = Scene::of(&["f"]);
        let script = format!("echo new; exit {status}");
        scene.filter("--ok-exit 2,3 --ok-exit 4 f", &script).run().succeeds();
        scene.assert_only("f", "new\n");
    }
}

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
fn the_time_moves_on_unless_it_is_to_be_kept() {
    let scene = Scene::of(&["f"]);
    let time = make_old(&scene, "f");
    scene.filter("--keep-mtime f", "echo new").run().succeeds();
    assert_eq!((modified(&scene, "f"), scene.text("f")), (time, "new\n".into()));
    scene.filter("f", "echo newer").run().succeeds();
    assert!(modified(&scene, "f") > time);
}

#[test]
fn the_mode_is_kept_or_set_whatever_the_umask() {
    let scene = Scene::of(&["f"]);
    scene.shell("chmod 775 f && umask 077 && rewrite f -- echo new").run().succeeds();
    assert_eq!(mode(&scene, "f"), 0o775);
    scene.shell("umask 077 && rewrite --mode 644 f -- echo newer").run().succeeds();
    assert_eq!((mode(&scene, "f"), scene.text("f")), (0o644, "newer\n".into()));
}

#[test]
fn the_mode_is_set_for_equal_content_but_not_after_a_failure() {
    let scene = Scene::of(&["f"]);
    scene.shell("chmod 644 f && rewrite --mode 600 f -- false").run().exits(1);
    assert_eq!(mode(&scene, "f"), 0o644);
    scene.filter("-v --mode 600 f", "cat").run().exits(0).says("f: mode changed");
    assert_eq!(mode(&scene, "f"), 0o600);
}

#[test]
#[ignore = "needs strace"]
#[cfg(target_os = "linux")]
fn no_sync_leaves_out_every_sync() {
    for (option, syncs) in [("", true), ("--no-sync", false)] {
        let scene = Scene::of(&["f"]);
        let line = format!("strace -fqq -e trace=/sync rewrite {option} f -- echo new");
        let trace = scene.shell(&line).run().exits(0).stderr;
        assert_eq!(trace.contains("sync("), syncs, "{trace}");
        scene.assert_only("f", "new\n");
    }
}

#[test]
fn verbose_says_what_became_of_the_file() {
    let scene = Scene::of(&["f"]);
    for (args, line) in [
        ("-v --no-sync f", "rewrite: f: replaced"),
        ("-v f", "rewrite: f: unchanged"),
        ("-v --create g", "rewrite: g: created"),
    ] {
        scene.filter(args, "echo new").run().exits(0).prints("").says_exactly(&[line]);
    }
    scene.assert_all(&["f", "g"], "new\n");
}

#[test]
fn quiet_drops_warnings_but_not_errors() {
    let scene = Scene::of(&["f"]);
    let warned = scene.shell("ln f g && rewrite f -- echo new").run().exits(0);
    warned.says("f: warning: ").says("--keep-inode");
    scene.shell("ln f h && rewrite -q f -- echo newer").run().succeeds();
    assert_eq!(["f", "g", "h"].map(|name| scene.text(name)), ["newer\n", "old\n", "new\n"]);
    scene.filter("-q f", "exit 3").run().exits(3).says("exited with status 3");
}

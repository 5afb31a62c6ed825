//! The mode and the modification time, with and without `--mode` and `--keep-mtime`.

use std::fs::{self, File};
use std::os::unix::fs::MetadataExt;
use std::time::{Duration, SystemTime};

use rewrite_testkit::Run;

use crate::scene::Scene;
use crate::support::Rewrite;

pub fn mode(scene: &Scene, name: &str) -> u32 {
    fs::metadata(scene.join(name)).unwrap().mode() & 0o7777
}

pub fn modified(scene: &Scene, name: &str) -> SystemTime {
    fs::metadata(scene.join(name)).unwrap().modified().unwrap()
}

pub fn make_old(scene: &Scene, name: &str) -> SystemTime {
    let time = SystemTime::UNIX_EPOCH + Duration::new(1_000_000_000, 123_456_789);
    File::open(scene.join(name)).unwrap().set_modified(time).unwrap();
    modified(scene, name)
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

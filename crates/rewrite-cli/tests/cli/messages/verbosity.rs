//! `--verbose` and `--quiet`.

use rewrite_testkit::Run;

use crate::scene::Scene;
use crate::support::Rewrite;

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

//! `--no-sync`. That the syncs make a success durable is shown by the suite `proof`.

use rewrite_testkit::Run;

use crate::scene::Scene;
use crate::support::Rewrite;

#[test]
#[ignore = "needs strace"]
fn no_sync_leaves_out_every_sync() {
    for (option, syncs) in [("", true), ("--no-sync", false)] {
        let scene = Scene::of(&["f"]);
        let line = format!("strace -fqq -e trace=/sync rewrite {option} f -- echo new");
        let trace = scene.shell(&line).run().exits(0).stderr;
        assert_eq!(trace.contains("sync("), syncs, "{trace}");
        scene.assert_only("f", "new\n");
    }
}

//! `--no-sync`. That the syncs make a success durable is shown by the suite `proof`.

use rewrite_testkit::Run;

use crate::support::Sandbox;

#[test]
#[ignore = "needs strace"]
fn no_sync_leaves_out_every_sync() {
    for (option, syncs) in [("", true), ("--no-sync", false)] {
        let sandbox = Sandbox::with_old(&["f"]);
        let line = format!("strace -fqq -e trace=/sync rewrite {option} f -- echo new");
        let trace = sandbox.shell(&line).run().exits(0).stderr;
        assert_eq!(trace.contains("sync("), syncs, "{trace}");
        sandbox.assert_only("f", "new\n");
    }
}

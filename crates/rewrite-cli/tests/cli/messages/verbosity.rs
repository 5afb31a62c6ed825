//! `--verbose` and `--quiet`.

use rewrite_testkit::Run;

use crate::support::Sandbox;

#[test]
fn verbose_says_what_became_of_the_file() {
    let sandbox = Sandbox::with_old(&["f"]);
    for (args, line) in [
        ("-v --no-sync f", "rewrite: f: replaced"),
        ("-v f", "rewrite: f: unchanged"),
        ("-v --create g", "rewrite: g: created"),
    ] {
        sandbox.filter(args, "echo new").run().exits(0).prints("").says_exactly(&[line]);
    }
    sandbox.assert_all(&["f", "g"], "new\n");
}

#[test]
fn quiet_drops_warnings_but_not_errors() {
    let sandbox = Sandbox::with_old(&["f"]);
    let warned = sandbox.shell("ln f g && rewrite f -- echo new").run().exits(0);
    warned.says("f: warning: ").says("--keep-inode");
    sandbox.shell("ln f h && rewrite -q f -- echo newer").run().succeeds();
    assert_eq!(["f", "g", "h"].map(|name| sandbox.text(name)), ["newer\n", "old\n", "new\n"]);
    sandbox.filter("-q f", "exit 3").run().exits(3).says("exited with status 3");
}

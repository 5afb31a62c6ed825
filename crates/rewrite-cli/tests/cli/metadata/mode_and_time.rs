//! The mode and the modification time, with and without `--mode` and `--keep-mtime`.

use rewrite_testkit::{Run, backdate};

use crate::support::Sandbox;

#[test]
fn the_time_moves_on_unless_it_is_to_be_kept() {
    let sandbox = Sandbox::with_old(&["f"]);
    let time = backdate(&sandbox.join("f"));
    sandbox.filter("--keep-mtime f", "echo new").run().succeeds();
    assert_eq!((sandbox.modified("f"), sandbox.text("f")), (time, "new\n".into()));
    sandbox.filter("f", "echo newer").run().succeeds();
    assert!(sandbox.modified("f") > time);
}

#[test]
fn the_mode_is_kept_or_set_whatever_the_umask() {
    let sandbox = Sandbox::with_old(&["f"]);
    sandbox.shell("chmod 775 f && umask 077 && rewrite f -- echo new").run().succeeds();
    assert_eq!(sandbox.mode("f"), 0o775);
    sandbox.shell("umask 077 && rewrite --mode 644 f -- echo newer").run().succeeds();
    assert_eq!((sandbox.mode("f"), sandbox.text("f")), (0o644, "newer\n".into()));
}

#[test]
fn the_mode_is_set_for_equal_content_but_not_after_a_failure() {
    let sandbox = Sandbox::with_old(&["f"]);
    sandbox.shell("chmod 644 f && rewrite --mode 600 f -- false").run().exits(1);
    assert_eq!(sandbox.mode("f"), 0o644);
    sandbox.filter("-v --mode 600 f", "cat").run().exits(0).says("f: mode changed");
    assert_eq!(sandbox.mode("f"), 0o600);
}

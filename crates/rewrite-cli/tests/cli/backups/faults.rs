//! A backup that meets a hard link, a sticky directory or a rename that fails.

use rewrite_testkit::Strace;

use crate::support::Who::{Root, User};
use crate::support::{NEW, OLD, Sandbox, UPPER};

#[test]
#[ignore = "needs root"]
fn our_own_links_are_not_taken_for_a_conflict() {
    let sandbox = Sandbox::as_root("ln f f.bak");
    sandbox.upper(Root, "--backup").exits(0);
    assert_eq!([sandbox.text("f"), sandbox.text("f.bak")], [NEW, OLD]);

    let sandbox = Sandbox::as_root("cp f g");
    let args = format!("--keep-inode=auto --all-or-nothing f g {UPPER}");
    Strace::new().inject("renameat:error=EBUSY").run(&sandbox.rewrite_as(Root, &args)).succeeds();
    sandbox.assert_holds("f", NEW);
}

#[test]
#[ignore = "needs root"]
fn a_backup_that_is_not_ours_to_replace_is_refused_in_advance() {
    let sandbox = Sandbox::as_root("chmod 1777 .; chown 4321:4321 f; cp f f.bak; chmod 666 f.bak");
    sandbox.refuses(User, "--backup f").says("f.bak").says("sticky");
}

#[test]
#[ignore = "needs root"]
fn an_earlier_backup_that_cannot_be_put_back_is_named() {
    let sandbox = Sandbox::as_root("echo earlier >f.bak");
    let command = sandbox.rewrite_as(Root, &format!("--backup f {UPPER}"));
    let finished = Strace::new().inject("renameat:error=EIO:when=2+").run(&command);
    let finished = finished.exits(125).says("the earlier backup");
    let hidden =
        sandbox.names().into_iter().find(|name| finished.stderr.contains(&format!("/{name}")));
    assert_eq!([sandbox.text("f"), sandbox.text(hidden.unwrap())], [OLD, "earlier\n"]);
}

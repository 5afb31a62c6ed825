//! A backup that meets a hard link, a sticky directory or a rename that fails.

use rewrite_testkit::Strace;

use crate::lab::Who::{Root, User};
use crate::lab::{Lab, NEW, OLD, UPPER};

#[test]
#[ignore = "needs root"]
fn our_own_links_are_not_taken_for_a_conflict() {
    let lab = Lab::new("ln f f.bak");
    lab.upper(Root, "--backup").exits(0);
    assert_eq!([lab.text("f"), lab.text("f.bak")], [NEW, OLD]);

    let lab = Lab::new("cp f g");
    let args = format!("--keep-inode=auto --all-or-nothing f g {UPPER}");
    Strace::new().inject("renameat:error=EBUSY").run(&lab.rewrite(Root, &args)).succeeds();
    lab.assert_holds(NEW);
}

#[test]
#[ignore = "needs root"]
fn a_backup_that_is_not_ours_to_replace_is_refused_in_advance() {
    let lab = Lab::new("chmod 1777 .; chown 4321:4321 f; cp f f.bak; chmod 666 f.bak");
    lab.refuses(User, "--backup f").says("f.bak").says("sticky");
}

#[test]
#[ignore = "needs root"]
fn an_earlier_backup_that_cannot_be_put_back_is_named() {
    let lab = Lab::new("echo earlier >f.bak");
    let command = lab.rewrite(Root, &format!("--backup f {UPPER}"));
    let finished = Strace::new().inject("renameat:error=EIO:when=2+").run(&command);
    let finished = finished.exits(125).says("the earlier backup");
    let hidden = lab.names().into_iter().find(|name| finished.stderr.contains(&format!("/{name}")));
    assert_eq!([lab.text("f"), lab.text(hidden.unwrap())], [OLD, "earlier\n"]);
}

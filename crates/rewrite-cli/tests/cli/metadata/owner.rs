//! `--owner`.

use std::os::unix::fs::MetadataExt;

use crate::support::Sandbox;
#[cfg(target_os = "linux")]
use crate::support::UNSORTED;

fn owner_and_mode(sandbox: &Sandbox, name: &str) -> (u32, u32, u32) {
    let found = sandbox.stat(name);
    (found.uid(), found.gid(), found.mode() & 0o7777)
}

#[test]
fn naming_the_present_owner_changes_nothing() {
    let sandbox = Sandbox::unsorted("chgrp $(id -g) f");
    sandbox.bash("rewrite --exit-code --owner $(id -u):$(id -g) f -- cat").succeeds();
    // A container's user need not have a name.
    sandbox
        .bash("name=$(id -un 2>&-) || exit 0; rewrite --exit-code --owner $name f -- cat")
        .succeeds();
}

#[test]
#[ignore = "needs root"]
fn the_owner_is_set_by_number_or_name_also_for_equal_content() {
    let sandbox = Sandbox::unsorted("");
    sandbox.bash("rewrite --from f --owner 4321:77 --mode 600 g").succeeds();
    assert_eq!(owner_and_mode(&sandbox, "g"), (4321, 77, 0o600));
    sandbox.bash("rewrite -n --from f --owner root g").succeeds().prints("g\n");
    sandbox.bash("rewrite -v --from f --owner root g").exits(0).says("owner or mode changed");
    assert_eq!(owner_and_mode(&sandbox, "g"), (0, 77, 0o600));
    sandbox.bash("rewrite --keep-inode --owner :78 g -- sort").succeeds();
    assert_eq!(owner_and_mode(&sandbox, "g"), (0, 78, 0o600));
    sandbox.bash("rewrite --owner 5:5 g --then false -- cat").exits(125);
    assert_eq!(owner_and_mode(&sandbox, "g"), (0, 78, 0o600));
}

#[test]
#[ignore = "needs root"]
fn a_new_owner_drops_setuid_unless_the_mode_sets_it() {
    let sandbox = Sandbox::unsorted("chmod 6755 f");
    sandbox.bash("rewrite --owner 4321:77 f -- sort").exits(0);
    assert_eq!(owner_and_mode(&sandbox, "f"), (4321, 77, 0o755));
    sandbox.bash("rewrite --owner 4322 --mode 4755 f -- cat").succeeds();
    assert_eq!(owner_and_mode(&sandbox, "f"), (4322, 77, 0o4755));
}

#[test]
#[cfg(target_os = "linux")]
#[ignore = "needs root"]
fn an_owner_that_cannot_be_set_is_not_pointed_to_force() {
    let sandbox =
        Sandbox::unsorted("chmod 777 .; chown 4321:4321 f; cp \"$(command -v rewrite)\" .");
    let user = "setpriv --reuid=4321 --regid=4321 --clear-groups";
    let finished = sandbox.bash(&format!("{user} ./rewrite --owner root f -- sort")).exits(125);
    assert!(!finished.says("only root can").stderr.contains("--force"));
    assert_eq!(sandbox.text("f"), UNSORTED);
}

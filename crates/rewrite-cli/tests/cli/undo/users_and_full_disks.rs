//! The history under `sudo`, beside other users, and on a full disk.

use super::{HISTORY, recorded};
use crate::support::{SORTED, Sandbox, UNSORTED};

/// Another user, who owns the files and `$SIDE`, and has a copy of the binary within reach.
const USER: &str = r#"chown -R 4321:4321 . "$SIDE"; cp "$(command -v rewrite)" "$SIDE"
        user() { setpriv --reuid=4321 --regid=4321 --clear-groups "$SIDE/rewrite" "$@"; }"#;

#[test]
#[ignore = "needs root"]
fn under_sudo_the_history_is_roots_own() {
    let sandbox = Sandbox::unsorted("");
    let prelude = format!("{USER}; export REWRITE_UNDO=1");
    let run = |line: &str| sandbox.bash(&format!("{prelude}; {line}"));
    run("user f -- sort; rewrite --undo").exits(125).says("nothing to undo");
    run("SUDO_USER=ada rewrite f -- echo null").exits(0).says("sudo rewrite --undo f");
    run("user --undo").exits(125).says("has changed since");
    run("rewrite -q --undo; user -q --undo").succeeds();
    sandbox.assert_only("f", UNSORTED);
}

#[test]
#[ignore = "needs root"]
fn another_users_history_is_not_obeyed() {
    for planted in [HISTORY.into(), format!("{HISTORY}/*.run"), format!("{HISTORY}/*.old")] {
        let sandbox = recorded(&format!("rewrite f -- sort; chown 4321 {planted}"));
        sandbox.bash("rewrite --undo").exits(125).says("only you can use");
        sandbox.assert_only("f", SORTED);
    }
}

#[test]
#[ignore = "needs root"]
fn the_owner_and_the_setuid_bit_come_back() {
    let sandbox = recorded("chown 7:8 f; chmod 4755 f; rewrite --owner 1:2 f -- sort");
    sandbox.bash("rewrite -q --undo; stat -c '%a %u:%g' f").succeeds().prints("4755 7:8\n");
}

#[test]
#[ignore = "needs root"]
fn a_full_disk_fails_neither_the_run_nor_the_earlier_one() {
    let sandbox = Sandbox::unsorted("seq 100000 >big");
    let lines = r#"mount -t tmpfs -o size=64k,mode=700 none "$SIDE"; export REWRITE_UNDO=1
            rewrite f -- sort; rewrite big -- head -n 1
            rewrite --undo || echo $?; cat /dev/zero >"$SIDE/filler" || :
            rewrite big -- echo 2; rewrite --undo || echo $?"#;
    sandbox.write("lines", lines);
    let finished = sandbox.bash("unshare -m bash -e lines").exits(0).prints("125\n125\n");
    finished.says("could not copy it").says("found no room");
    assert_eq!(["f", "big"].map(|name| sandbox.text(name)), [SORTED, "2\n"]);
}

#[test]
#[ignore = "needs root"]
fn on_a_full_disk_each_likely_mistake_is_recorded_or_has_a_hidden_copy() {
    let sandbox = Sandbox::unsorted("for n in $(seq 100); do echo $n >g$n; done");
    let lines = r#"mount -t tmpfs -o size=256k,mode=700 none "$SIDE"; export REWRITE_UNDO=1
            rewrite f -- sort; rewrite g* -- echo null 2>said
            sed -n 's/.*to undo this run: rewrite --undo //p' said >recorded
            rewrite -q --undo f $(cat recorded)
            cat $(cat recorded) .rewrite-*.old | sort -n | cmp - <(seq 100)"#;
    sandbox.write("lines", lines);
    sandbox.bash("unshare -m bash -e lines").exits(0);
    assert_eq!(sandbox.text("f"), UNSORTED);
    assert!((1..100).contains(&sandbox.text("recorded").lines().count()));
}

//! The history under `sudo`, beside other users, and on a full disk.

use rewrite_testkit::{Finished, Mount};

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

/// Runs `lines` with their runs recorded, on a filesystem that has these options of tmpfs.
fn on_a_small_disk(sandbox: &Sandbox, options: &str, lines: &str) -> Finished {
    let mount = format!(r#"mount -t tmpfs -o {options},mode=700 none "$SIDE""#);
    sandbox.write("lines", format!("{mount}; export REWRITE_UNDO=1\n{lines}"));
    sandbox.bash("unshare -m bash -e lines")
}

#[test]
#[ignore = "needs root"]
fn a_full_disk_fails_neither_the_run_nor_the_earlier_one() {
    let sandbox = Sandbox::unsorted("seq 10000 >big");
    let lines = r#"rewrite f -- sort; cat /dev/zero >"$SIDE/filler" || :; truncate -s -8K "$SIDE/filler"
        rewrite big -- head -n 1; rewrite --undo || echo $?
        rewrite -q --undo f; rm "$SIDE"/rewrite-undo/*.*
        cat /dev/zero >>"$SIDE/filler" || :
        rewrite big -- echo 2; rewrite --undo || echo $?"#;
    let finished = on_a_small_disk(&sandbox, "size=1m", lines).exits(0).prints("125\n125\n");
    finished.says("could not copy it").says("cannot record this run").says("found no room");
    assert_eq!(["f", "big"].map(|name| sandbox.text(name)), [UNSORTED, "2\n"]);
}

#[test]
#[ignore = "needs root"]
fn the_history_takes_at_most_a_quarter_of_its_filesystem() {
    for size in ["1M", "100K", "1"] {
        let sandbox = Sandbox::unsorted(&format!("yes | head -c {size} >f"));
        let lines = r#"for n in $(seq 60); do
                rewrite --no-sync f -- sed "1s/.*/$n/"; test "$(du -sk "$SIDE" | cut -f1)" -le 4096
            done
            rewrite -q --undo; rewrite -q --undo; head -n 1 f | tr -d '\n'"#;
        on_a_small_disk(&sandbox, "size=16m", lines).succeeds().prints("58");
    }
}

#[test]
#[ignore = "needs root"]
fn a_run_that_exceeds_the_quarter_costs_no_other_its_place() {
    let sandbox = Sandbox::unsorted("yes | head -c 5M >big");
    let lines = "rewrite f -- sort; rewrite big -- echo x; rewrite --undo || rewrite -q --undo f";
    on_a_small_disk(&sandbox, "size=16m", lines).exits(0).says("for a history of 4 MiB");
    assert_eq!(sandbox.text("f"), UNSORTED);
}

#[test]
#[ignore = "needs root"]
fn copies_of_empty_files_do_not_use_up_the_inodes() {
    let sandbox = Sandbox::unsorted("touch e{1..300}");
    let lines = r#"rewrite -q --no-sync -a e* -- echo x; touch "$SIDE"/other{1..150}"#;
    on_a_small_disk(&sandbox, "size=1m,nr_inodes=256", lines).succeeds();
}

#[test]
#[ignore = "needs root"]
fn the_oldest_runs_go_when_others_have_filled_the_filesystem() {
    let sandbox = Sandbox::unsorted("for name in a b c d; do yes | head -c 500K >$name; done");
    let lines = r#"for name in a b c; do rewrite $name -- echo x; done
        cat /dev/zero >"$SIDE/filler" 2>/dev/null || :
        rewrite d -- echo x; rewrite -q --undo c d; rewrite --undo a"#;
    on_a_small_disk(&sandbox, "size=16m", lines).exits(125).says("a: no change to it is recorded");
    assert_eq!(["c", "d"].map(|name| sandbox.bytes(name).len()), [500 << 10; 2]);
}

#[test]
#[ignore = "needs root"]
fn on_a_full_disk_each_likely_mistake_is_recorded_or_has_a_hidden_copy() {
    let sandbox = Sandbox::unsorted("for n in $(seq 100); do echo $n >g$n; done");
    let lines = r#"rewrite g* -- echo null 2>said
            sed -n 's/.*to undo this run: rewrite --undo //p' said >recorded
            rewrite -q --undo $(cat recorded)
            cat $(cat recorded) .rewrite-*.old | sort -n | cmp - <(seq 100)"#;
    on_a_small_disk(&sandbox, "size=256k", lines).exits(0);
    assert!((1..100).contains(&sandbox.text("recorded").lines().count()));
}

#[test]
#[ignore = "needs root"]
fn a_redo_gives_new_files_and_directories_their_owners() {
    let sandbox =
        recorded("echo x | rewrite -p --owner 1:2 --mode 4750 d/e/new; chown 3:4 d; chmod 2710 d");
    let lines = "rewrite -q --undo; test ! -e d; rewrite -q --redo; stat -c '%a %u:%g' d d/e/new";
    sandbox.bash(lines).succeeds().prints("2710 3:4\n4750 1:2\n");
}

#[test]
#[ignore = "needs root"]
fn an_owner_that_force_has_lost_is_not_taken_for_a_later_change() {
    let sandbox = Sandbox::unsorted("");
    let lines = "chown 0:0 f; chmod 666 f; export REWRITE_UNDO=1
        user -q --force f -- sort; user -q --undo; cat f; user -q --redo; cat f; user -q --undo";
    sandbox.bash(&format!("{USER}; {lines}")).succeeds().prints("b\na\na\nb\n");
    sandbox.assert_only("f", UNSORTED);
}

#[test]
#[ignore = "needs root"]
fn an_undo_in_a_full_history_can_be_redone() {
    let sandbox = Sandbox::unsorted("yes | head -c 100K >f");
    let lines = r#"for n in $(seq 50); do rewrite --no-sync f -- sed "1s/.*/$n/"; done
        yes | head -c 2M | rewrite new; rewrite -q --undo; test ! -e new
        test "$(du -sk "$SIDE" | cut -f1)" -le 4096; rewrite -q --redo"#;
    on_a_small_disk(&sandbox, "size=16m", lines).succeeds();
    assert_eq!(sandbox.bytes("new").len(), 2 << 20);
}

#[test]
#[ignore = "needs root"]
fn a_terminal_whose_runs_were_given_up_says_so_and_takes_no_others() {
    let sandbox = Sandbox::unsorted("for n in 1 2 3 4 5 6; do yes | head -c 900K >big$n; done");
    let small = sandbox.temp.join("small");
    std::fs::create_dir(&small).unwrap();
    let _mount = Mount::tmpfs("16m", &small);
    let use_it = r#"export XDG_RUNTIME_DIR=$TMPDIR/small"#;
    let [mut first, mut second] = [sandbox.prompt(), sandbox.prompt()];
    first.enter(&format!("{use_it}; rewrite f -- sort")).exits(0);
    second.enter(&format!("{use_it}; for f in big*; do rewrite $f -- echo x; done")).exits(0);

    first.enter("rewrite --undo").exits(125).says("no run is left for this terminal");
    second.enter("rewrite --undo").exits(0).says("has given up the first runs of what was entered");
    assert_eq!([sandbox.bytes("big1").len(), sandbox.bytes("big6").len()], [2, 900 << 10]);
}

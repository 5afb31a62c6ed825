//! The history behind `--undo`: who can use it, its limits, and its faults.

use std::fs;

use rewrite_testkit::displaced_in;

use super::{HISTORY, recorded};
use crate::helpers::file_names;
use crate::support::{SORTED, Sandbox, UNSORTED};

fn kibibytes(sandbox: &Sandbox) -> u64 {
    sandbox.bash(&format!("du -sk {HISTORY} | cut -f1")).text().trim().parse().unwrap()
}

#[test]
fn a_script_and_a_run_without_a_change_record_nothing() {
    let sandbox = Sandbox::unsorted("rewrite f -- sort");
    sandbox.typed("REWRITE_UNDO=0 rewrite f -- sort -r; rewrite f -- cat").finish().succeeds();
    sandbox.bash("rewrite --undo").exits(125).says("nothing to undo");
    assert_eq!(sandbox.side.names(), ["gate", "paused"]);
}

#[test]
fn all_of_it_is_private() {
    let sandbox = Sandbox::unsorted("chmod 666 f");
    let mut prompt = sandbox.prompt();
    prompt.enter_slowly(&["umask 0; rewrite f -- sed s/b/secret/"]);
    prompt.enter("rewrite f -- tr a x; rewrite --undo").exits(0);
    let open = format!("find {HISTORY} -type d ! -perm 700 -o -type f ! -perm 600");
    sandbox.bash(&open).succeeds().prints("");
    let kinds = format!("grep -rl secret {HISTORY} | sed 's/.*[.]//' | sort -u");
    sandbox.bash(&kinds).prints("new\nrun\n");
    sandbox.bash(r#"grep -rlD skip secret "$SIDE" "$TMPDIR" | grep -v rewrite-undo/"#).prints("");
}

#[test]
fn without_a_safe_runtime_directory_it_lies_in_the_temporary_one() {
    for setting in ["unset XDG_RUNTIME_DIR", "XDG_RUNTIME_DIR=.", "XDG_RUNTIME_DIR=$SIDE/open"] {
        let setting = format!("mkdir -pm 777 \"$SIDE/open\"; export TMPDIR=$SIDE; {setting}");
        let sandbox = recorded(&format!("{setting}; rewrite f -- sort"));
        sandbox
            .bash(&format!("{setting}; test -d {HISTORY}-$(id -u); rewrite -q --undo"))
            .succeeds();
        sandbox.assert_only("f", UNSORTED);
    }
}

#[test]
fn a_place_that_others_could_write_is_neither_read_nor_written() {
    let link = format!("mv {HISTORY} \"$SIDE/real\"; ln -s real {HISTORY}");
    for opening in [format!("chmod 777 {HISTORY}"), link] {
        let sandbox = recorded(&format!("rewrite f -- sort; {opening}"));
        sandbox.bash("rewrite --undo").exits(125).says("only you can use");
        let before = sandbox.bash(&format!("ls {HISTORY}/")).text();
        let finished = sandbox.typed("rewrite f -- echo null").finish().exits(0);
        assert_eq!(sandbox.text(finished.said_after("the old file is kept as ")), SORTED);
        finished.says("cannot record this run");
        sandbox.bash(&format!("ls {HISTORY}/")).prints(&before);
    }
}

#[test]
fn a_damaged_or_unknown_entry_changes_nothing() {
    for (damage, message) in [
        ("echo junk >$entry", "is damaged"),
        ("printf x | dd of=$entry bs=1 seek=60 conv=notrunc 2>/dev/null", "is damaged"),
        ("printf 2 | dd of=$entry bs=1 seek=13 conv=notrunc 2>/dev/null", "unknown version"),
        ("chmod 666 $entry", "only you can use"),
        ("echo z >$copy", "is damaged"),
        ("rm $copy", "cannot read its copy"),
    ] {
        let sandbox = recorded("cp f g; rewrite f g -- echo 1; rewrite f g -- echo 2");
        let last = |pattern| format!("$(ls {HISTORY}/{pattern} | tail -n 1)");
        sandbox
            .bash(&format!("entry={} copy={}; {damage}", last("*.run"), last("*.old")))
            .succeeds();
        for files in ["", "f g"] {
            sandbox.bash(&format!("rewrite --undo {files}")).exits(125).says(message);
            sandbox.assert_all(&["f", "g"], "2\n");
        }
    }
}

#[test]
fn a_damaged_ledger_is_counted_again() {
    let sandbox =
        recorded(&format!("rewrite f -- echo 1; seq 100 >{HISTORY}/ledger; rewrite f -- echo 2"));
    sandbox.bash("rewrite -q --undo; rewrite -q --undo").succeeds();
    sandbox.assert_only("f", UNSORTED);
}

#[test]
fn a_killed_run_is_not_passed_over() {
    let sandbox = recorded(
        "cp f g; cp f h; rewrite h -- sort
        rewrite -v -j1 f g -c 'test $1 = f || kill -9 $PPID; sort' || :",
    );
    sandbox.bash("rewrite --undo").exits(125).says("incomplete");
    assert_eq!(["f", "h"].map(|name| sandbox.text(name)), [SORTED; 2]);
    sandbox.bash("rewrite -q --undo f h").succeeds();
    sandbox.assert_all(&["f", "g", "h"], UNSORTED);
}

#[test]
fn the_undo_of_a_killed_set_stops_at_what_that_set_found() {
    let sandbox =
        recorded("rewrite f -- sort; rewrite f --then 'kill -9 $PPID' -- echo unchecked || :");
    sandbox.bash("rewrite --undo f").exits(0).says("rolled back").says("already as it was");
    sandbox.assert_only("f", SORTED);
}

/// Neither makes that content again, so neither is a retry.
#[test]
fn an_undo_or_a_redo_keeps_what_a_killed_set_wrote() {
    let killed = "rewrite f --then 'kill -9 $PPID' -- echo key || :";
    for (before, next) in [(":", "--undo f"), ("rewrite f -- sort; rewrite --undo", "--redo")] {
        let sandbox = recorded(&format!("{before}; {killed}"));
        let finished = sandbox.bash(&format!("rewrite {next}")).exits(0).says("rolled back");
        let [shelter] = &displaced_in(&finished.stderr)[..] else { panic!("{}", finished.stderr) };
        assert_eq!(fs::read_to_string(shelter.join("f.new")).unwrap(), "key\n");
    }
}

#[test]
fn a_run_that_is_too_large_says_so_and_hides_no_earlier_one() {
    let sandbox = recorded("cp f g; rewrite g -- sort");
    sandbox.write("f", vec![b'x'; 65 << 20]);
    let finished = sandbox.bash("REWRITE_UNDO=1 rewrite --no-sync f -- echo null").exits(0);
    assert_eq!(sandbox.bytes(finished.said_after("the old file is kept as ")).len(), 65 << 20);
    for file in ["", "f"] {
        sandbox.bash(&format!("rewrite --undo {file}")).exits(125).says("too large");
    }
    assert_eq!(sandbox.text("g"), SORTED);
    sandbox.bash("rewrite -q --undo g").succeeds();
    assert_eq!(sandbox.text("g"), UNSORTED);
}

#[test]
fn the_oldest_runs_make_room() {
    let (sandbox, content) = (Sandbox::unsorted(""), vec![b'x'; 25 << 20]);
    for name in ["a", "b", "c"] {
        sandbox.write(name, &content);
        sandbox.bash(&format!("REWRITE_UNDO=1 rewrite --no-sync {name} -- echo x")).succeeds();
        assert!(kibibytes(&sandbox) <= 64 << 10);
    }
    sandbox.bash("rewrite -q --no-sync --undo b c").succeeds();
    sandbox.bash("rewrite --undo").exits(125).says("nothing to undo");

    sandbox.write("a", &content);
    sandbox.bash("REWRITE_UNDO=1 rewrite --no-sync a b c -- echo x").succeeds();
    assert!(kibibytes(&sandbox) <= 64 << 10);
    sandbox.bash("rewrite --undo").exits(125).says("too large");
    assert_eq!(["a", "b", "c"].map(|name| sandbox.text(name)), ["x\n"; 3]);
}

#[test]
fn a_run_is_forgotten_after_a_day() {
    let aged = format!("rewrite f -- sort; touch -t 202001010000 {HISTORY}/*");
    let sandbox = recorded(&aged);
    sandbox.bash("rewrite --undo").exits(125).says("nothing to undo");
    sandbox.bash(&format!("ls {HISTORY}")).prints("ledger\n");
}

#[test]
fn parallel_runs_are_all_recorded_in_their_order() {
    let names = file_names(8);
    let sandbox = Sandbox::with_old(&names);
    let runs = "for file in *; do rewrite -q $file -- echo x & done; wait
        for n in 1 2 3 4; do rewrite -q * -c 'cat; echo more' & done; wait";
    sandbox.bash(&format!("export REWRITE_UNDO=1; {runs}")).succeeds();
    sandbox.bash("for n in 1 2 3 4; do rewrite -q --undo *; done").succeeds();
    sandbox.assert_all(&names, "x\n");
    sandbox.bash("for file in *; do rewrite -q --undo; done").succeeds();
    sandbox.assert_all(&names, "old\n");
}

/// The copy that is written into a file makes way for the one that it displaces.
#[test]
fn a_full_history_is_taken_back_to_its_start_and_redone() {
    let sandbox = Sandbox::with("f", vec![b'0'; 20 << 20]);
    let runs = "for n in 1 2 3; do REWRITE_UNDO=1 rewrite --no-sync f -- tr 0-9 $n; done";
    sandbox.bash(runs).succeeds();
    for (flag, byte) in [("--undo", b'0'), ("--redo", b'3')] {
        sandbox.bash(&format!("for n in 1 2 3; do rewrite -q --no-sync {flag}; done")).succeeds();
        assert!(sandbox.bytes("f") == vec![byte; 20 << 20], "{flag}");
        assert!(kibibytes(&sandbox) <= 64 << 10);
    }
}

#[test]
fn without_room_for_what_it_displaces_only_a_program_goes_on_unasked() {
    let grow = "rewrite --no-sync f -- head -c 67000000 /dev/zero";
    let sandbox = Sandbox::unsorted("cp f g");
    let mut prompt = sandbox.prompt();
    prompt.enter("rewrite g -- sort; rewrite --undo").exits(0);
    prompt.enter(grow).exits(0);
    for options in ["", "f", "-n", "-i"] {
        let finished = prompt.enter(&format!("rewrite --undo {options}"));
        finished.exits(125).says("has no room").says("--force");
        assert_eq!(sandbox.stat("f").len(), 67_000_000);
    }
    let finished = prompt.enter("rewrite --undo --force").exits(0).says("it is gone");
    assert!(!finished.stderr.contains("--redo"), "{}", finished.stderr);
    sandbox.assert_all(&["f", "g"], UNSORTED);

    // The undo before it is not the one that is meant, so it takes a second try to reach that.
    prompt.enter("rewrite --redo").exits(125).says("cannot be redone");
    sandbox.assert_all(&["f", "g"], UNSORTED);
    prompt.enter("rewrite --redo").exits(0);
    assert_eq!(sandbox.text("g"), SORTED);

    sandbox.bash(&format!("REWRITE_UNDO=1 {grow}; rewrite --undo")).exits(0).says("it is gone");
    assert_eq!(sandbox.text("f"), UNSORTED);
}

#[test]
fn an_undo_does_not_make_room_at_the_cost_of_a_recent_run_or_another_undo() {
    let large = "head -c 40000000 /dev/zero";
    for (earlier, way_back) in [
        (format!("{large} >a; rewrite --no-sync a -- wc -c"), "--undo"),
        (format!("{large} | rewrite --no-sync a; rewrite --no-sync --undo"), "--redo"),
    ] {
        let sandbox = recorded(&format!("{earlier}; {large} | rewrite --no-sync b"));
        sandbox.prompt().enter("rewrite --undo").exits(125).says("has no room");
        sandbox.bash("rewrite --undo").exits(0).says("it is gone");
        if way_back == "--redo" {
            sandbox.bash("rewrite --redo").exits(125).says("cannot be redone");
        }
        sandbox.bash(&format!("rewrite -q --no-sync {way_back}")).succeeds();
        assert_eq!(sandbox.stat("a").len(), 40_000_000);
    }
}

#[test]
fn an_undo_makes_room_at_the_cost_of_a_run_that_is_far_back() {
    let large = "head -c 40000000 /dev/zero";
    let sandbox = recorded(&format!(
        "{large} >a; rewrite --no-sync a -- wc -c
        for n in 1 2 3 4 5 6 7 8; do rewrite f -- echo $n; done; {large} | rewrite --no-sync b"
    ));
    sandbox.prompt().enter("rewrite --no-sync --undo && rewrite --no-sync --redo").exits(0);
    assert_eq!(sandbox.stat("b").len(), 40_000_000);
    sandbox.bash("rewrite --undo a").exits(125).says("no change to it is recorded");
}

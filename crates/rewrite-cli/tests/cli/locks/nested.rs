//! A rewrite that waits for a lock whose holder may be waiting for it.

use rewrite_testkit::Run;

use crate::support::{PAUSE, Sandbox, UNSORTED};

#[test]
fn a_run_that_its_locks_holder_waits_for_is_refused() {
    // The outer limit turns a hang into a failure of this test.
    let lines = [
        "f -- rewrite ./f -- sort",
        "f -- rewrite -q f -- sort",
        "f -- timeout 100 rewrite f -- sort",
        "f -c 'cd /; rewrite \"$OLDPWD/f\" -- sort >/dev/null; cat'",
        "f -- rewrite g -- rewrite f -- sort",
        "--all-or-nothing f -- rewrite f -- sort",
        "--create new -- rewrite --create new -- echo x",
        "--stdout=file f -- rewrite f -- sort",
        "f --check 'rewrite f -- sort' -- sort",
        "f --then 'rewrite f -- sort -r' -- sort",
        "f g --then 'rewrite g -- sort -r' -- sort",
        "f g --then 'rewrite g -- sort' -c 'test $1 = g || echo more; cat'",
        "-e f -c 'rewrite f -- sort'",
        "g -- flock f rewrite f -- sort",
    ];
    let running = lines.map(|line| {
        let sandbox = Sandbox::unsorted("cp f g");
        (sandbox.shell(&format!("rewrite --timeout 60 {line}")).start(), sandbox, line)
    });
    for (running, sandbox, line) in running {
        let finished = running.finish();
        assert_eq!(finished.status.code(), Some(125), "{line}: {}", finished.stderr);
        finished.says("its lock is waiting for this one to end");
        sandbox.assert_all(&["f", "g"], UNSORTED);
    }
}

#[test]
fn a_background_run_that_holds_the_output_open_is_refused() {
    let sandbox = Sandbox::unsorted("");
    let finished = sandbox.bash("rewrite --timeout 60 f -c 'cat; rewrite f -- sort &'");
    finished.exits(0).says("its lock is waiting for this one to end");
    sandbox.assert_only("f", UNSORTED);
}

#[test]
fn a_run_that_the_holder_does_not_wait_for_takes_its_turn() {
    let inner = "rewrite -a f -- echo c >/dev/null";
    let scripts = [
        format!("rewrite f -c '{inner} & cat; eval \"$PAUSE\"'"),
        format!("rewrite f -c '({inner} &); cat; eval \"$PAUSE\"'"),
        format!("rewrite f -- sh -c '{inner} & cat; eval \"exec $PAUSE >/dev/null\"'"),
        format!("exec 9<f; flock 9; {inner} 9<&- & eval \"$PAUSE\"; flock -u 9; wait"),
        format!("flock -o f sh -c '{inner} & eval \"$PAUSE\"'"),
    ];
    let running = scripts.map(|script| {
        let sandbox = Sandbox::unsorted("");
        (sandbox.shell(&script).env("PAUSE", PAUSE).start(), sandbox)
    });
    for (mut running, sandbox) in running {
        running.wait_until_it_says("waiting for another process");
        sandbox.resume();
        running.finish().exits(0);
        sandbox.assert_only("f", "b\na\nc\n");
    }
}

#[test]
fn an_outer_run_that_holds_no_lock_on_the_file_is_no_reason_to_refuse() {
    for outer in ["-n f", "--create new", "--from f new", "--from f new --then true", "g"] {
        let sandbox = Sandbox::unsorted("cp f g");
        let holder = sandbox.start_paused("f");
        let script = format!("rewrite {outer} -c 'rewrite -a f -- echo c; echo x'");
        let mut nested = sandbox.shell(&script).start();
        nested.wait_until_it_says("waiting for another process");
        sandbox.resume();
        holder.finish().succeeds();
        nested.finish();
        assert_eq!(sandbox.text("f"), "new\nc\n", "{outer}");
    }
}

#[test]
fn a_lock_that_flock_holds_is_not_blamed_on_a_rewrite() {
    let sandbox = Sandbox::unsorted("");
    let line = "flock f rewrite --lock-timeout 100 f -- sort";
    let finished = sandbox.bash(line).exits(125).says("such as flock");
    assert!(!finished.stderr.contains("inside another"), "{}", finished.stderr);
    sandbox.bash("rewrite --timeout 100 f -- rewrite f -- sort").exits(125).says("inside another");
    sandbox.assert_only("f", UNSORTED);
}

//! `--all-or-nothing`: after any failure every file is old, and there is no litter.

use rewrite_testkit::{Run, Running};

use crate::support::{PAUSE, Sandbox};

const FILES: [&str; 3] = ["a", "b", "c"];

/// Returns once `a` and `b` are staged.
fn start_paused_at_the_last(sandbox: &Sandbox) -> Running {
    let script = format!(r#"[ "$REWRITE_FILE" != c ] || {PAUSE}; echo new"#);
    let running = sandbox.filter("--all-or-nothing --backup -j 1 a b c", &script).start();
    sandbox.wait_until_paused(1);
    running
}

#[test]
fn nothing_changes_until_every_command_has_succeeded() {
    let sandbox = Sandbox::with_old(&FILES);
    let running = start_paused_at_the_last(&sandbox);
    assert_eq!(FILES.map(|name| sandbox.text(name)), ["old\n"; 3]);
    sandbox.resume();
    running.finish().succeeds();
    assert_eq!(sandbox.names(), ["a", "a.bak", "b", "b.bak", "c", "c.bak"]);
    assert_eq!(FILES.map(|name| sandbox.text(name)), ["new\n"; 3]);
}

#[test]
fn a_failing_command_anywhere() {
    for failing in FILES {
        let sandbox = Sandbox::with_old(&FILES);
        let before = FILES.map(|name| sandbox.identity(name));
        let script = format!(r#"echo new; [ "$REWRITE_FILE" != {failing} ] || exit 3"#);
        let finished = sandbox.filter("--all-or-nothing -b --create made a b c", &script).run();
        finished.exits(3).says_exactly(&[
            &format!("rewrite: {failing}: 'sh' exited with status 3; the file is unchanged"),
            "rewrite: 4 files: 0 changed, 1 failed, 3 left as before",
        ]);
        sandbox.assert_all(&FILES, "old\n");
        assert_eq!(FILES.map(|name| sandbox.identity(name)), before);
    }
}

#[test]
fn a_missing_file_or_a_failed_check() {
    let sandbox = Sandbox::with_old(&FILES);
    sandbox
        .filter("--all-or-nothing a b c typo", "echo new")
        .run()
        .exits(125)
        .says("typo: no such");
    let line = "rewrite --all-or-nothing --check 'grep -qv c' a b c -- printenv REWRITE_FILE";
    sandbox.shell(line).run().exits(125).says("c: the check exited");
    sandbox.assert_all(&FILES, "old\n");
}

#[test]
fn a_conflict_on_a_file_that_was_staged_long_before() {
    let sandbox = Sandbox::with_old(&FILES);
    let running = start_paused_at_the_last(&sandbox);
    sandbox.write("b", "outside\n");
    sandbox.resume();
    running.finish().exits(125).says("b: something else changed it").says("0 changed");
    assert_eq!(sandbox.names(), FILES);
    assert_eq!(FILES.map(|name| sandbox.text(name)), ["old\n", "outside\n", "old\n"]);
}

#[test]
fn an_interrupt() {
    let sandbox = Sandbox::with_old(&FILES);
    let running = start_paused_at_the_last(&sandbox);
    running.signal("INT");
    let finished = sandbox.finish_alone(running).dies_of(libc::SIGINT);
    finished.says_exactly(&["rewrite: interrupted; 3 files: 0 changed, 3 left as before"]);
    sandbox.assert_all(&FILES, "old\n");
}

#[test]
fn a_staged_file_stays_locked() {
    let sandbox = Sandbox::with_old(&FILES);
    let _running = start_paused_at_the_last(&sandbox);
    sandbox.filter("--lock-timeout 0 a", "echo other").run().exits(125).says("lock");
}

#[test]
fn a_busy_lock_runs_no_command() {
    let sandbox = Sandbox::with_old(&FILES);
    let _holder = sandbox.start_paused("b");
    let finished = sandbox.filter("--all-or-nothing --lock-timeout 0 a b c", "touch ran").run();
    finished.exits(125).says("b: another process still holds its lock");
    sandbox.assert_all(&FILES, "old\n");
}

#[cfg(all(target_os = "linux", not(rewrite_posix)))]
#[test]
#[ignore = "needs strace"]
fn the_calls_of_a_set_and_its_recovery_grow_linearly_with_the_depth() {
    let calls = |depth: usize| {
        let tree =
            format!("p=t; for _ in $(seq {depth}); do p=$p/d; mkdir -p $p; echo 0 >$p/a; done");
        let sandbox = Sandbox::unsorted(&format!("{tree}; find t -depth -name a >list"));
        let killed =
            "rewrite --no-sync --files-from list --mode 600 --envsubst --then 'kill -9 $PPID'";
        let strace = rewrite_testkit::Strace::new();
        let script = sandbox.bash_command(&format!("{killed} || rewrite t/d/a -- cat"));
        strace.wrap(&script).run().says(&format!("the {depth} files"));
        strace.log().lines().count()
    };
    let (shallow, deep) = (calls(40), calls(160));
    assert!(deep < 5 * shallow, "{shallow} and {deep}");
}

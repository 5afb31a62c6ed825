//! `--all-or-nothing`: after any failure every file is old, and there is no litter.

use rewrite_testkit::{Run, Running};

use crate::scene::{PAUSE, Scene};
use crate::support::Rewrite;

const FILES: [&str; 3] = ["a", "b", "c"];

/// Returns once `a` and `b` are staged.
fn start_paused_at_the_last(scene: &Scene) -> Running {
    let script = format!(r#"[ "$REWRITE_FILE" != c ] || {PAUSE}; echo new"#);
    let running = scene.filter("--all-or-nothing --backup -j 1 a b c", &script).start();
    scene.wait_until_paused(1);
    running
}

#[test]
fn nothing_changes_until_every_command_has_succeeded() {
    let scene = Scene::of(&FILES);
    let running = start_paused_at_the_last(&scene);
    assert_eq!(FILES.map(|name| scene.text(name)), ["old\n"; 3]);
    scene.resume();
    running.finish().succeeds();
    assert_eq!(scene.names(), ["a", "a.bak", "b", "b.bak", "c", "c.bak"]);
    assert_eq!(FILES.map(|name| scene.text(name)), ["new\n"; 3]);
}

#[test]
fn a_failing_command_anywhere() {
    for failing in FILES {
        let scene = Scene::of(&FILES);
        let before = FILES.map(|name| scene.identity(name));
        let script = format!(r#"echo new; [ "$REWRITE_FILE" != {failing} ] || exit 3"#);
        let finished = scene.filter("--all-or-nothing -b --create made a b c", &script).run();
        finished.exits(3).says_exactly(&[
            &format!("rewrite: {failing}: 'sh' exited with status 3; the file is unchanged"),
            "rewrite: 4 files: 0 changed, 1 failed, 3 left as before",
        ]);
        scene.assert_all(&FILES, "old\n");
        assert_eq!(FILES.map(|name| scene.identity(name)), before);
    }
}

#[test]
fn a_missing_file_or_a_failed_check() {
    let scene = Scene::of(&FILES);
    scene.filter("--all-or-nothing a b c typo", "echo new").run().exits(125).says("typo: no such");
    let line = "rewrite --all-or-nothing --check 'grep -qv c' a b c -- printenv REWRITE_FILE";
    scene.shell(line).run().exits(125).says("c: the check exited");
    scene.assert_all(&FILES, "old\n");
}

#[test]
fn a_conflict_on_a_file_that_was_staged_long_before() {
    let scene = Scene::of(&FILES);
    let running = start_paused_at_the_last(&scene);
    scene.write("b", "outside\n");
    scene.resume();
    running.finish().exits(125).says("b: something else changed it").says("0 changed");
    assert_eq!(scene.names(), FILES);
    assert_eq!(FILES.map(|name| scene.text(name)), ["old\n", "outside\n", "old\n"]);
}

#[test]
fn an_interrupt() {
    let scene = Scene::of(&FILES);
    let running = start_paused_at_the_last(&scene);
    running.signal("INT");
    let finished = scene.finish_alone(running).dies_of(libc::SIGINT);
    finished.says_exactly(&["rewrite: interrupted; 3 files: 0 changed, 3 left as before"]);
    scene.assert_all(&FILES, "old\n");
}

#[test]
fn a_staged_file_stays_locked() {
    let scene = Scene::of(&FILES);
    let _running = start_paused_at_the_last(&scene);
    scene.filter("--lock-timeout 0 a", "echo other").run().exits(125).says("lock");
}

#[test]
fn a_busy_lock_runs_no_command() {
    let scene = Scene::of(&FILES);
    let _holder = scene.start_paused("b");
    let finished = scene.filter("--all-or-nothing --lock-timeout 0 a b c", "touch ran").run();
    finished.exits(125).says("b: another process still holds its lock");
    scene.assert_all(&FILES, "old\n");
}

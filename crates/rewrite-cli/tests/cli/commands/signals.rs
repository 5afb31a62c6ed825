//! A signal is passed on, and leaves the old file, no litter and no child.

use std::io::Write;

use rewrite_testkit::Run;

use crate::scene::{PAUSE, Scene};
use crate::support::Rewrite;

const SIGNALS: [(&str, i32); 4] = [
    ("INT", libc::SIGINT),
    ("TERM", libc::SIGTERM),
    ("HUP", libc::SIGHUP),
    ("QUIT", libc::SIGQUIT),
];

/// More than a pipe holds, so that part of it has reached the draft.
const PLENTY: usize = 3_000_000;

#[test]
fn we_die_of_the_signal_after_the_command_and_its_children() {
    for (name, number) in SIGNALS {
        let scene = Scene::of(&["f"]);
        let script = format!("head -c {PLENTY} /dev/zero; {PAUSE} & ({PAUSE}; :)");
        let running = scene.filter("--backup f", &script).start();
        scene.wait_until_paused(2);
        running.signal(name);
        let finished = scene.finish_alone(running).dies_of(number);
        finished.says("rewrite: f: interrupted; the file is unchanged");
        scene.assert_only("f", "old\n");
    }
}

#[test]
fn the_command_gets_that_signal_and_cannot_turn_it_into_a_success() {
    for (name, number) in SIGNALS {
        let scene = Scene::of(&["f"]);
        let script = format!("trap 'echo got it >&2; exit 0' {name}; echo new; {PAUSE}");
        let running = scene.filter("f", &script).start();
        scene.wait_until_paused(1);
        running.signal(name);
        scene.finish_alone(running).dies_of(number).says("got it");
        scene.assert_only("f", "old\n");
    }
}

#[test]
fn a_command_that_prints_as_it_cleans_up_gets_to_the_end() {
    let scene = Scene::of(&["f"]);
    let script = format!("trap 'printf %0200000d 0; echo clean >&2; exit' TERM; {PAUSE}");
    let running = scene.filter("f", &script).start();
    scene.wait_until_paused(1);
    running.signal("TERM");
    scene.finish_alone(running).dies_of(libc::SIGTERM).says("clean");
}

#[test]
fn a_child_that_cleans_up_gets_no_second_signal_when_its_shell_dies() {
    let scene = Scene::of(&["f"]);
    let child = format!("trap 'sleep 0.4 && echo clean >&2; exit' HUP; {PAUSE}");
    let running = scene.filter("f", r#"sh -c "$0"; :"#).arg(child).start();
    scene.wait_until_paused(1);
    running.signal("HUP");
    scene.finish_alone(running).dies_of(libc::SIGHUP).says("clean");
}

#[test]
fn a_command_that_ignores_the_signal_is_killed() {
    let scene = Scene::of(&["f"]);
    let running = scene.filter("f", &format!("trap '' TERM; echo new; {PAUSE}")).start();
    scene.wait_until_paused(1);
    running.signal("TERM");
    scene.finish_alone(running).dies_of(libc::SIGTERM);
    scene.assert_only("f", "old\n");
}

#[test]
fn a_signal_ends_the_wait_for_the_lock() {
    let scene = Scene::of(&["f"]);
    let holder = scene.start_paused("f");
    let waiters = SIGNALS.map(|signal| (signal, scene.filter("f", "echo late").start()));
    for ((name, number), mut waiter) in waiters {
        waiter.wait_until_it_says("waiting");
        waiter.signal(name);
        waiter.finish().dies_of(number).says("interrupted");
    }
    scene.resume();
    holder.finish().succeeds();
    scene.assert_only("f", "new\n");
}

#[test]
fn a_signal_ends_the_wait_for_stdin() {
    for (name, number) in SIGNALS {
        let scene = Scene::of(&["f"]);
        let mut running = scene.rewrite(&["f"]).start();
        running.child.stdin.as_mut().unwrap().write_all(&vec![b'x'; PLENTY]).unwrap();
        running.signal(name);
        scene.finish_alone(running).dies_of(number);
        scene.assert_only("f", "old\n");
    }
}

#[test]
fn input_that_ends_right_after_a_signal_is_not_committed() {
    let scene = Scene::of(&["f"]);
    let mut running = scene.rewrite(&["f"]).start();
    running.child.stdin.as_mut().unwrap().write_all(&vec![b'x'; PLENTY]).unwrap();
    running.signal("INT");
    running.finish().dies_of(libc::SIGINT);
    scene.assert_only("f", "old\n");
}

#[test]
fn an_ignored_signal_stays_ignored() {
    let scene = Scene::of(&["f"]);
    let mut command = scene.shell(r#"trap '' INT TERM HUP QUIT; exec rewrite f -- sh -c "$1""#);
    let running = command.args(["sh", &format!("{PAUSE}; echo new")]).start();
    scene.wait_until_paused(1);
    SIGNALS.iter().for_each(|(name, _)| running.signal(name));
    scene.resume();
    running.finish().succeeds();
    scene.assert_only("f", "new\n");
}

#[test]
#[cfg(target_os = "linux")]
fn a_kill_leaves_no_litter_and_no_lock() {
    let scene = Scene::of(&["f"]);
    let mut running = scene.filter("f", &format!("head -c {PLENTY} /dev/zero; {PAUSE}")).start();
    scene.wait_until_paused(1);
    running.signal("KILL");
    running.wait_for_exit();
    scene.assert_only("f", "old\n");
    scene.filter("--lock-timeout 0 f", "echo new").run().succeeds();
}

//! A signal is passed on, and leaves the old file, no litter and no child.

use std::io::Write;

use rewrite_testkit::Run;

use crate::support::{PAUSE, Sandbox};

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
        let sandbox = Sandbox::with_old(&["f"]);
        let script = format!("head -c {PLENTY} /dev/zero; {PAUSE} & ({PAUSE}; :)");
        let running = sandbox.filter("--backup f", &script).start();
        sandbox.wait_until_paused(2);
        running.signal(name);
        let finished = sandbox.finish_alone(running).dies_of(number);
        finished.says("rewrite: f: interrupted; the file is unchanged");
        sandbox.assert_only("f", "old\n");
    }
}

#[test]
fn the_command_gets_that_signal_and_cannot_turn_it_into_a_success() {
    for (name, number) in SIGNALS {
        let sandbox = Sandbox::with_old(&["f"]);
        let script = format!("trap 'echo got it >&2; exit 0' {name}; echo new; {PAUSE}");
        let running = sandbox.filter("f", &script).start();
        sandbox.wait_until_paused(1);
        running.signal(name);
        sandbox.finish_alone(running).dies_of(number).says("got it");
        sandbox.assert_only("f", "old\n");
    }
}

#[test]
fn a_command_that_prints_as_it_cleans_up_gets_to_the_end() {
    let sandbox = Sandbox::with_old(&["f"]);
    let script = format!("trap 'printf %0200000d 0; echo clean >&2; exit' TERM; {PAUSE}");
    let running = sandbox.filter("f", &script).start();
    sandbox.wait_until_paused(1);
    running.signal("TERM");
    sandbox.finish_alone(running).dies_of(libc::SIGTERM).says("clean");
}

#[test]
fn a_child_that_cleans_up_gets_no_second_signal_when_its_shell_dies() {
    let sandbox = Sandbox::with_old(&["f"]);
    let child = format!("trap 'sleep 0.4 && echo clean >&2; exit' HUP; {PAUSE}");
    let running = sandbox.filter("f", r#"sh -c "$0"; :"#).arg(child).start();
    sandbox.wait_until_paused(1);
    running.signal("HUP");
    sandbox.finish_alone(running).dies_of(libc::SIGHUP).says("clean");
}

#[test]
fn a_command_that_ignores_the_signal_is_killed() {
    let sandbox = Sandbox::with_old(&["f"]);
    let running = sandbox.filter("f", &format!("trap '' TERM; echo new; {PAUSE}")).start();
    sandbox.wait_until_paused(1);
    running.signal("TERM");
    sandbox.finish_alone(running).dies_of(libc::SIGTERM);
    sandbox.assert_only("f", "old\n");
}

#[test]
fn a_signal_ends_the_wait_for_the_lock() {
    let sandbox = Sandbox::with_old(&["f"]);
    let holder = sandbox.start_paused("f");
    let waiters = SIGNALS.map(|signal| (signal, sandbox.filter("f", "echo late").start()));
    for ((name, number), mut waiter) in waiters {
        waiter.wait_until_it_says("waiting");
        waiter.signal(name);
        waiter.finish().dies_of(number).says("interrupted");
    }
    sandbox.resume();
    holder.finish().succeeds();
    sandbox.assert_only("f", "new\n");
}

#[test]
fn a_signal_ends_the_wait_for_stdin() {
    for (name, number) in SIGNALS {
        let sandbox = Sandbox::with_old(&["f"]);
        let mut running = sandbox.rewrite(&["f"]).start();
        running.child.stdin.as_mut().unwrap().write_all(&vec![b'x'; PLENTY]).unwrap();
        running.signal(name);
        sandbox.finish_alone(running).dies_of(number);
        sandbox.assert_only("f", "old\n");
    }
}

#[test]
fn input_that_ends_right_after_a_signal_is_not_committed() {
    let sandbox = Sandbox::with_old(&["f"]);
    let mut running = sandbox.rewrite(&["f"]).start();
    running.child.stdin.as_mut().unwrap().write_all(&vec![b'x'; PLENTY]).unwrap();
    running.signal("INT");
    running.finish().dies_of(libc::SIGINT);
    sandbox.assert_only("f", "old\n");
}

#[test]
fn an_ignored_signal_stays_ignored() {
    let sandbox = Sandbox::with_old(&["f"]);
    let mut command = sandbox.shell(r#"trap '' INT TERM HUP QUIT; exec rewrite f -- sh -c "$1""#);
    let running = command.args(["sh", &format!("{PAUSE}; echo new")]).start();
    sandbox.wait_until_paused(1);
    SIGNALS.iter().for_each(|(name, _)| running.signal(name));
    sandbox.resume();
    running.finish().succeeds();
    sandbox.assert_only("f", "new\n");
}

#[test]
#[cfg(target_os = "linux")]
fn a_kill_leaves_no_litter_and_no_lock() {
    let sandbox = Sandbox::with_old(&["f"]);
    let mut running = sandbox.filter("f", &format!("head -c {PLENTY} /dev/zero; {PAUSE}")).start();
    sandbox.wait_until_paused(1);
    running.signal("KILL");
    running.wait_for_exit();
    sandbox.assert_only("f", "old\n");
    sandbox.filter("--lock-timeout 0 f", "echo new").run().succeeds();
}

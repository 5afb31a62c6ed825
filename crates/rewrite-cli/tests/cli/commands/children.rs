//! What the command inherits, and how it is ended with all that it started.

use rewrite_testkit::Run;

#[cfg(target_os = "linux")]
use crate::helpers::file_names;
use crate::support::{PAUSE, Sandbox};

#[track_caller]
fn times_out(script: &str) {
    let sandbox = Sandbox::with_old(&["f"]);
    let running = sandbox.filter("--timeout 500ms f", script).start();
    let finished = sandbox.finish_alone(running).exits(124);
    finished.says("f: 'sh' did not finish within 500ms; the file is unchanged");
    sandbox.assert_only("f", "old\n");
}

#[test]
fn a_timeout_ends_children_and_grandchildren() {
    times_out(&format!("echo new; ({PAUSE}; :) | ({PAUSE}; :); :"));
}

#[test]
fn a_timeout_ends_those_that_ignore_term() {
    times_out(&format!("trap '' TERM; echo new; ({PAUSE}; :); :"));
}

#[test]
fn a_timeout_ends_a_child_with_an_empty_environment() {
    times_out(&format!(r#"trap '' TERM; env -i SIDE="$SIDE" PATH="$PATH" {PAUSE}; :"#));
}

#[test]
fn a_timeout_ends_an_orphan_that_holds_the_pipe() {
    times_out(&format!("echo new; {PAUSE} &"));
}

#[test]
fn a_timeout_ends_a_command_that_closed_its_stdout() {
    times_out(&format!("echo new; exec >&-; {PAUSE}"));
}

#[test]
fn a_timeout_ends_a_stopped_command() {
    times_out("echo new; kill -s STOP $$");
}

#[test]
fn a_timeout_ends_a_command_that_never_stops_printing() {
    times_out("while :; do echo new; done");
}

#[test]
fn a_timeout_is_no_success_even_if_the_command_then_exits_with_zero() {
    times_out(&format!("trap 'exit 0' TERM; echo new; {PAUSE}"));
}

#[test]
fn a_generous_timeout_changes_nothing() {
    let sandbox = Sandbox::with_old(&["f"]);
    sandbox.filter("--timeout 1000000h f", "echo new").run().succeeds();
    sandbox.assert_only("f", "new\n");
}

#[test]
fn output_of_a_background_child_is_waited_for() {
    let sandbox = Sandbox::with_old(&["f"]);
    let running = sandbox.filter("f", &format!("printf ne; ({PAUSE}; echo w) &")).start();
    sandbox.wait_until_paused(1);
    sandbox.resume();
    running.finish().succeeds();
    sandbox.assert_only("f", "new\n");
}

#[test]
fn a_failure_does_not_wait_for_background_children() {
    for child in [PAUSE, "while echo new; do :; done"] {
        let sandbox = Sandbox::with_old(&["f"]);
        let running = sandbox.filter("--timeout 1m f", &format!("{child} & exit 3")).start();
        sandbox.finish_alone(running).exits(3);
        sandbox.assert_only("f", "old\n");
    }
}

#[test]
fn a_daemon_outlives_a_success_and_holds_no_lock() {
    let sandbox = Sandbox::with_old(&["f"]);
    let script = format!(r#"exec 3<&0; cat; ({PAUSE}; touch "$SIDE/lived") >/dev/null 2>&1 &"#);
    sandbox.filter("f", &script).run().succeeds();
    sandbox.wait_until_paused(1);
    sandbox.filter("--lock-timeout 0 f", "echo new").run().succeeds();
    sandbox.resume();
    rewrite_testkit::wait_until("it goes on", || sandbox.side.join("lived").exists());
}

#[test]
#[cfg(target_os = "linux")]
fn the_command_gets_no_descriptor_of_ours() {
    let names = file_names(40);
    let sandbox = Sandbox::with_old(&names);
    let plain = sandbox.shell("ls /proc/self/fd").run().text();
    sandbox.shell("rewrite -j 8 f* -- ls /proc/self/fd").run().succeeds();
    sandbox.assert_all(&names, &plain);
}

#[test]
#[cfg(target_os = "linux")]
fn the_command_gets_the_signal_settings_that_we_got() {
    // The C library keeps some signals above 31 for itself.
    let standard = |status: String| -> Vec<u64> {
        let masks = status.lines().map(|line| line.split('\t').nth(1).unwrap());
        masks.map(|mask| u64::from_str_radix(mask, 16).unwrap() & 0x7fff_ffff).collect()
    };
    for setup in ["", "trap '' INT HUP;"] {
        let sandbox = Sandbox::with_old(&["f", "g"]);
        let show = "grep -E '^Sig(Blk|Ign)' /proc/self/status";
        let plain =
            sandbox.shell(&format!("{setup} {show}; rewrite f g -- {show}")).run().succeeds();
        assert_eq!(standard(sandbox.text("g")), standard(plain.text()));
    }
}

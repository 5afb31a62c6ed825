//! Stdout and stderr that are closed, full or not read, or that several commands share.

use std::io::Read;

use rewrite_testkit::{Run, wait_until};

use crate::helpers::file_names;
use crate::support::{PAUSE, Sandbox};

#[test]
fn the_status_tells_when_no_message_can() {
    let mut redirections = vec![">&- 2>&-", "<&- >&- 2>&-", "1</dev/null 2</dev/null"];
    if cfg!(target_os = "linux") {
        redirections.push(">/dev/full 2>/dev/full");
    }
    for redirection in redirections {
        let sandbox = Sandbox::with_old(&["f", "g"]);
        let run = |args: &str| sandbox.shell(&format!("rewrite {args} {redirection}")).run();
        run("--no-such-option").exits(125);
        run("f g -- sh -c 'echo noise >&2; exit 3'").exits(3);
        sandbox.assert_all(&["f", "g"], "old\n");
        run("-v f -- sh -c 'echo noise >&2; echo new'").exits(0);
        run("-v f g -- sh -c 'echo noise >&2; echo new'").exits(0);
        sandbox.assert_all(&["f", "g"], "new\n");
    }
}

#[test]
fn a_closed_stdin_does_not_empty_the_file() {
    let sandbox = Sandbox::with_old(&["f"]);
    sandbox.shell("rewrite f <&-").run().exits(125);
    sandbox.assert_only("f", "old\n");
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_stdout_is_an_error() {
    let sandbox = Sandbox::with_old(&["f"]);
    for args in ["--help", "--version", "- -- echo new", "--diff f -- echo new"] {
        let finished = sandbox.shell(&format!("rewrite {args} >/dev/full")).run();
        finished.exits(125).says("cannot write to stdout: No space left on device");
    }
    sandbox.assert_only("f", "old\n");
}

#[test]
fn a_stderr_without_a_reader_does_not_stop_the_work() {
    let sandbox = Sandbox::with_old(&["f"]);
    let mut running = sandbox.start_paused("-v f");
    drop(running.child.stderr.take());
    sandbox.resume();
    running.finish().exits(0);
    sandbox.assert_only("f", "new\n");
}

#[test]
fn a_signal_ends_us_while_nobody_reads_stderr() {
    let sandbox = Sandbox::with_old(&["f", "g"]);
    let mut running = sandbox.filter("f g", "head -c 3000000 /dev/zero >&2; echo new").start();
    running.child.stderr.as_mut().unwrap().read_exact(&mut [0]).unwrap();
    running.signal("TERM");
    running.wait_for_exit();
    running.finish().dies_of(libc::SIGTERM);
    sandbox.assert_all(&["f", "g"], "old\n");
}

#[test]
fn one_command_at_a_time_has_stderr_live_and_to_itself() {
    let sandbox = Sandbox::with_old(&["a", "b"]);
    std::fs::hard_link(sandbox.join("a"), sandbox.side.join("warned-of")).unwrap();
    let script = format!(
        r#"if [ "$REWRITE_FILE" = b ]; then printf 'asks: ' >&2; {PAUSE}; echo ok >&2; fi; echo new"#
    );
    let mut running = sandbox.filter("-j 1 a b", &script).start();
    running.wait_until_it_says("asks: ");
    wait_until("the first is done", || sandbox.text("a") == "new\n");
    sandbox.resume();
    let stderr = running.finish().exits(0).stderr;
    assert!(stderr.starts_with("ok\n"), "{stderr}");
}

#[test]
fn verbose_with_one_job_tells_of_each_file_before_the_next() {
    let sandbox = Sandbox::with_old(&["a", "b"]);
    sandbox.filter("-v -j 1 a b", r#"echo "on $REWRITE_FILE" >&2; echo new"#).run().says_exactly(
        &[
            "on a",
            "rewrite: a: replaced",
            "on b",
            "rewrite: b: replaced",
            "rewrite: 2 files: 2 changed",
        ],
    );
}

#[test]
fn what_parallel_commands_say_comes_in_one_piece_with_our_message() {
    let names = file_names(8);
    let sandbox = Sandbox::with_old(&names);
    let script = format!(r#"echo "$REWRITE_FILE" >&2; {PAUSE}; printf 'no newline' >&2; exit 3"#);
    let running = sandbox.filter(&format!("-j 8 {}", names.join(" ")), &script).start();
    sandbox.wait_until_paused(8);
    names.iter().for_each(|_| sandbox.resume());
    let mut finished = running.finish().exits(3);
    for name in names {
        finished = finished.says(&format!("{name}\nno newline\nrewrite: {name}: 'sh' exited"));
    }
}

#[test]
fn a_flood_on_stderr_arrives_whole() {
    let sandbox = Sandbox::with_old(&["a", "b"]);
    let script = r#"yes "$REWRITE_FILE" | head -n 400000 >&2; echo new"#;
    let stderr = sandbox.filter("-j 2 a b", script).run().exits(0).stderr;
    let [a, b] = ["a\n", "b\n"].map(|line| line.repeat(400_000));
    assert!(stderr == format!("{a}{b}") || stderr == format!("{b}{a}"));
}

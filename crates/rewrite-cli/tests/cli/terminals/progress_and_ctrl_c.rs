//! Progress, prompts and Ctrl-C.

use crate::support::terminal::{CTRL_C, Terminal};
use crate::support::{PAUSE, Sandbox};

/// Progress is for work that takes longer than this.
const A_WHILE: &str = "sleep 1.1";

/// The lines as they look in the end, after each carriage return has done its work.
fn visible(terminal: &mut Terminal) -> Vec<String> {
    let overwrite =
        |under: String, over: &str| format!("{over}{}", under.get(over.len()..).unwrap_or(""));
    let shown = terminal.shown();
    let lines = shown.lines().map(|line| line.split('\r').fold(String::new(), overwrite));
    lines.map(|line| line.trim_end().to_owned()).filter(|line| !line.is_empty()).collect()
}

#[test]
fn progress_over_many_files_gives_way_to_messages_and_the_count() {
    let sandbox = Sandbox::with_old(&["a", "b"]);
    let script = format!(
        r#"if [ "$REWRITE_FILE" = a ]; then {A_WHILE}; echo new; else {PAUSE}; echo no >&2; exit 3; fi"#
    );
    let mut terminal = Terminal::start(&mut sandbox.filter("-j 2 a b", &script));
    terminal.wait_for("rewrite: 1 of 2 files");
    sandbox.resume();
    terminal.finish().exits(3);
    assert_eq!(
        visible(&mut terminal),
        [
            "no",
            "rewrite: b: 'sh' exited with status 3; the file is unchanged",
            "rewrite: 2 files: 1 changed, 1 failed"
        ]
    );
}

#[test]
fn progress_through_one_large_file_leaves_no_trace() {
    let sandbox = Sandbox::with_old(&["f"]);
    sandbox.write("f", vec![0; 20 << 20]);
    let mut terminal = Terminal::start(&mut sandbox.filter("f", &format!("{A_WHILE}; cat")));
    terminal.wait_for(" of about 20 MiB").finish().exits(0);
    assert_eq!(visible(&mut terminal), [""; 0]);
}

#[test]
fn there_is_no_progress_with_quiet_or_in_a_log() {
    for line in [r#"rewrite -q a b -- sh -c "$0""#, r#"rewrite a b -- sh -c "$0" 2>&1 | cat"#] {
        let sandbox = Sandbox::with_old(&["a", "b"]);
        let mut terminal = Terminal::start(sandbox.shell(line).arg(format!("{A_WHILE}; echo new")));
        terminal.finish().succeeds();
        sandbox.assert_all(&["a", "b"], "new\n");
    }
}

#[test]
fn a_command_can_ask_for_a_password_under_a_timeout() {
    let sandbox = Sandbox::with_old(&["f"]);
    let script = "printf 'Password: ' >&2; head -n 1 /dev/tty";
    let mut terminal = Terminal::start(&mut sandbox.filter("--timeout 2m f", script));
    terminal.wait_for("Password: ").type_keys("secret\n").finish().exits(0);
    sandbox.assert_only("f", "secret\n");
}

#[test]
fn ctrl_c_leaves_every_file_old_and_stops_the_loop_around_us() {
    for files in ["a", "-j 2 a b c", "--all-or-nothing -j 2 a b c"] {
        let sandbox = Sandbox::with_old(&["a", "b", "c"]);
        let line = format!(r#"for i in 1 2; do rewrite {files} -- sh -c "$0"; done"#);
        let script = format!("trap 'exit 0' INT; echo new; {PAUSE}");
        let mut terminal = Terminal::start(sandbox.program("bash").args(["-c", &line, &script]));
        sandbox.wait_until_paused(1);
        let finished = terminal.type_keys(CTRL_C).finish().dies_of(libc::SIGINT);
        assert_eq!(finished.says("interrupted").stderr.lines().count(), 1);
        sandbox.assert_all(&["a", "b", "c"], "old\n");
    }
}

#[test]
fn ctrl_c_reaches_the_command_once_so_that_it_can_clean_up() {
    let sandbox = Sandbox::with_old(&["a", "b"]);
    let script = format!(
        r#"trap 'echo begun >>"$SIDE/$REWRITE_FILE"; sleep 0.1 && echo done >>"$SIDE/$REWRITE_FILE"' INT
        {PAUSE}"#
    );
    let mut terminal = Terminal::start(&mut sandbox.filter("-j 2 a b", &script));
    sandbox.wait_until_paused(2);
    terminal.type_keys(CTRL_C).finish().dies_of(libc::SIGINT);
    assert_eq!(["a", "b"].map(|name| sandbox.side.text(name)), ["begun\ndone\n"; 2]);
}

#[test]
fn a_signal_from_elsewhere_is_passed_on_all_the_same() {
    let sandbox = Sandbox::with_old(&["f"]);
    let script =
        "trap 'echo got it >&2; exit' INT; kill -s INT $PPID; while :; do sleep 0.01; done";
    Terminal::start(&mut sandbox.filter("f", script)).finish().dies_of(libc::SIGINT).says("got it");
}

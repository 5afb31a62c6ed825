//! The terminal's modes, after a script has changed them.

use crate::support::{PAUSE, SORTED, Sandbox};

const GO_RAW: &str = "stty raw -echo </dev/tty";

/// Types `line`, and asserts that the terminal has the same modes afterwards.
#[track_caller]
fn assert_modes_come_back(line: &str) {
    let sandbox = Sandbox::unsorted("cp f g");
    let script =
        format!(r#"stty -ixon; stty -g >"$SIDE/before"; {line} || :; stty -g >"$SIDE/after""#);
    sandbox.typed(&script).finish().exits(0);
    assert_eq!(sandbox.side.text("after"), sandbox.side.text("before"), "{line}");
}

#[test]
fn they_come_back_however_the_script_ends() {
    for option in ["--then", "--check"] {
        for end in ["true", "false", "kill -9 $$", "kill $PPID; sleep 100"] {
            assert_modes_come_back(&format!("rewrite f {option} '{GO_RAW}; {end}' -- sort"));
        }
    }
}

#[test]
fn they_come_back_after_any_change_and_with_any_streams() {
    for option in ["--then", "--check"] {
        for (modes, streams) in [
            ("-echo", ""),
            ("-icanon", ""),
            ("-icanon", r#">>"$SIDE/log" 2>&1 </dev/null"#),
            ("-echo", "2>&1 | cat"),
            ("raw", "2>&1 | cat"),
        ] {
            let script = format!("stty {modes} </dev/tty");
            assert_modes_come_back(&format!("rewrite f {option} '{script}' -- sort {streams}"));
        }
    }
}

#[test]
fn they_come_back_after_checks_that_overlap() {
    let check = format!(
        r#"case $REWRITE_FILE in
            f) {GO_RAW}; touch "$SIDE/raw"; until test -e "$SIDE/second"; do sleep .01; done ;;
            g) touch "$SIDE/second"; until test "$(head -n 1 f)" = a; do sleep .01; done ;;
        esac"#
    );
    let filter = r#"until test $1 = f -o -e "$SIDE/raw"; do sleep .01; done; sort"#;
    assert_modes_come_back(&format!("rewrite -j2 f g --check '{check}' -c '{filter}'"));
}

#[test]
fn they_are_back_before_we_speak_or_ask() {
    let sandbox = Sandbox::unsorted("");
    let failing = format!("rewrite f --then '{GO_RAW}; false' -- sort");
    // A raw terminal shows a newline without the carriage return.
    sandbox.typed(&failing).wait_for("\r\n  hint: ").finish().exits(125);

    let mut terminal = sandbox.typed(&format!("rewrite -i f --check '{GO_RAW}' -- sort"));
    assert!(terminal.wait_for("Change f?").is_sane());
    terminal.type_keys("y\n").finish().exits(0);
    sandbox.assert_only("f", SORTED);
}

/// The reader of the pipe sets the modes of `less` while the check runs.
#[test]
fn those_of_a_pager_in_the_same_pipeline_are_left_alone() {
    let sandbox = Sandbox::unsorted("");
    let pager = r#"until test -s "$SIDE/paused"; do sleep .01; done
        stty -icanon -echo </dev/tty; stty -g </dev/tty >"$SIDE/before"; echo paging
        cat; stty -g </dev/tty >"$SIDE/after""#;
    sandbox.side.write("check", PAUSE);
    let line = format!(r#"rewrite -nd f --check 'sh "$SIDE/check"' -- sort | {{ {pager}; }}"#);
    let mut terminal = sandbox.typed(&line);
    terminal.wait_for("paging");
    sandbox.resume();
    terminal.finish().exits(0);
    assert_eq!(sandbox.side.text("after"), sandbox.side.text("before"));
}

#[test]
fn a_run_in_the_background_is_not_stopped_for_them() {
    let sandbox = Sandbox::unsorted("");
    let line = "set -m; rewrite f --check true --then true -- sort & wait $!";
    sandbox.typed(line).finish().exits(0);
    sandbox.assert_only("f", SORTED);
}

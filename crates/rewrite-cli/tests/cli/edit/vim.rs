//! Real vim, on a real terminal.

use rustix::process::{Pid, Signal, kill_process};

use super::kept_edit;
use crate::support::Sandbox;
use crate::support::terminal::{CTRL_C, Terminal};

/// Runs `script`, and returns once vim shows `text`.
pub fn open(sandbox: &Sandbox, script: &str, text: &str) -> Terminal {
    let mut command = sandbox.shell(script);
    command.env("EDITOR", "vim -N -u NONE -i NONE").env("HOME", "/nonexistent");
    let mut terminal = Terminal::start(command.env("TMPDIR", sandbox.path()));
    terminal.wait_for(text);
    terminal
}

#[test]
#[ignore = "needs vim"]
fn it_works_under_xargs_and_in_a_pipe_and_leaves_the_terminal_sane() {
    for script in [
        "rewrite -e f",
        "echo f | xargs rewrite -e",
        "echo f | xargs -I@ rewrite -e @ -- vim -u NONE -i NONE",
        "cat f | rewrite -e - | rewrite f",
    ] {
        let sandbox = Sandbox::with("f", "first\nsecond\n");
        let mut terminal = open(&sandbox, script, "second");
        let shown = terminal.type_keys("ddZZ").finish().exits(0).text();
        assert!(!shown.contains("Warning"), "{script}: {shown}");
        assert!(terminal.is_sane(), "{script}");
        sandbox.assert_only("f", "second\n");
    }
}

#[test]
#[ignore = "needs vim"]
fn cq_keeps_the_file_and_passes_nothing_on() {
    let sandbox = Sandbox::with("f", "first\n");
    open(&sandbox, "rewrite -e f", "first").type_keys("x:cq\r").finish().exits(1);
    sandbox.assert_only("f", "first\n");
    open(&sandbox, "cat f | rewrite -e - > out", "first").type_keys("x:cq\r").finish().exits(1);
    assert_eq!(sandbox.text("out"), "");

    let finished = open(&sandbox, "rewrite -e f", "first").type_keys("x:w\r:cq\r").finish();
    assert_eq!(kept_edit(&sandbox, finished.exits(1)), "irst\n");
    assert_eq!(sandbox.text("f"), "first\n");
}

#[test]
#[ignore = "needs vim"]
fn ctrl_c_does_not_end_the_session() {
    let sandbox = Sandbox::with("f", "first\n");
    let mut terminal = open(&sandbox, "exec rewrite -e f", "first");
    // Vim sends only the cells that change. Its last line holds the working copy's random name, and a
    // letter of that would be missing from the next message, so something known goes there first.
    terminal.type_keys(":echo 6*7000\r").wait_for("42000");
    terminal.type_keys(CTRL_C).wait_for("to exit Vim");
    // For a moment after Ctrl-C, vim throws away what is typed.
    rewrite_testkit::wait_until("vim has saved", || {
        terminal.type_keys("\x1b:%s/^f//e|x\r").shown().contains("written")
    });
    terminal.finish().exits(0);
    sandbox.assert_only("f", "irst\n");
}

#[test]
#[ignore = "needs vim"]
fn a_hang_up_leaves_unsaved_work_for_vim_to_recover() {
    let sandbox = Sandbox::with("f", "first\n");
    let mut terminal = open(&sandbox, "exec rewrite -e f", "first");
    terminal.type_keys("Aunsaved\x1b:echo 6*7000\r").wait_for("42000");
    kill_process(Pid::from_child(&terminal.child), Signal::HUP).unwrap();
    assert_eq!(kept_edit(&sandbox, terminal.finish()), "first\n");
    assert!(terminal.is_sane());
    let swap = sandbox.bytes(format!("{}/.f.swp", sandbox.names()[0]));
    assert!(String::from_utf8_lossy(&swap).contains("firstunsaved"));
}

/// Without a keyboard on its stdin, vim ends by setting modes that it has never read.
#[test]
#[ignore = "needs vim"]
fn the_terminal_is_sane_after_a_script_has_run_it_without_a_keyboard() {
    let sandbox = Sandbox::with("f", "first\n");
    let line = "stty -g >before; rewrite f --then '$EDITOR -c q f' -- echo second; stty -g >after";
    open(&sandbox, line, "not from a terminal").finish().exits(0);
    assert_eq!(sandbox.text("after"), sandbox.text("before"));
}

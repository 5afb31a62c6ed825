//! `--edit` with a person at it. The editor here is a script that saves the line that is typed.

use std::os::unix::process::ExitStatusExt;
use std::process::Command;

use rewrite_testkit::Run;

use super::kept_edit;
use crate::support::Sandbox;
use crate::support::terminal::{CTRL_C, CTRL_D, Terminal};

/// It runs `then` after saving.
fn with_editor(mut command: Command, then: &str) -> Terminal {
    let editor = format!(
        r#"sh -c 'test -t 0 && test -t 1 || exit 9; printf "[%s] " $(cat "$1"); read -r line; echo "$line" > "$1"; {then}' editor"#
    );
    Terminal::start(command.env("EDITOR", editor))
}

#[test]
fn the_setting_may_have_arguments_and_visual_comes_first() {
    let sandbox = Sandbox::with("a b", "old\n");
    let (visual, editor) = ("sed -i.orig 's/$/ visual/'", "sed -i.orig 's/$/ editor/'");
    for visual in [visual, ""] {
        let mut command = sandbox.rewrite(&["-e", "a b"]);
        command.env("VISUAL", visual).env("EDITOR", editor).run().succeeds();
    }
    sandbox.assert_only("a b", "old visual editor\n");
}

#[test]
fn a_missing_editor_is_named() {
    let sandbox = Sandbox::with("f", "old\n");
    for editor in ["no-such-editor", "no-such-editor --wait"] {
        sandbox.rewrite(&["-e", "f"]).env("EDITOR", editor).run().exits(127).says(editor);
    }
    sandbox.assert_only("f", "old\n");
}

#[test]
fn it_gets_the_terminal_under_xargs_in_a_loop_and_in_a_pipe() {
    for script in [
        "echo f | xargs rewrite -e",
        "echo f | rewrite -e --files-from - > /dev/null",
        "echo f | while read -r name; do rewrite -e $name; done",
        "cat f | rewrite -e - | rewrite f",
    ] {
        let sandbox = Sandbox::with("f", "old\n");
        let mut terminal = with_editor(sandbox.shell(script), "");
        terminal.wait_for("[old] ").type_keys("new\n").finish().exits(0);
        sandbox.assert_only("f", "new\n");
    }
}

#[test]
fn each_file_is_saved_before_the_next_is_opened() {
    let sandbox = Sandbox::with("a", "one\n");
    sandbox.write("b", "two\n");
    let mut terminal = with_editor(sandbox.rewrite(&["-e", "a", "b"]), "");
    terminal.wait_for("[one] ").type_keys("1\n").wait_for("[two] ");
    assert_eq!(sandbox.text("a"), "1\n");
    terminal.type_keys("2\n").finish().exits(0);
    assert_eq!(sandbox.text("b"), "2\n");
}

#[test]
fn a_conflict_keeps_both_sides() {
    let sandbox = Sandbox::with("f", "old\n");
    let mut terminal = with_editor(sandbox.rewrite(&["-e", "f"]), "");
    terminal.wait_for("[old] ");
    sandbox.write("f", "theirs\n");
    assert_eq!(kept_edit(&sandbox, terminal.type_keys("typed\n").finish().exits(125)), "typed\n");
    assert_eq!(sandbox.text("f"), "theirs\n");
}

#[test]
fn a_failed_check_offers_the_same_copy_again() {
    let sandbox = Sandbox::with("f", "old\n");
    let mut terminal = with_editor(sandbox.rewrite(&["-e", "f", "--check", "grep -q good"]), "");
    terminal.wait_for("[old] ").type_keys("bad\n").wait_for("Edit it again? [Y/n] ");
    assert_eq!(sandbox.text("f"), "old\n");
    terminal.type_keys("\n").wait_for("[bad] ").type_keys("good\n").finish().exits(0);
    sandbox.assert_only("f", "good\n");
}

#[test]
fn giving_up_at_a_question_keeps_the_typed_work() {
    for (option, question) in [("--check=false", "[Y/n] "), ("--confirm", "[y/N] ")] {
        for answer in ["n\n", CTRL_D, CTRL_C] {
            let sandbox = Sandbox::with("f", "old\n");
            let mut terminal = with_editor(sandbox.rewrite(&["-e", "f", option]), "");
            terminal.wait_for("[old] ").type_keys("typed\n").wait_for(question);
            let finished = terminal.type_keys(answer).finish();
            assert!(!finished.status.success());
            assert_eq!(kept_edit(&sandbox, finished), "typed\n");
            assert_eq!(sandbox.text("f"), "old\n");
        }
    }
}

#[test]
fn an_editor_that_dies_leaves_its_work_and_a_sane_terminal() {
    let sandbox = Sandbox::with("f", "old\n");
    let mut terminal = with_editor(sandbox.rewrite(&["-e", "f"]), "stty raw -echo; kill -KILL $$");
    let finished = terminal.wait_for("[old] ").type_keys("typed\n").finish();
    assert_eq!(kept_edit(&sandbox, finished.exits(137)), "typed\n");
    assert!(terminal.is_sane());
    assert_eq!(sandbox.text("f"), "old\n");
}

#[test]
fn a_windowed_editor_that_fails_after_saving_leaves_its_work() {
    let sandbox = Sandbox::with("f", "old\n");
    let editor = r#"sh -c 'echo typed > "$2"; exit 1' code --wait"#;
    let finished = sandbox.rewrite(&["-e", "f"]).env("EDITOR", editor).run();
    assert_eq!(kept_edit(&sandbox, finished.exits(1)), "typed\n");
}

#[test]
fn in_a_pipe_a_reader_that_is_gone_leaves_the_typed_work() {
    let sandbox = Sandbox::empty();
    let mut command = sandbox.shell("echo old | rewrite -e - | { exec <&-; echo gone >&2; }");
    command.env("TMPDIR", sandbox.path());
    let mut terminal = with_editor(command, "");
    rewrite_testkit::wait_until("both have started", || {
        ["gone", "[old] "].iter().all(|text| terminal.shown().contains(text))
    });
    assert_eq!(kept_edit(&sandbox, terminal.type_keys("typed\n").finish()), "typed\n");
}

#[test]
fn ctrl_c_is_a_key_to_an_editor_that_takes_it() {
    let sandbox = Sandbox::with("f", "old\n");
    let then = r#"trap "exit 0" INT; echo saved; while :; do read -r line; done"#;
    let mut terminal = with_editor(sandbox.rewrite(&["-e", "f"]), then);
    terminal.wait_for("[old] ").type_keys("new\n").wait_for("saved");
    terminal.type_keys(CTRL_C).type_keys("\n").finish().exits(0);
    sandbox.assert_only("f", "new\n");
}

#[test]
#[cfg(any(not(target_os = "linux"), rewrite_posix))]
fn ctrl_c_is_a_key_where_the_signal_names_the_terminal_program_as_its_sender() {
    use rustix::process::{Pid, Signal, kill_process_group};

    let sandbox = Sandbox::with("f", "old\n");
    let then = r#"trap "exit 0" INT; echo saved; while :; do read -r line; done"#;
    let mut terminal = with_editor(sandbox.rewrite(&["-e", "f"]), then);
    terminal.wait_for("[old] ").type_keys("new\n").wait_for("saved");
    // This test plays the terminal program.
    kill_process_group(Pid::from_child(&terminal.child), Signal::INT).unwrap();
    terminal.type_keys("\n").finish().exits(0);
    sandbox.assert_only("f", "new\n");
}

#[test]
fn ctrl_c_that_ends_an_untouched_editor_ends_us_without_litter() {
    let sandbox = Sandbox::with("f", "old\n");
    let mut terminal = with_editor(sandbox.rewrite(&["-e", "f"]), "");
    let finished = terminal.wait_for("[old] ").type_keys(CTRL_C).finish();
    assert_eq!(finished.status.signal(), Some(libc::SIGINT));
    sandbox.assert_only("f", "old\n");
}

#[test]
#[ignore = "needs ed"]
fn ed_at_a_terminal_counts_as_an_editor() {
    let sandbox = Sandbox::with("f", "old\n");
    let mut terminal =
        Terminal::start(&mut sandbox.rewrite(&["-e", "f", "--check=false", "--", "ed"]));
    terminal.type_keys("s/old/typed/\nw\nq\n").wait_for("[Y/n] ");
    assert_eq!(kept_edit(&sandbox, terminal.type_keys("n\n").finish().exits(125)), "typed\n");
}

//! `--confirm`, and commands that ask on the terminal themselves.

use std::os::unix::process::ExitStatusExt;

use crate::support::Sandbox;
use crate::support::terminal::{CTRL_C, CTRL_D, Terminal};

/// At the question whether `old` should become `new`.
fn asked(sandbox: &Sandbox) -> Terminal {
    let mut terminal = Terminal::start(&mut sandbox.rewrite(&["-i", "f", "--", "echo", "new"]));
    terminal.wait_for("-old").wait_for("+new").wait_for("Change f? [y/N] ");
    terminal
}

#[test]
fn yes_commits_the_diff_that_was_shown() {
    let sandbox = Sandbox::with("f", "old\n");
    let mut terminal = asked(&sandbox);
    terminal.type_keys("maybe\n").wait_for("Please answer y or n.");
    assert_eq!(sandbox.text("f"), "old\n");
    terminal.type_keys("Y\n").finish().exits(0);
    sandbox.assert_only("f", "new\n");
}

#[test]
fn anything_but_yes_keeps_the_file() {
    let sandbox = Sandbox::with("f", "old\n");
    for answer in ["n\n", "\n", CTRL_D] {
        asked(&sandbox).type_keys(answer).finish().exits(1).says("the file is unchanged");
    }
    assert_eq!(asked(&sandbox).type_keys(CTRL_C).finish().status.signal(), Some(libc::SIGINT));
    sandbox.assert_only("f", "old\n");
}

#[test]
fn a_change_made_while_we_ask_wins() {
    let sandbox = Sandbox::with("f", "old\n");
    let mut terminal = asked(&sandbox);
    sandbox.write("f", "theirs\n");
    terminal.type_keys("y\n").finish().exits(125);
    sandbox.assert_only("f", "theirs\n");
}

#[test]
fn it_asks_on_the_terminal_while_stdin_and_stdout_are_elsewhere() {
    let sandbox = Sandbox::empty();
    let mut terminal = Terminal::start(&mut sandbox.shell("echo y | rewrite -id f > diff"));
    terminal.wait_for("+y").wait_for("Create f? [y/N] ").type_keys("y\n").finish().exits(0);
    assert_eq!(sandbox.text("f"), "y\n");
    assert_eq!(sandbox.text("diff"), "--- /dev/null\n+++ f\n@@ -0,0 +1 @@\n+y\n");
}

#[test]
fn each_file_that_changes_gets_its_own_question() {
    for (options, first) in [(&[][..], "new\n"), (&["--all-or-nothing"], "old\n")] {
        let sandbox = Sandbox::with("a", "old\n");
        sandbox.write("b", "new\n");
        sandbox.write("c", "old\n");
        let mut command = sandbox.rewrite(options);
        let mut terminal =
            Terminal::start(command.args(["-i", "a", "b", "c", "--", "echo", "new"]));
        terminal.wait_for("Change a?").type_keys("y\n").wait_for("Change c?");
        terminal.type_keys("n\n").finish().exits(1).says("1 declined");
        assert_eq!([sandbox.text("a"), sandbox.text("c")], [first, "old\n"]);
    }
}

#[test]
fn all_accepts_the_rest_and_quit_runs_nothing_more() {
    for (options, answer, status, count, ran, contents) in [
        ("", "a", 0, "4 changed", "abcd", ["new\n", "new\n", "new\n", "new\n"]),
        ("", "quit", 1, "1 declined, 2 left", "ab", ["new\n", "old\n", "old\n", "old\n"]),
        ("--all-or-nothing", "q", 1, "0 changed", "ab", ["old\n"; 4]),
    ] {
        let (sandbox, names) = (Sandbox::empty(), ["a", "b", "c", "d"]);
        names.iter().for_each(|name| drop(sandbox.write(name, "old\n")));
        let line = format!("rewrite -i {options} a b c d -c 'printf $1 >>ran; echo new'");
        let mut terminal = Terminal::start(&mut sandbox.shell(&line));
        terminal.wait_for("Change a? [y/N/a/q] ").type_keys("y\n").wait_for("Change b?");
        let finished =
            terminal.type_keys(&format!("{answer}\n")).finish().exits(status).says(count);
        assert!(!finished.stderr.contains("c?"), "{}", finished.stderr);
        assert_eq!(names.map(|name| sandbox.text(name)), contents);
        assert_eq!(sandbox.text("ran"), ran);
    }
}

#[test]
fn a_password_prompt_works_under_a_timeout() {
    let sandbox = Sandbox::with("f", "old\n");
    let script = r#"stty -echo < /dev/tty; printf 'Password: ' > /dev/tty
        read -r secret < /dev/tty; stty echo < /dev/tty; echo "$secret""#;
    let mut terminal = Terminal::start(&mut sandbox.rewrite(&["--timeout=1h", "f", "-c", script]));
    terminal.wait_for("Password: ").type_keys("hidden\n").finish().exits(0).prints("Password: ");
    sandbox.assert_only("f", "hidden\n");
}

#[cfg(target_os = "linux")]
#[test]
fn without_a_terminal_nothing_waits_for_a_person() {
    use rewrite_testkit::Run;

    let sandbox = Sandbox::with("f", "old\n");
    let alone = |arguments| sandbox.shell(&format!("setsid -w rewrite {arguments}")).feed("y\n");
    alone("-i f -- echo new").exits(125).says("--confirm has no terminal");
    alone("-e f").exits(125).says("--edit has no terminal");
    sandbox.assert_only("f", "old\n");
}

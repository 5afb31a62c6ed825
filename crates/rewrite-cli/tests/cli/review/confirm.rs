//! `--confirm`, and commands that ask on the terminal themselves.

use std::os::unix::process::ExitStatusExt;

use rewrite_testkit::Folder;

use crate::support::Rewrite;
use crate::support::terminal::{CTRL_C, CTRL_D, Terminal};

/// At the question whether `old` should become `new`.
fn asked(folder: &Folder) -> Terminal {
    let mut terminal = Terminal::start(&mut folder.rewrite(&["-i", "f", "--", "echo", "new"]));
    terminal.wait_for("-old").wait_for("+new").wait_for("Change f? [y/N] ");
    terminal
}

#[test]
fn yes_commits_the_diff_that_was_shown() {
    let folder = Folder::with("f", "old\n");
    let mut terminal = asked(&folder);
    terminal.type_keys("maybe\n").wait_for("Please answer y or n.");
    assert_eq!(folder.text("f"), "old\n");
    terminal.type_keys("Y\n").finish().exits(0);
    folder.assert_only("f", "new\n");
}

#[test]
fn anything_but_yes_keeps_the_file() {
    let folder = Folder::with("f", "old\n");
    for answer in ["n\n", "\n", CTRL_D] {
        asked(&folder).type_keys(answer).finish().exits(1).says("the file is unchanged");
    }
    assert_eq!(asked(&folder).type_keys(CTRL_C).finish().status.signal(), Some(libc::SIGINT));
    folder.assert_only("f", "old\n");
}

#[test]
fn a_change_made_while_we_ask_wins() {
    let folder = Folder::with("f", "old\n");
    let mut terminal = asked(&folder);
    folder.write("f", "theirs\n");
    terminal.type_keys("y\n").finish().exits(125);
    folder.assert_only("f", "theirs\n");
}

#[test]
fn it_asks_on_the_terminal_while_stdin_and_stdout_are_elsewhere() {
    let folder = Folder::empty();
    let mut terminal = Terminal::start(&mut folder.shell("echo y | rewrite -id f > diff"));
    terminal.wait_for("+y").wait_for("Create f? [y/N] ").type_keys("y\n").finish().exits(0);
    assert_eq!(folder.text("f"), "y\n");
    assert_eq!(folder.text("diff"), "--- /dev/null\n+++ f\n@@ -0,0 +1 @@\n+y\n");
}

#[test]
fn each_file_that_changes_gets_its_own_question() {
    for (options, first) in [(&[][..], "new\n"), (&["--all-or-nothing"], "old\n")] {
        let folder = Folder::with("a", "old\n");
        folder.write("b", "new\n");
        folder.write("c", "old\n");
        let mut command = folder.rewrite(options);
        let mut terminal =
            Terminal::start(command.args(["-i", "a", "b", "c", "--", "echo", "new"]));
        terminal.wait_for("Change a?").type_keys("y\n").wait_for("Change c?");
        terminal.type_keys("n\n").finish().exits(1).says("1 declined");
        assert_eq!([folder.text("a"), folder.text("c")], [first, "old\n"]);
    }
}

#[test]
fn all_accepts_the_rest_and_quit_runs_nothing_more() {
    for (options, answer, status, count, ran, contents) in [
        ("", "a", 0, "4 changed", "abcd", ["new\n", "new\n", "new\n", "new\n"]),
        ("", "quit", 1, "1 declined, 2 left", "ab", ["new\n", "old\n", "old\n", "old\n"]),
        ("--all-or-nothing", "q", 1, "0 changed", "ab", ["old\n"; 4]),
    ] {
        let (folder, names) = (Folder::empty(), ["a", "b", "c", "d"]);
        names.iter().for_each(|name| drop(folder.write(name, "old\n")));
        let line = format!("rewrite -i {options} a b c d -c 'printf $1 >>ran; echo new'");
        let mut terminal = Terminal::start(&mut folder.shell(&line));
        terminal.wait_for("Change a? [y/N/a/q] ").type_keys("y\n").wait_for("Change b?");
        let finished =
            terminal.type_keys(&format!("{answer}\n")).finish().exits(status).says(count);
        assert!(!finished.stderr.contains("c?"), "{}", finished.stderr);
        assert_eq!(names.map(|name| folder.text(name)), contents);
        assert_eq!(folder.text("ran"), ran);
    }
}

#[test]
fn a_password_prompt_works_under_a_timeout() {
    let folder = Folder::with("f", "old\n");
    let script = r#"stty -echo < /dev/tty; printf 'Password: ' > /dev/tty
        read -r secret < /dev/tty; stty echo < /dev/tty; echo "$secret""#;
    let mut terminal = Terminal::start(&mut folder.rewrite(&["--timeout=1h", "f", "-c", script]));
    terminal.wait_for("Password: ").type_keys("hidden\n").finish().exits(0).prints("Password: ");
    folder.assert_only("f", "hidden\n");
}

#[cfg(target_os = "linux")]
#[test]
fn without_a_terminal_nothing_waits_for_a_person() {
    use rewrite_testkit::Run;

    let folder = Folder::with("f", "old\n");
    let alone = |arguments| folder.shell(&format!("setsid -w rewrite {arguments}")).feed("y\n");
    alone("-i f -- echo new").exits(125).says("--confirm has no terminal");
    alone("-e f").exits(125).says("--edit has no terminal");
    folder.assert_only("f", "old\n");
}

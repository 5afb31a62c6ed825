//! `--confirm`, and commands that ask on the terminal themselves.

use rewrite_testkit::Folder;

use crate::support::Rewrite;
use crate::terminal::Terminal;

#[test]
fn yes_commits_the_diff_that_was_shown() {
    let folder = Folder::with("f", "b\na\n");
    let mut terminal = Terminal::start(&mut folder.rewrite(&["-i", "f", "--", "sed", "s/a/c/"]));
    terminal.wait_for("-a").wait_for("+c").wait_for("Change f? [y/N] ");
    assert_eq!(folder.text("f"), "b\na\n");
    terminal.type_keys("y\n").finish().exits(0);
    assert!(terminal.is_sane());
    folder.assert_only("f", "b\nc\n");
}

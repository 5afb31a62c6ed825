//! `--check`: a script that sees the new content before the commit, and can refuse it.

use rewrite_testkit::Run;

use crate::support::Sandbox;

#[test]
fn the_check_gets_the_new_content_on_stdin_and_at_a_path() {
    let sandbox = Sandbox::with("f.json", "old\n");
    let check = r#"cat; cat "$1"; basename "$1"; cat "$REWRITE_FILE"; echo spoiled > "$1""#;
    let finished = sandbox.rewrite(&["f.json", "--check", check]).feed("new\n").exits(0).prints("");
    assert_eq!(finished.stderr, "new\nnew\nf.json\nold\n");
    sandbox.assert_only("f.json", "new\n");
}

#[test]
fn a_failed_check_keeps_the_file_whatever_ok_exit_says() {
    let sandbox = Sandbox::with("f", "old\n");
    for check in ["false", "false | cat", "no-such-command", "kill -KILL $$", "if"] {
        let arguments = ["-b", "--ok-exit=1", "f", "--check", check, "--", "echo", "new"];
        sandbox.rewrite(&arguments).run().exits(125).says("check").says("the file is unchanged");
        sandbox.assert_only("f", "old\n");
    }
}

#[test]
fn equal_content_is_checked_too() {
    let sandbox = Sandbox::with("f", "old\n");
    sandbox.rewrite(&["f", "--check=false", "--", "cat"]).run().exits(125);
}

#[test]
fn the_timeout_ends_a_check() {
    let sandbox = Sandbox::with("f", "old\n");
    sandbox.rewrite(&["f", "--check=sleep 1000", "--timeout=50ms"]).feed("new\n").exits(124);
    sandbox.assert_only("f", "old\n");
}

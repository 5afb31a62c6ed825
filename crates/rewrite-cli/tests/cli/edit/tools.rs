//! `--edit -- TOOL`: programs that change a file in place, with nobody at them.

use rewrite_testkit::Run;

use super::kept_edit;
use crate::support::Sandbox;
use crate::support::terminal::Terminal;

#[test]
fn a_tool_may_replace_the_copy_and_leave_litter_beside_it() {
    let sandbox = Sandbox::with("f", "old\n");
    sandbox.shell("chmod 640 f; rewrite -e f -- sed -i.orig s/old/new/").run().succeeds();
    sandbox.assert_only("f", "new\n");
    assert_eq!(sandbox.mode("f"), 0o640);
}

#[test]
fn the_copy_is_private_has_the_name_and_lies_under_the_same_config() {
    let sandbox = Sandbox::with("src/main.c", "old\n");
    sandbox.write("src/.style", "found\n");
    let script =
        r#"at=$(dirname "$1"); basename "$1"; cat "$at/../.style"; ls -ld "$at" | cut -c-10"#;
    let finished = sandbox.rewrite(&["-e", "src/main.c", "-c", script]).run();
    finished.succeeds().prints("main.c\nfound\ndrwx------\n");
}

#[test]
fn a_tool_that_fails_empties_or_removes_the_copy_keeps_the_file() {
    for (script, status) in [
        (r#"echo half > "$1"; exit 3"#, 3),
        (r#"echo half > "$1"; kill -KILL $$"#, 137),
        (r#": > "$1""#, 125),
        (r#"rm "$1""#, 125),
        (r#"rm "$1"; mkfifo "$1""#, 125),
        (r#"rm "$1"; mkdir "$1""#, 125),
    ] {
        let sandbox = Sandbox::with("f", "old\n");
        let finished = sandbox.rewrite(&["-e", "f", "-c", script]).run();
        finished.exits(status).says("the file is unchanged");
        assert_eq!(sandbox.names(), ["f"], "{script}");
        sandbox.assert_only("f", "old\n");
    }
}

#[test]
fn a_failed_check_asks_nothing_and_keeps_no_copy() {
    let sandbox = Sandbox::with("f", "old\n");
    let arguments = ["-e", "f", "--check", "false", "--", "sed", "-i.orig", "s/old/new/"];
    Terminal::start(&mut sandbox.rewrite(&arguments)).finish().exits(125);
    sandbox.assert_only("f", "old\n");
}

#[test]
fn a_conflict_keeps_the_copy() {
    let sandbox = Sandbox::with("f", "old\n");
    let finished =
        sandbox.rewrite(&["-e", "f", "-c", r#"echo ours > "$1"; echo theirs > f"#]).run();
    assert_eq!(kept_edit(&sandbox, finished.exits(125)), "ours\n");
    assert_eq!(sandbox.text("f"), "theirs\n");
}

#[test]
fn the_placeholder_is_the_copy() {
    let sandbox = Sandbox::with("f", "old\n");
    sandbox.rewrite(&["-eI{}", "f", "--", "dd", "of={}"]).feed("new\n").exits(0);
    sandbox.assert_only("f", "new\n");
}

#[test]
fn what_a_tool_prints_stays_out_of_content_and_diffs() {
    let (sandbox, script) = (Sandbox::with("f", "old\n"), r#"echo noise; echo new > "$1""#);
    sandbox.rewrite(&["-e", "-", "-c", script]).feed("old\n").exits(0).prints("new\n");
    sandbox.rewrite(&["-en", "f", "-c", script]).run().exits(0).prints("f\n");
    sandbox.assert_only("f", "old\n");
}

#[test]
fn it_combines_with_append_from_create_and_jobs() {
    let (sandbox, script) = (Sandbox::with("f", "old\n"), r#"echo more >> "$1""#);
    sandbox.rewrite(&["-ea", "f", "-c", script]).run().succeeds();
    sandbox.rewrite(&["-e", "--from", "f", "g", "-c", script]).run().succeeds();
    sandbox.rewrite(&["-e", "h", "-c", script]).run().exits(125).says("--create");
    sandbox.rewrite(&["-ej2", "--create", "g", "h", "-c", script]).run().succeeds();
    let texts = ["f", "g", "h"].map(|name| sandbox.text(name));
    assert_eq!(texts, ["old\nmore\n", "old\nmore\nmore\nmore\n", "more\n"]);
    assert_eq!(sandbox.names(), ["f", "g", "h"]);
}

#[test]
#[ignore = "needs ed and vim"]
fn a_script_on_stdin_reaches_the_editor_even_at_a_terminal() {
    for tool in ["ed", "ed -s", "ex", "vim -es", "vim -Nes"] {
        let sandbox = Sandbox::with("f", "old\n");
        let run = |commands: &str| {
            let script = format!("printf '{commands}' | rewrite -e f -- {tool}");
            Terminal::start(sandbox.shell(&script).env("HOME", "/nonexistent")).finish()
        };
        run(r"s/old/half/\nw\ns/absent//\nq\n").exits(1);
        sandbox.assert_only("f", "old\n");
        run(r"s/old/new/\nw\nq\n").exits(0);
        sandbox.assert_only("f", "new\n");
    }
}

#[test]
fn a_new_file_stays_as_private_as_the_tool_has_made_it() {
    let sandbox = Sandbox::unsorted("");
    for (name, tool, mode) in
        [("key", "rm $1; umask 077; echo x >$1", 0o600), ("text", "echo x >$1", 0o644)]
    {
        sandbox.bash(&format!("umask 022; rewrite -e --create {name} -c '{tool}'")).succeeds();
        assert_eq!(sandbox.mode(name), mode);
    }
}

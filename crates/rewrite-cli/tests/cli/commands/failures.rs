//! A command that lets us down leaves the old bytes, no litter, and a message with the cause.

use rewrite_testkit::{Finished, Run};

use crate::support::Sandbox;

/// Runs `line` beside the file `f`, which must survive it.
#[track_caller]
fn fails(line: &str) -> Finished {
    let sandbox = Sandbox::with_old(&["f"]);
    let before = sandbox.identity("f");
    let finished = sandbox.shell(line).run();
    sandbox.assert_only("f", "old\n");
    assert_eq!(sandbox.identity("f"), before);
    finished
}

/// Runs `command` beside a script called `tool`, which is gone afterwards.
#[track_caller]
fn fails_with_tool(text: &str, mode: &str, command: &str) -> Finished {
    fails(&format!(
        "trap 'rm tool' EXIT; printf '{text}' >tool; chmod {mode} tool; rewrite f -- {command}"
    ))
}

#[test]
fn a_failure_after_some_output() {
    fails("rewrite f -- sh -c 'head -c 3000000 /dev/zero; echo broken >&2; exit 7'")
        .exits(7)
        .says_exactly(&["broken", "rewrite: f: 'sh' exited with status 7; the file is unchanged"]);
}

#[test]
fn a_failure_after_closing_stdout() {
    fails("rewrite f -- sh -c 'echo new; exec >&-; ls / >/dev/null; exit 7'").exits(7);
}

#[test]
fn a_failure_is_seen_when_our_parent_ignores_sigchld() {
    fails(r#"bash -c "trap '' CHLD; exec rewrite f -- sh -c 'echo new; exit 7'""#).exits(7);
}

#[test]
fn a_killed_command() {
    fails("rewrite --ok-exit 137 f -- sh -c 'echo new; kill -9 $$'")
        .exits(137)
        .says_exactly(&["rewrite: f: 'sh' was killed by signal 9; the file is unchanged"]);
}

#[test]
fn a_missing_command() {
    fails("rewrite f -- no-such-tool")
        .exits(127)
        .says_exactly(&["rewrite: f: command 'no-such-tool' not found; the file is unchanged"]);
}

#[test]
fn a_path_that_cannot_be_searched_does_not_hide_that_the_command_is_missing() {
    let line = |tool| format!(r#"{tool}; PATH="$SIDE:$PATH" rewrite f -- no-such-tool"#);
    // A directory is refused as a closed path is, and for root too.
    fails(&line(r#"mkdir "$SIDE/no-such-tool""#)).exits(127).says("not found");
    fails(&line(r#"touch "$SIDE/no-such-tool""#)).exits(126).says("Permission denied");
}

#[test]
fn shell_syntax_in_place_of_a_command() {
    fails("rewrite f -- 'sort -u'").exits(127).says("use -c SCRIPT");
    fails("rewrite f -- sort '|' uniq").exits(2).says("use -c SCRIPT");
    fails("rewrite f -- PORT=1 cat").exits(127).says("set a variable in front of 'rewrite'");
}

#[test]
fn a_script_that_is_not_executable() {
    fails_with_tool(r"#!/bin/sh\necho new\n", "644", "./tool").exits(126).says_exactly(&[
        "rewrite: f: cannot run './tool': Permission denied; the file is unchanged",
        "  hint: make it executable with: chmod +x ./tool",
    ]);
}

#[test]
#[cfg(target_os = "linux")]
fn a_script_without_an_interpreter() {
    fails_with_tool(r"echo new\n", "755", "./tool").exits(126).says("such as #!/bin/sh");
}

#[test]
fn a_script_saved_with_crlf() {
    fails_with_tool(r"#!/bin/sh\r\necho new\r\n", "755", "./tool").exits(127).says("CRLF");
}

#[test]
fn a_script_that_is_not_on_the_path() {
    fails_with_tool(r"#!/bin/sh\necho new\n", "755", "tool").exits(127).says("write ./tool");
}

#[test]
fn a_command_that_prints_nothing() {
    fails("rewrite --force f -- true").exits(125).says_exactly(&[
        "rewrite: f: 'true' printed nothing; the file is unchanged",
        "  hint: a command must succeed and print its result, and a tool that edits in place needs --edit; if the file should lose all of its content, preview that with --allow-empty --dry-run --diff",
    ]);
}

#[test]
fn a_silent_in_place_tool_is_not_told_to_empty_the_file() {
    fails("rewrite f -- true -w f").exits(125).says("needs --edit");
}

#[test]
fn grep_that_removes_every_line() {
    fails("rewrite f -- grep -v old").exits(1).says("--ok-exit grep=1");
    fails("rewrite --ok-exit 1 f -- grep -iv old")
        .exits(125)
        .says("preview that with --allow-empty");
    fails("rewrite --allow-empty f -- grep -v old").exits(1);
}

#[test]
fn a_status_that_ok_exit_does_not_list() {
    fails("rewrite --ok-exit 1,2 f -- sh -c 'echo new; exit 3'").exits(3);
}

#[test]
fn a_write_that_fails_although_the_command_succeeds() {
    fails("ulimit -f 8; rewrite f -- sh -c 'head -c 3000000 /dev/zero 2>&-; exit 0'")
        .exits(125)
        .says("File too large; the file is unchanged");
}

#[test]
fn too_few_descriptors_never_cost_the_file() {
    for limit in 4..=16 {
        let sandbox = Sandbox::with_old(&["f"]);
        let line = format!("ulimit -n {limit}; exec rewrite f -- echo new");
        let finished = sandbox.shell(&line).run();
        sandbox.assert_only("f", if finished.status.success() { "new\n" } else { "old\n" });
        assert!(!finished.stderr.contains("panicked"), "{}", finished.stderr);
    }
}

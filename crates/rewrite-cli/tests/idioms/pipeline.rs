//! `-c SCRIPT`: any failure in it keeps the file, and a stage that is cut off is none.

use std::os::unix::fs::symlink;
use std::process::Command;

use rewrite_testkit::{Folder, Run};

use crate::numbers;
use crate::support::Rewrite;

const LINES: usize = 100_000;

#[track_caller]
fn assert_gives(options: &[&str], cases: &[(&str, &str)]) {
    let old = numbers(LINES);
    for (script, new) in cases {
        let folder = Folder::with("f", &old);
        let finished = folder.rewrite(options).args(["f", "-c", script]).run();
        assert_eq!((finished.status.code(), &*finished.stderr), (Some(0), ""), "{script}");
        assert_eq!(folder.text("f"), *new, "{script}");
    }
}

#[track_caller]
fn assert_fails(options: &[&str], cases: &[(&str, i32)]) {
    let old = numbers(LINES);
    for (script, status) in cases {
        let folder = Folder::with("f", &old);
        let finished = folder.rewrite(options).args(["f", "-c", script]).run();
        assert_eq!(finished.status.code(), Some(*status), "{script}: {}", finished.stderr);
        finished.says("the script").says("the file is unchanged");
        assert!(folder.names() == ["f"] && folder.text("f") == old, "{script}");
    }
}

#[test]
fn sort_into_head_succeeds_on_500_000_lines() {
    for (script, new) in
        [("sort -rn | head -1", "500000\n"), ("sort | head -1 && echo end", "1\nend\n")]
    {
        let folder = Folder::with("f", numbers(500_000));
        folder.rewrite(&["f", "-c", script]).run().succeeds();
        folder.assert_only("f", new);
    }
}

#[test]
fn a_stage_that_is_cut_off_is_no_failure() {
    let scripts = [
        "cat | cat | head -1",
        "cat | head -1 # a comment",
        "{ cat; echo more; } | head -1",
        "(cat; exit 0) | head -1",
        "while read -r line; do echo $line; done | head -1",
        "all() { cat; }; all | head -1",
        "first() { cat | head -1; }; first",
        "(cat | head -1)",
        r#"echo "$(cat | head -1)""#,
        "line=$(cat | head -1) && echo $line",
        r#"head -1 <(cat "$1")"#,
        "if cat | grep -q 1; then echo 1; fi",
        "set -eu; cat | head -1",
    ];
    assert_gives(&[], &scripts.map(|script| (script, "1\n")));
}

#[test]
fn a_stage_is_cut_off_even_if_our_parent_ignores_sigpipe_as_systemd_does() {
    let folder = Folder::with("f", numbers(LINES));
    folder.shell("trap '' PIPE; rewrite f -c 'cat | head -1'").run().succeeds();
    folder.assert_only("f", "1\n");
}

#[test]
fn any_failing_stage_keeps_the_file() {
    assert_fails(
        &[],
        &[
            ("(cat; exit 3) | sort | head", 3),
            ("(cat; exit 3) | head -1", 3),
            ("(cat; exit 3) | head -1 && echo end", 3),
            ("cat | (cat; exit 4) | cat", 4),
            ("cat | sh -c 'head -1; exit 5'", 5),
            ("no-such-command | cat; echo end", 127),
            ("sh -c 'echo half; kill -KILL $$' | cat", 137),
            ("echo half; sh -c 'kill -PIPE $$'", 141),
            ("echo half; false | cat; exit 0", 1),
            ("false | cat; (echo end) | cat", 1),
            ("trap 'echo end' EXIT; false | cat", 1),
            ("false | cat || echo end", 1),
        ],
    );
}

#[test]
fn a_failure_in_a_list_function_subshell_or_substitution_keeps_the_file() {
    let scripts = [
        "false; echo end",
        "echo half\nfalse\necho end",
        "work() { false; echo end; }; work",
        "work() { false | cat; }; work; echo end",
        "(false | cat); echo end",
        "(false; echo end) | cat",
        "echo a | while read -r line; do false; echo $line; done",
        r#"echo "$(false)""#,
        r#"echo "$(false | cat)""#,
        r#"echo "$(echo "$(false)")""#,
        r#"echo "$(false || exit 1)""#,
        "export value=$(false); echo end",
        "for word in $(false); do :; done; echo end",
        "cat <(sh -c 'echo half; exit 1')",
        "eval 'false | cat'; echo end",
        "cat < missing; echo end",
    ];
    assert_fails(&[], &scripts.map(|script| (script, 1)));
}

#[test]
fn a_failure_that_the_script_handles_is_none() {
    let scripts = [
        "false || echo end",
        "false && echo no; echo end",
        "! false; echo end",
        "if (exit 3); then echo no; else echo end; fi",
        "value=$(exit 3) || echo end",
        r#"echo "$(false || echo end)""#,
        "work() { return 1; }; work || echo end",
        "{ false || true; } | cat; echo end",
        "cat | grep -q absent || echo end",
    ];
    assert_gives(&[], &scripts.map(|script| (script, "end\n")));
}

#[test]
fn the_script_sees_the_shell_as_it_would_without_us() {
    assert_gives(
        &[],
        &[
            (r#"echo "$# $1 $REWRITE_FILE""#, "1 f f\n"),
            ("(exit 7) || echo $?", "7\n"),
            (": first last; echo $_", "last\n"),
            ("true | true; echo ${PIPESTATUS[@]}", "0 0\n"),
        ],
    );
}

#[test]
fn ok_exit_covers_every_stage_and_hides_no_other_status() {
    let options = ["--ok-exit", "1,4"];
    assert_gives(
        &options,
        &[
            ("grep absent | cat; echo end", "end\n"),
            ("echo end; exit 4", "end\n"),
            (r#"echo "end$(grep absent)""#, "end\n"),
        ],
    );
    assert_fails(
        &options,
        &[("(exit 3) | grep absent; echo end", 3), ("grep absent | (exit 3)", 3)],
    );
    let folder = Folder::with("f", "old\n");
    let finished = folder.rewrite(&options).args(["f", "-c", r#"echo "a$(exit 3)""#]).run();
    assert!(!finished.status.success());
    folder.assert_only("f", "old\n");
}

#[test]
fn a_syntax_error_keeps_the_file_and_names_its_line() {
    assert_fails(&[], &[("cat |", 2), ("echo 'open", 2)]);
    let folder = Folder::with("f", "old\n");
    folder.rewrite(&["f", "-c", "echo half\nif then"]).run().exits(2).says("line 2");
    folder.assert_only("f", "old\n");
}

#[test]
fn a_name_is_never_run() {
    for name in ["$(touch x)", "`touch x`", "a'; touch x; '", "-n"] {
        let folder = Folder::with(name, "b\na\n");
        let arguments = ["--files-from", "-", "-c", r#"sort "$1""#, "--check", r#"test -s "$1""#];
        folder.rewrite(&arguments).feed(name).succeeds();
        folder.assert_only(name, "a\nb\n");
    }
}

/// `rewrite f -c`, with only `shell` on its `PATH`, under the name `sh`.
fn with_only(shell: &str, folder: &Folder) -> Command {
    let found = folder.shell(&format!("command -v {shell}")).run().succeeds().text();
    let link = folder.join("sh");
    if !link.exists() {
        symlink(found.trim(), link).unwrap();
    }
    let mut command = folder.rewrite(&["f", "-c"]);
    command.env("PATH", folder.path());
    command
}

#[test]
#[ignore = "needs busybox"]
fn without_bash_an_sh_with_pipefail_serves() {
    let folder = Folder::with("f", "old\n");
    with_only("busybox", &folder).arg("(exit 3) | echo half").run().exits(3);
    with_only("busybox", &folder).arg("false; echo half").run().exits(1);
    let accepting = ["echo new", "--ok-exit", "1"];
    with_only("busybox", &folder).args(accepting).run().exits(125).says("needs bash");
    assert_eq!(folder.text("f"), "old\n");
    with_only("busybox", &folder).arg(r#"read -r line; echo "$line $1""#).run().succeeds();
    assert_eq!(folder.text("f"), "old f\n");
}

#[test]
#[ignore = "needs dash"]
fn with_only_dash_a_failing_stage_is_never_a_success() {
    let folder = Folder::with("f", "old\n");
    let finished = with_only("dash", &folder).arg("(exit 3) | echo half").run();
    // Dash has had pipefail since 0.5.13, and in some builds before.
    if folder.program("dash").args(["-c", "set -o pipefail"]).run().status.success() {
        finished.exits(3);
    } else {
        finished.exits(125).says("-c needs bash, or an sh that has pipefail");
    }
    assert_eq!(folder.text("f"), "old\n");
}

#[test]
fn with_no_shell_it_refuses_and_shows_the_other_form() {
    let folder = Folder::with("f", "old\n");
    let finished = folder.rewrite(&["f", "-c", "echo new"]).env("PATH", folder.path()).run();
    finished.exits(125).says("needs bash").says("rewrite FILE -- COMMAND");
    folder.assert_only("f", "old\n");
}

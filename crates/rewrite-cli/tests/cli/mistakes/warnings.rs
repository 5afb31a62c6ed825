//! Each likely mistake is refused, or gets a warning and a way to undo it.

use std::os::unix::fs::MetadataExt;

use crate::support::{SORTED, Sandbox, UNSORTED};

/// A tool that, like prettier, edits the file it is given and prints a line about it.
const FORMATTER: &str =
    r#"printf '#!/bin/sh\necho "$MESSAGE"\n' >fmt; chmod +x fmt; seq 200 >f; cp f g"#;

/// `line` succeeds, with one warning that holds `reason` and a command that restores `file`.
#[track_caller]
fn assert_warned(setup: &str, line: &str, file: &str, reason: &str) {
    let sandbox = Sandbox::unsorted(setup);
    let (before, tree) = (sandbox.text(file), sandbox.relative_tree());
    let finished = sandbox.bash(line).exits(0).says(reason);
    assert_ne!(sandbox.text(file), before, "{line}");
    assert_eq!(finished.stderr.matches("warning:").count(), 1, "{line}: {}", finished.stderr);
    assert_eq!(sandbox.text(finished.said_after("the old file is kept as ")), before, "{line}");
    sandbox.bash(finished.said_after("to undo this run: ")).succeeds();
    assert_eq!(sandbox.text(file), before, "{line}");
    assert!(tree.iter().all(|path| sandbox.relative_tree().contains(path)), "{line}");
}

#[test]
fn blank_output_gets_a_warning() {
    for line in [
        "rewrite f -c 'echo $UNSET'",
        "rewrite f -- echo null",
        "rewrite f -- printf undefined",
        r"rewrite f -- printf 'null\n...\n'",
        r"rewrite f -- printf 'null\n---\nnull\n'",
        "rewrite f -- sed s/./null/",
        r"rewrite f -- printf ' \t\r\n\n'",
        "echo | rewrite f",
        "yes null | head -n 100000 | rewrite f",
        "rewrite -e f -c 'echo >$1'",
        "rewrite --keep-inode f -- echo",
        "rewrite --all-or-nothing f -- echo",
        "rewrite --then true f -- echo",
        "echo 1 | rewrite --from - f -- echo null",
        "rewrite --from ./f f -- echo null",
    ] {
        assert_warned("", line, "f", "only white space, 'null' or");
    }
}

#[test]
fn a_tools_report_gets_a_warning() {
    for line in [
        "MESSAGE='f 12ms (unchanged)' rewrite f -- ./fmt f",
        "MESSAGE='1 file reformatted' rewrite f -- ./fmt ./f",
        r#"MESSAGE=Done rewrite f -- ./fmt --file="$PWD/f""#,
        "MESSAGE=f rewrite -I {} f -- ./fmt -l -w {}",
        "MESSAGE='All checks passed!' rewrite f -c './fmt \"$1\"'",
        "MESSAGE='f is fine' rewrite f -- sh -c './fmt f'",
        "MESSAGE='2 files left unchanged' rewrite f -- ./fmt format",
        "MESSAGE='2 files left unchanged' rewrite f -c './fmt format .'",
        "MESSAGE='All checks passed!' rewrite f -- ./fmt check --fix",
        "rewrite f -- env MESSAGE='1 file left unchanged' ./fmt format",
        "MESSAGE='1 file left unchanged' rewrite f -- ./fmt run format",
        r"MESSAGE=$'e 1ms\nf 2ms\ng 3ms' rewrite f -- ./fmt -w .",
        "MESSAGE='f 2ms' rewrite f -- ./fmt --write '*'",
        r"MESSAGE=$'--- f\n+++ f\n@@ -1 +1 @@' rewrite f -- ./fmt --diff f",
        r"MESSAGE=$'f:\nline one\nline two' rewrite f -- ./fmt --fix f",
    ] {
        assert_warned(FORMATTER, line, "f", "rewrite -e FILE -- TOOL");
    }
    let tiny = format!("{FORMATTER}; echo 'a = 1' >a.js");
    assert_warned(
        &tiny,
        "MESSAGE='a.js 68ms' rewrite a.js -- ./fmt --write a.js",
        "a.js",
        "report",
    );
}

#[test]
fn the_same_mistake_twice_does_not_replace_the_good_copy() {
    for mistake in
        ["MESSAGE=\"f ${n}ms\" rewrite f -- ./fmt --write f", "rewrite f -- printf %${n}s"]
    {
        let sandbox = Sandbox::unsorted(FORMATTER);
        sandbox.bash(&format!("for n in 1 2; do {mistake}; done")).exits(0);
        assert_eq!(sandbox.copies(), [sandbox.text("g")], "{mistake}");
    }
}

#[test]
fn a_pattern_after_from_gets_a_warning() {
    let setup = "mkdir t d; for n in a b; do echo $n >t/$n.in; done";
    for line in
        ["--from t/*.in d/out -- cat", "d/out --from t/*.in -- cat", "--from t/* d/out -- cat"]
    {
        assert_warned(setup, &format!("rewrite {line}"), "t/b.in", "--from DIR");
    }
}

#[test]
fn a_check_of_the_old_content_gets_a_warning() {
    for check in ["grep -q a f", "grep -q a ./f", "grep -q a <f", r#"test -s "$REWRITE_FILE""#] {
        assert_warned("", &format!("rewrite f --check '{check}' -- echo z"), "f", "--then");
    }
}

#[test]
fn the_command_to_undo_keeps_a_symlink_and_survives_odd_names() {
    let setup = r#"mkdir "it's"; mv f "it's/a b"; ln -s "it's/a b" f"#;
    assert_warned(setup, "rewrite f -- echo", "it's/a b", "white space");
}

#[test]
fn the_copy_has_the_files_permissions_and_the_first_and_the_latest_stay() {
    let sandbox = Sandbox::unsorted("chmod 600 f; cp f g");
    sandbox.bash("umask 0; rewrite f g -- echo; for n in once again; do echo $n >f; rewrite f -- echo; done").exits(0);
    assert_eq!(sandbox.copies(), ["again\n", UNSORTED, UNSORTED]);
    for copy in sandbox.leftovers() {
        assert_eq!(sandbox.stat(copy).mode() & 0o777, 0o600);
    }
}

#[test]
fn a_backup_serves_as_the_copy() {
    assert_warned("", "rewrite -b f -- echo", "f", "f.bak");
    assert_warned("mkdir old", "rewrite --backup=old/ f -- echo", "f", "old/f");
    let sandbox = Sandbox::unsorted("");
    sandbox.bash("rewrite -b f -- echo").exits(0);
    assert_eq!(sandbox.relative_tree(), ["f", "f.bak"]);
}

#[test]
fn quiet_drops_the_warning_and_the_copy() {
    let sandbox = Sandbox::unsorted("");
    sandbox.bash("rewrite -q f -- echo").succeeds();
    sandbox.assert_only("f", "\n");
}

#[test]
fn a_warning_leaves_no_copy_unless_the_file_is_replaced() {
    let sandbox = Sandbox::unsorted("");
    sandbox.bash("rewrite -n f -- echo").exits(0).says("white space").prints("f\n");
    sandbox.bash("rewrite --then false f -- echo").exits(125);
    sandbox.bash("rewrite --check false f -- echo").exits(125);
    sandbox.assert_only("f", UNSORTED);
}

#[test]
fn one_file_into_all_is_refused() {
    for command in
        ["-- sort f", "-- sort ./f", "-c 'sort f | uniq'", "-c 'sort <f'", "-- sh -c 'sort f'"]
    {
        let sandbox = Sandbox::unsorted("echo g >g; echo h >h");
        let finished = sandbox.bash(&format!("rewrite -q g f h {command}")).exits(125);
        finished.says("g: the command names f and did not read this file; the file is unchanged");
        assert_eq!(["f", "g", "h"].map(|name| sandbox.text(name)), [SORTED, "g\n", "h\n"]);
        assert_eq!(sandbox.relative_tree(), ["f", "g", "h"]);
    }
    let sandbox = Sandbox::unsorted("echo x >'a b'");
    sandbox.bash(r#"rewrite * -c 'sort "a b"'"#).exits(125).says("f: the command names a b");
    let sandbox = Sandbox::unsorted("echo g >g");
    sandbox.bash("rewrite * -- cat *").exits(125).says("f: the command names g").says("-I {}");
    sandbox.bash("rewrite -I {} * -- sort {}").succeeds();
    assert_eq!(["f", "g"].map(|name| sandbox.text(name)), [SORTED, "g\n"]);
}

#[test]
fn output_redirected_onto_the_file_is_refused() {
    for line in ["rewrite f -- sort >f", "rewrite -q g link -- sort >f", "sort f | rewrite f >f"] {
        let sandbox = Sandbox::unsorted("cp f g; ln -s f link");
        sandbox.bash(line).exits(125).says("the shell emptied it");
        assert_eq!(sandbox.text("g"), UNSORTED);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_redirected_input_that_nothing_reads_is_pointed_to_from() {
    let sandbox = Sandbox::unsorted("echo new >template");
    sandbox.bash("rewrite f -- sort <template").exits(0).says("warning: stdin").says("--from");
    assert_eq!((sandbox.text("f"), sandbox.leftovers()), (SORTED.into(), vec![]));
}

#[test]
#[cfg(target_os = "linux")]
fn a_logger_gets_a_warning_and_loses_no_line() {
    let sandbox = Sandbox::unsorted("");
    let script = "exec 3>>f; rewrite f -- sort 3>&- 2>\"$SIDE/said\"; echo later >&3
        cat \"$SIDE/said\" >&2
        eval \"$(sed -n 's/.*to undo this run: //p' \"$SIDE/said\")\"
        rewrite --keep-inode f -- sort 3>&-; echo last >&3";
    let finished = sandbox.bash(script).exits(0).says("bash").says("hint: --keep-inode");
    assert_eq!(finished.stderr.matches("warning:").count(), 1, "{}", finished.stderr);
    sandbox.assert_only("f", "a\nb\nlater\nlast\n");

    sandbox.bash("exec 3>>f; rewrite --keep-inode=auto f -- head -n 1 3>&-; echo z >&3").succeeds();
    sandbox.assert_only("f", "a\nz\n");
    sandbox.bash("exec 3>>f; rewrite -q f -- head -n 1 3>&-").succeeds();
    sandbox.assert_only("f", "a\n");
}

#[test]
#[cfg(target_os = "linux")]
fn at_a_terminal_a_stream_that_nothing_uses_gets_a_warning() {
    for (line, hint) in [
        ("rewrite f -- grep a | sort", "-c 'FIRST | SECOND'"),
        ("rewrite f -- grep a >\"$SIDE/out\"", "--from FILE OTHER"),
        ("echo new | rewrite f -- grep a", "--from -"),
        ("rewrite f -- grep a <<END\nnew\nEND", "--from -"),
    ] {
        let sandbox = Sandbox::unsorted("");
        let finished = sandbox.typed(line).finish().exits(0).says(hint);
        sandbox.assert_only("f", "a\n");
        sandbox.bash(finished.said_after("to undo this run: ")).exits(0);
        sandbox.assert_only("f", UNSORTED);
    }
    // With no change, that command would take back an earlier run.
    let finished =
        Sandbox::unsorted("").typed("echo new | rewrite f -- cat").finish().says("--from -");
    assert!(!finished.stderr.contains("--undo"), "{}", finished.stderr);
}

#[test]
fn a_backup_method_of_gnu_is_a_suffix_with_a_warning() {
    for word in ["none", "off", "numbered", "t", "existing", "nil", "simple", "never"] {
        let sandbox = Sandbox::unsorted("");
        sandbox.bash(&format!("rewrite --backup={word} f -- sort")).exits(0).says("is a suffix");
        assert_eq!(sandbox.text(format!("f{word}")), UNSORTED);
    }
    Sandbox::unsorted("")
        .bash("rewrite --backup=.none f -- sort; rewrite -q --backup=t f -- tac")
        .succeeds();
}

#[test]
fn a_backup_never_replaces_the_input() {
    for line in [
        "--from f.in f -- tr t u",
        "--from f.in f -c 'tr t u'",
        "--from f.in f --envsubst",
        "--from link ./f -- cat",
        "--from f.in -a f",
        "--from f.in f --files-from <(echo g)",
        "--from f.in -e f -- true",
        #[cfg(target_os = "linux")]
        "--from - f -- tr t u <f.in",
    ] {
        let sandbox = Sandbox::unsorted("echo t >f.in; ln -s f.in link; cp f g");
        sandbox.bash(&format!("rewrite --backup=.in {line}")).exits(125).says("a backup would");
        assert_eq!(["f", "f.in"].map(|name| sandbox.text(name)), [UNSORTED, "t\n"], "{line}");
    }
    let sandbox = Sandbox::unsorted("rewrite -b f -- sort");
    sandbox.bash("rewrite -b --from f.bak f").succeeds();
    assert_eq!(["f", "f.bak"].map(|name| sandbox.text(name)), [UNSORTED, SORTED]);
}

#[test]
fn an_editor_that_returns_at_once_is_told_to_wait() {
    let sandbox =
        Sandbox::unsorted("mkdir bin; echo '#!/bin/sh' | tee bin/vi >bin/code; chmod +x bin/*");
    // The sign is a time, and a busy machine may miss it. So there are several tries.
    let said = |line| sandbox.bash(&format!("for _ in 1 2 3; do {line}; done")).exits(0);
    said("EDITOR=bin/code rewrite -e f").says("--wait");
    said("EDITOR='bin/code --wait' rewrite -e f").succeeds();
    said("EDITOR=bin/vi rewrite -e f").succeeds();
    said("EDITOR='sed -i s/absent/x/' rewrite -e f").succeeds();
    said("rewrite -e f -- true").succeeds();
    sandbox.assert_no_leftovers();
}

#[test]
fn a_tool_that_changed_the_file_itself_is_not_said_to_have_left_it() {
    let sandbox = Sandbox::unsorted("");
    let finished = sandbox.bash("rewrite -e f -c 'echo new >f; false'").exits(1);
    finished.says("something else changed the file");
    sandbox.bash("rewrite -e f -c 'echo other >$1; false'").exits(1).says("the file is unchanged");
}

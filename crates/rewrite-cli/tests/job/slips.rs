//! Commands that succeed, but are not what the user meant. See also `look_alikes`.

use std::os::unix::fs::MetadataExt;

use crate::scene::{SORTED, UNSORTED, after, arranged};

/// A tool that, like prettier, edits the file it is given and prints a line about it.
const FORMATTER: &str =
    r#"printf '#!/bin/sh\necho "$MESSAGE"\n' >fmt; chmod +x fmt; seq 200 >f; cp f g"#;

/// `line` succeeds, with one warning that holds `reason` and a way back that restores `file`.
#[track_caller]
fn assert_doubted(setup: &str, line: &str, file: &str, reason: &str) {
    let scene = arranged(setup);
    let (before, tree) = (scene.text(file), scene.tree());
    let finished = scene.bash(line).exits(0).says(reason);
    assert_ne!(scene.text(file), before, "{line}");
    assert_eq!(finished.stderr.matches("warning:").count(), 1, "{line}: {}", finished.stderr);
    assert_eq!(scene.text(after(&finished, "the old file is kept as ")), before, "{line}");
    scene.bash(after(&finished, "to undo this run: ")).succeeds();
    assert_eq!(scene.text(file), before, "{line}");
    assert!(tree.iter().all(|path| scene.tree().contains(path)), "{line}");
}

#[test]
fn blank_output_is_doubted() {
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
    ] {
        assert_doubted("", line, "f", "only white space, 'null' or");
    }
}

#[test]
fn a_tools_report_is_doubted() {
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
        assert_doubted(FORMATTER, line, "f", "rewrite -e FILE -- TOOL");
    }
    let tiny = format!("{FORMATTER}; echo 'a = 1' >a.js");
    assert_doubted(
        &tiny,
        "MESSAGE='a.js 68ms' rewrite a.js -- ./fmt --write a.js",
        "a.js",
        "report",
    );
}

#[test]
fn the_same_slip_twice_does_not_replace_the_good_copy() {
    for slip in ["MESSAGE=\"f ${n}ms\" rewrite f -- ./fmt --write f", "rewrite f -- printf %${n}s"]
    {
        let scene = arranged(FORMATTER);
        scene.bash(&format!("for n in 1 2; do {slip}; done")).exits(0);
        let copies = scene.copies().iter().map(|copy| scene.text(copy)).collect::<Vec<_>>();
        assert_eq!(copies, [scene.text("g")], "{slip}");
    }
}

#[test]
fn a_pattern_after_from_is_doubted() {
    let setup = "mkdir t d; for n in a b; do echo $n >t/$n.in; done";
    for line in
        ["--from t/*.in d/out -- cat", "d/out --from t/*.in -- cat", "--from t/* d/out -- cat"]
    {
        assert_doubted(setup, &format!("rewrite {line}"), "t/b.in", "--from DIR");
    }
}

#[test]
fn a_check_of_the_old_content_is_doubted() {
    for check in ["grep -q a f", "grep -q a ./f", "grep -q a <f", r#"test -s "$REWRITE_FILE""#] {
        assert_doubted("", &format!("rewrite f --check '{check}' -- echo z"), "f", "--then");
    }
}

#[test]
fn the_way_back_keeps_a_symlink_and_survives_odd_names() {
    let setup = r#"mkdir "it's"; mv f "it's/a b"; ln -s "it's/a b" f"#;
    assert_doubted(setup, "rewrite f -- echo", "it's/a b", "white space");
}

#[test]
fn the_copy_has_the_files_permissions_and_there_is_one_for_each_file() {
    let scene = arranged("chmod 600 f; cp f g");
    scene.bash("umask 0; rewrite f g -- echo; echo again >f; rewrite f -- echo").exits(0);
    let mut copies: Vec<_> = scene.copies().iter().map(|copy| scene.text(copy)).collect();
    copies.sort();
    assert_eq!(copies, ["again\n", UNSORTED]);
    for copy in scene.copies() {
        assert_eq!(scene.join(copy).metadata().unwrap().mode() & 0o777, 0o600);
    }
}

#[test]
fn a_backup_serves_as_the_copy() {
    assert_doubted("", "rewrite -b f -- echo", "f", "f.bak");
    assert_doubted("mkdir old", "rewrite --backup=old/ f -- echo", "f", "old/f");
    let scene = arranged("");
    scene.bash("rewrite -b f -- echo").exits(0);
    assert_eq!(scene.tree(), ["f", "f.bak"]);
}

#[test]
fn quiet_drops_the_warning_and_the_copy() {
    let scene = arranged("");
    scene.bash("rewrite -q f -- echo").succeeds();
    scene.assert_only("f", "\n");
}

#[test]
fn a_doubt_leaves_no_copy_unless_the_file_is_replaced() {
    let scene = arranged("");
    scene.bash("rewrite -n f -- echo").exits(0).says("white space").prints("f\n");
    scene.bash("rewrite --then false f -- echo").exits(125);
    scene.bash("rewrite --check false f -- echo").exits(125);
    scene.assert_only("f", UNSORTED);
}

#[test]
fn one_file_into_all_is_refused() {
    for command in
        ["-- sort f", "-- sort ./f", "-c 'sort f | uniq'", "-c 'sort <f'", "-- sh -c 'sort f'"]
    {
        let scene = arranged("echo g >g; echo h >h");
        let finished = scene.bash(&format!("rewrite -q g f h {command}")).exits(125);
        finished.says("g: the command names f and did not read this file; the file is unchanged");
        assert_eq!(["f", "g", "h"].map(|name| scene.text(name)), [SORTED, "g\n", "h\n"]);
        assert_eq!(scene.tree(), ["f", "g", "h"]);
    }
    let scene = arranged("echo x >'a b'");
    scene.bash(r#"rewrite * -c 'sort "a b"'"#).exits(125).says("f: the command names a b");
    let scene = arranged("echo g >g");
    scene.bash("rewrite * -- cat *").exits(125).says("f: the command names g").says("-I {}");
    scene.bash("rewrite -I {} * -- sort {}").succeeds();
    assert_eq!(["f", "g"].map(|name| scene.text(name)), [SORTED, "g\n"]);
}

#[test]
fn output_redirected_onto_the_file_is_refused() {
    for line in ["rewrite f -- sort >f", "rewrite -q g link -- sort >f", "sort f | rewrite f >f"] {
        let scene = arranged("cp f g; ln -s f link");
        scene.bash(line).exits(125).says("the shell emptied it");
        assert_eq!(scene.text("g"), UNSORTED);
    }
}

#[test]
fn a_redirected_input_that_nothing_reads_is_pointed_to_from() {
    let scene = arranged("echo new >template");
    scene.bash("rewrite f -- sort <template").exits(0).says("warning: stdin").says("--from");
    assert_eq!((scene.text("f"), scene.copies()), (SORTED.into(), vec![]));
}

#[test]
#[cfg(target_os = "linux")]
fn a_logger_is_doubted_and_loses_no_line() {
    let scene = arranged("");
    let script = "exec 3>>f; rewrite f -- sort 3>&- 2>\"$SIDE/said\"; echo later >&3
        cat \"$SIDE/said\" >&2
        eval \"$(sed -n 's/.*to undo this run: //p' \"$SIDE/said\")\"
        rewrite --keep-inode f -- sort 3>&-; echo last >&3";
    let finished = scene.bash(script).exits(0).says("bash").says("hint: --keep-inode");
    assert_eq!(finished.stderr.matches("warning:").count(), 1, "{}", finished.stderr);
    scene.assert_only("f", "a\nb\nlater\nlast\n");

    scene.bash("exec 3>>f; rewrite --keep-inode=auto f -- head -n 1 3>&-; echo z >&3").succeeds();
    scene.assert_only("f", "a\nz\n");
    scene.bash("exec 3>>f; rewrite -q f -- head -n 1 3>&-").succeeds();
    scene.assert_only("f", "a\n");
}

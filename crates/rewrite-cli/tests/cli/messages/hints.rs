//! Each failure is provoked by its likely causes, and its hint is followed. Nothing may be lost.

use rewrite_testkit::Run;

use crate::support::{PAUSE, SORTED, Sandbox, UNSORTED};

/// The start of the hint for an empty result, and the options that it offers.
const EMPTY: &str = "hint: a command must succeed and print its result";
const PREVIEW: &str = "--allow-empty --dry-run --diff";

/// Runs `rewrite ARGUMENTS`, then again with each risky option that a hint names, for as long as
/// there is a new one. Returns what `f` holds then, all of the messages, and those options.
fn follow(setup: &str, prefix: &str, arguments: &str) -> (Vec<u8>, String, String) {
    let (sandbox, mut options, mut said) = (Sandbox::unsorted(setup), String::new(), String::new());
    loop {
        let finished = sandbox.bash(&format!("{prefix} rewrite {options} {arguments}"));
        said += &finished.stderr;
        let hints: Vec<&str> =
            finished.stderr.lines().filter(|line| line.contains("hint:")).collect();
        let risky = [PREVIEW, "--allow-empty", "--force", "--ok-exit 1", "--ok-exit grep=1"];
        let is_new = |option: &&str| hints.concat().contains(option) && !options.contains(option);
        match risky.into_iter().find(is_new) {
            Some(option) => options += &format!(" {option}"),
            None => return (sandbox.bytes("f"), said, options),
        }
    }
}

#[test]
fn no_hint_leads_to_an_empty_file_when_the_cause_is_another() {
    let setup = r"printf '#!/bin/sh\n' >quiet; chmod +x quiet";
    for (prefix, arguments, hint) in [
        ("", "f -c 'grep -v z | tail -n 1o00'", "status 1"),
        ("", "f -c 'grep z | tail -n 1o00'", "status 1"),
        ("", "f -c 'grep a | cat missing'", "status 1"),
        ("", "f -c 'cat missing | grep -v z'", "status 1"),
        ("", "f -c 'grep -v z missing'", "status 2"),
        ("", "f -- sh -c 'grep -v z | tail -n 1o00'", "status 1"),
        ("", "f -- grep '['", "status 2"),
        ("", "f -- grep -q a", EMPTY),
        ("", "f -- grep -q z", "status 1"),
        ("", "f -c 'grep -qw z; sed d'", "status 1"),
        ("", "--ok-exit grep=1 f -- grep --quiet z", EMPTY),
        ("", "f -c 'sort | grep -q a'", EMPTY),
        ("", "f -c 'sort >tmp'", EMPTY),
        ("", "f -c 'grep a >tmp 2>&1; '", EMPTY),
        ("", "f -c 'sort >&2'", EMPTY),
        ("", "f -- sort -o tmp", EMPTY),
        ("", "f -- ./quiet --check -", EMPTY),
        ("", "f -- ./quiet check -", EMPTY),
        ("", "f -c './quiet --stdin-filename \"$1\" -'", EMPTY),
        ("", "f -- ./quiet --stdin-filepath=f", EMPTY),
        ("", "f -- ./quiet empty", EMPTY),
        ("", "f -- ./quiet -q f", "--edit"),
        ("", "f -- ./quiet -q ./f", "--edit"),
        ("", "f -- ./quiet -q .", "--edit"),
        ("", "f -- ./quiet format", "--edit"),
        ("", "f -- ./quiet --write", "--edit"),
        ("", "-I {} f -- ./quiet {}", "--edit"),
        ("", "f -c './quiet \"$1\"'", "--edit"),
        ("", "f -- sh -c './quiet f'", "--edit"),
        ("", "-e f -c 'sort \"$1\" >\"$1\"'", EMPTY),
        ("", "--ok-exit 1 f -c 'tail -n 1o00'", EMPTY),
        ("cat missing |", "f", EMPTY),
        ("cat missing |", "f --envsubst --from -", PREVIEW),
    ] {
        let (content, said, _) = follow(setup, prefix, arguments);
        assert_eq!(content, UNSORTED.as_bytes(), "{arguments}: {said}");
        assert!(said.contains(hint), "{arguments}: {said}");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn grep_that_meets_binary_data_is_not_told_to_empty_the_file() {
    for arguments in ["f -- grep -v z", "--ok-exit 1 f -- grep -v z", "f -c 'grep -v z | cat'"] {
        let (content, said, _) = follow(r"printf 'a\0\nb\n' >f", "", arguments);
        assert_eq!(content, b"a\0\nb\n", "{said}");
        assert!(said.contains(EMPTY), "{said}");
    }
}

#[test]
fn the_hints_lead_to_a_preview_and_then_to_an_empty_file_when_that_is_the_result() {
    for arguments in [
        "f -- grep z",
        "f -- grep z f",
        "f -- grep -o z",
        "f -- sed d",
        r#"f -c "awk '\$2 > \$1'""#,
        r#"f -c "set -o pipefail; awk '\$1 == 5'""#,
        "f -c 'sed d 2>/dev/null'",
        "f -c 'date >log; sed d'",
        "--from /dev/null f",
        "--from empty f -- cat",
    ] {
        let (content, said, options) = follow(": >empty", "", arguments);
        assert_eq!(content, UNSORTED.as_bytes(), "{arguments}: {said}");
        let sandbox = Sandbox::unsorted(": >empty");
        let diff = sandbox.bash(&format!("rewrite {options} {arguments}")).text();
        assert!(diff.contains("+0,0 @@"), "{arguments}: {diff}");
        let for_real = options.replace(PREVIEW, "--allow-empty");
        sandbox.bash(&format!("rewrite {for_real} {arguments}")).succeeds();
        assert_eq!(sandbox.bytes("f"), b"", "{arguments}: {said}");
    }
}

#[test]
fn a_command_that_wrote_to_the_file_is_not_told_to_run_again() {
    for (arguments, hint) in [
        ("f -c 'sort >$1'", "the script writes to the file itself"),
        ("f -c 'sort >\"$1\"; false'", "the script writes to the file itself"),
        ("f -c 'cat; echo x >>f'", "the script writes to the file itself"),
        ("f -- sh -c 'sort >\"$REWRITE_FILE\"'", "the script writes to the file itself"),
        ("f -c 'sort | tee \"$1\"'", "the script writes to the file itself"),
        ("f -- sort -o f f", "needs --edit"),
        ("f -- sh -c 'eval \"$0\"' 'sort -o f f' -w .", "needs --edit"),
        ("f -c 'sort -o \"$1\"'", "needs --edit"),
        ("-e f -- sort -o f", "changed that and not the copy"),
        ("-e f -c 'sort \"$1\" >f'", "changed that and not the copy"),
        ("f --check 'sort -o f f' -- sed s/a/c/", "the check names the file"),
    ] {
        let finished = Sandbox::unsorted("").bash(&format!("rewrite {arguments}")).says(hint);
        assert!(!finished.status.success() && !finished.stderr.contains("run it again"));
    }
}

#[test]
fn a_run_that_would_replace_another_programs_change_is_not_told_to_run_again() {
    let sandbox = Sandbox::unsorted("echo new >template");
    let running = sandbox.start_paused("--from template f");
    sandbox.bash("echo theirs >>f").succeeds();
    sandbox.resume();
    running.finish().exits(125).says("another run would replace it");
}

#[test]
fn running_again_after_a_conflict_keeps_both_changes() {
    let sandbox = Sandbox::unsorted("");
    let running = sandbox.start_paused("f");
    sandbox.bash("echo c >>f").succeeds();
    sandbox.resume();
    running.finish().exits(125).says("run it again");
    sandbox.bash("rewrite f -- sort").succeeds();
    sandbox.assert_only("f", "a\nb\nc\n");
}

#[test]
#[cfg(target_os = "linux")]
#[ignore = "needs strace"]
fn a_write_just_before_the_rename_is_shown_by_the_hint() {
    let sandbox = Sandbox::unsorted("");
    // strace logs the call before it lets it begin.
    let script = r#"(until grep -qs rename "$SIDE/log"; do sleep .02; done; echo late >>f) &
        strace -fqqo "$SIDE/log" -e trace=/rename -e inject=/rename:delay_enter=3s rewrite f -- sort"#;
    let finished = sandbox.bash(script).exits(123);
    assert!(sandbox.bash(finished.said_after("to see the difference: ")).text().contains("< late"));
    assert_eq!((sandbox.text("f"), sandbox.leftovers().len()), (SORTED.into(), 1));
}

#[test]
fn the_hints_for_a_missing_file_or_directory_create_just_that() {
    for (arguments, made) in [
        ("g -- echo x", "g"),
        ("x/g -- echo x", "x x/g"),
        ("--from f x/y/g", "x x/y x/y/g"),
        ("--backup=old/ f -- cat - f", "old old/f"),
    ] {
        let sandbox = Sandbox::unsorted("");
        let finished = sandbox.bash(&format!("rewrite {arguments}")).exits(125);
        sandbox.assert_only("f", UNSORTED);
        let options = finished.said_after("hint: pass ").split(" if ").next().unwrap();
        sandbox.bash(&format!("rewrite {options} {arguments}")).succeeds();
        assert_eq!(sandbox.relative_tree().join(" "), format!("f {made}"));
    }
}

#[test]
fn the_corrected_command_line_in_a_hint_does_what_was_meant() {
    for arguments in ["f sort", "sort f", "f g sort"] {
        let sandbox = Sandbox::unsorted("cp f g");
        let finished = sandbox.bash(&format!("rewrite {arguments}")).exits(125);
        let line = finished.stderr.rsplit_once(": rewrite ").unwrap().1;
        sandbox.bash(&format!("rewrite {line}")).succeeds();
        assert_eq!((sandbox.text("f"), sandbox.relative_tree().len()), (SORTED.into(), 2));
    }
}

#[test]
fn an_in_place_tool_works_in_the_form_that_the_hint_shows() {
    let sandbox = Sandbox::unsorted(
        r#"printf '#!/bin/sh\nsort -o "$1" "$1"\n' >"$SIDE/tool"; chmod +x "$SIDE/tool""#,
    );
    sandbox.bash(r#"rewrite f -- "$SIDE/tool" f"#).exits(125).says("rewrite -e FILE -- TOOL");
    sandbox.write("f", UNSORTED);
    sandbox.bash(r#"rewrite -e f -- "$SIDE/tool""#).succeeds();
    sandbox.assert_only("f", SORTED);
}

#[test]
fn a_background_child_that_holds_the_output_is_named_while_we_wait() {
    let sandbox = Sandbox::unsorted("");
    let script = format!("sort; {PAUSE} &");
    let mut running = sandbox.filter("f", &script).start();
    running.wait_until_it_says("waiting for a background process");
    sandbox.resume();
    running.finish().exits(0).says(">/dev/null &");
    sandbox.filter("f", &script.replace(" &", " >/dev/null 2>&1 &")).run().succeeds();
    sandbox.assert_only("f", SORTED);
}

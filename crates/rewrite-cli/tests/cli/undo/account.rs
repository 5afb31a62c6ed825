//! What an undo says of the runs that it takes back.

use super::recorded;
use crate::helpers::file_names;
use crate::support::Sandbox;

/// The line after the one that announces the runs.
fn command_shown(sandbox: &Sandbox) -> String {
    let finished = sandbox.bash("rewrite --undo").exits(0);
    finished.said_after(" ago:\n    ").to_owned()
}

#[test]
fn it_names_the_files_the_command_its_age_and_the_way_back() {
    let sandbox = recorded("rewrite f -- sed 's/a/b c/'");
    let said = sandbox.bash("rewrite --undo").exits(0).stderr;
    let lines: Vec<&str> = said.lines().collect();
    let [file, heading, command, hint] = lines[..] else { panic!("{said}") };
    assert_eq!(file, "rewrite: f: restored");
    assert!(heading.starts_with("rewrite: took back 1 run, from "), "{heading}");
    assert!(heading.ends_with(" second ago:") || heading.ends_with(" seconds ago:"), "{heading}");
    assert_eq!(command, "    rewrite f -- sed 's/a/b c/'");
    assert_eq!(hint, "  hint: if you did not mean that: rewrite --redo");
}

#[test]
fn it_says_that_the_script_of_then_was_not_run_again() {
    let sandbox = recorded(r#"rewrite f --then 'echo ran >>"$SIDE/log"' -- sort"#);
    for flag in ["--undo", "--redo"] {
        sandbox.bash(&format!("rewrite {flag}")).exits(0).says("--then was not run again");
    }
    assert_eq!(sandbox.side.text("log"), "ran\n");
}

#[test]
fn a_part_of_a_run_is_called_that() {
    let sandbox = recorded("cp f g; rewrite f g -- sort");
    sandbox.bash("rewrite --undo f").exits(0).says("took back a part of 1 run");
}

#[test]
fn a_refusal_names_the_run_too() {
    let sandbox = recorded("rewrite f -- sort; echo mine >>f");
    sandbox.bash("rewrite --undo").exits(125).says("did not take back").says("rewrite f -- sort");
}

#[test]
fn a_dry_run_names_it_for_a_person() {
    let sandbox = recorded("rewrite f -- sort");
    let finished = sandbox.typed("rewrite --undo -n").finish().exits(0);
    finished.says("would take back 1 run").says("rewrite f -- sort");
}

#[test]
fn a_command_line_is_safe_to_print() {
    let sandbox = recorded(r"rewrite f -- echo $'\e]0;x\a\r\n\xff\xc2\x9b\xe2\x80\xae'");
    let shown = command_shown(&sandbox);
    assert_eq!(shown, r"rewrite f -- echo '\u{1b}]0;x\u{7}\r\n\xff\u{9b}\u{202e}'");
}

#[test]
fn a_long_one_is_cut_and_the_rest_is_not_stored() {
    let sandbox = recorded(&format!("rewrite f -- sh -c sort {} secret", "é".repeat(50_000)));
    sandbox.bash(&format!("grep -r secret {}", super::HISTORY)).exits(1);
    let shown = command_shown(&sandbox);
    assert!(shown.starts_with("rewrite f -- sh -c sort éé") && shown.ends_with("é..."), "{shown}");
    assert_eq!(shown.chars().count(), 120);
}

#[test]
fn many_files_are_counted_and_do_not_hide_the_command() {
    let sandbox = Sandbox::with_old(&file_names(100));
    sandbox.bash("REWRITE_UNDO=1 rewrite --no-sync --create f* new -- echo x").succeeds();
    let finished = sandbox.bash("rewrite --no-sync --undo").exits(0);
    assert_eq!(finished.stderr.lines().count(), 4, "{}", finished.stderr);
    finished
        .says("101 files: 100 restored, 1 removed")
        .says("rewrite --no-sync --create f0000 ... -- echo x");
    sandbox.bash("rewrite --no-sync --redo -v").exits(0).says("f0099: changed again");
}

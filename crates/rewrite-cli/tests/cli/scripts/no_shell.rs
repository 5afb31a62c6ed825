//! Where there is no fit shell, plain commands run directly.

use rewrite_testkit::Run;

use super::{Programs, installed};
use crate::support::Sandbox;

#[test]
fn with_no_shell_it_refuses_all_but_plain_commands_and_shows_the_other_form() {
    let (sandbox, programs) = (Sandbox::with("f", "old\n"), Programs::new());
    let scripts = "echo new | cat, echo a; echo b, echo a\necho b, false || echo b, echo a &, \
        echo $HOME, echo $(cat), echo `cat`, echo *, echo ~, echo {a..b}, echo a >g, cat <f, \
        A=1 env, cd . && cat, ! false, (cat), cat &&, echo 'a, pwd, $1, # nothing";
    for script in scripts.split(", ") {
        let finished = programs.rewrite(&sandbox, &["f", "-c", script]).run();
        finished.exits(125).says("needs bash").says("rewrite FILE -- COMMAND");
        sandbox.assert_only("f", "old\n");
    }
}

#[test]
fn with_no_shell_plain_commands_do_what_they_do_in_bash() {
    let (without, with) = (Programs::new(), Programs::new().link("bash", &installed("bash")));
    let name = "it's a *";
    for arguments in [
        &["-c", "sort"][..],
        &["-c", "echo first &&\n  sort -r && echo last # && false\n"],
        &[
            "-c",
            r#"printf '[%s]' 'a  b' "c \"\$\a" d\ e '' "" '$1 && *' a#b $ é\
            f"#,
        ],
        &["-c", r#"printf '[%s]' "$1" "${1}.bak" --in="$1" "$@" "$REWRITE_FILE""#],
        &["-c", "sort && grep absent && echo end"],
        &["-c", "echo half && env /bin/sh -c 'kill -KILL $$'"],
        &["-c", "echo half && no-such-command"],
        &["-c", "echo half && /"],
        &["--ok-exit", "grep=1", "-c", "echo a && grep absent && echo b"],
        &["--ok-exit", "grep=1", "-c", "echo a && false"],
        &["--ok-exit", "1", "-c", "echo a && false && echo b"],
        &["-c", "sort", "--check", "sort -c"],
        &["-c", "sort", "--check", "grep -q a && grep -q b"],
        &["-c", "sort", "--check", r#"sort -c "$1" && grep -q a "$1""#],
        &["-c", "sort -r", "--check", r#"sort -c "$1""#],
        &["-c", "sort", "--then", r#"sort -c "it's a *""#],
        &["-c", "sort", "--then", "true && false"],
        &["-e", "-c", r#"sed -i s/a/z/ "$1" && sed -i s/b/y/ "$1""#],
    ] {
        let [direct, in_bash] = [&without, &with].map(|programs| {
            let sandbox = Sandbox::with(name, "b\nc\na\n");
            let finished = programs.rewrite(&sandbox, &[name]).args(arguments).run();
            (finished.status.code(), sandbox.text(name), sandbox.names())
        });
        assert_eq!(direct, in_bash, "{arguments:?}");
    }
}

#[test]
fn with_no_shell_a_command_gets_nothing_of_ours_and_its_failure_is_named() {
    let (sandbox, programs) = (Sandbox::with("a b", "old\n"), Programs::new());
    let run = |arguments: &[&str]| programs.rewrite(&sandbox, &["a b"]).args(arguments).run();
    run(&["-c", "grep  absent"]).exits(1).says("1 came from: grep absent").says("grep=1");
    run(&["-c", "nothing"]).exits(127).says("nothing: command not found");
    run(&["-c", "env", "--check", "grep -q ^__rewrite"]).exits(125).says("the check");
    run(&["-c", "cat $1 $1"]).succeeds();
    sandbox.assert_only("a b", "old\nold\n");
    assert_eq!(run(&["-c", "echo new", "--check", "printf '[%s]' only"]).exits(0).stderr, "[only]");
}

#[test]
fn a_shell_that_hides_failures_is_passed_over_for_plain_commands() {
    let (sandbox, programs) = (Sandbox::with("f", "b\na\n"), Programs::new().launcher("exit 0"));
    programs.rewrite(&sandbox, &["f", "-c", "sort && [ -s f ]"]).run().succeeds();
    sandbox.assert_only("f", "a\nb\n");
}

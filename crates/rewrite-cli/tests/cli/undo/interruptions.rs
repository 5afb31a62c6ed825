//! A kill or an error at each step of an undo or a redo. Neither content may be lost.

use super::{listing, recorded};
use crate::support::{SORTED, Sandbox, UNSORTED};

/// The calls that change the files or the history.
const CALLS: [&str; 7] =
    ["write", "pwrite64", "renameat", "renameat2", "unlink", "unlinkat", "rmdir"];

/// Calls `trial` with strace's injection of `fault` at each of the calls in turn, until it returns
/// that the run did not get that far.
fn at_each_call(fault: &str, trial: impl Fn(&str) -> bool) {
    let mut trials = 0;
    for call in CALLS {
        let strace =
            |number| format!("strace -Dfo $SIDE/trace -e inject=?{call}:{fault}:when={number}");
        trials += (1..).take_while(|&number| trial(&strace(number))).count();
    }
    assert!(trials > 10, "only {trials} calls were hit");
}

/// After `flag` is killed, `next` is run, and then both ways must still lead to the full states.
fn assert_survives_kills(flag: &str, next: &str) {
    at_each_call("signal=KILL", |strace| {
        let sandbox = Sandbox::unsorted("cp f g");
        let before = listing(&sandbox);
        let mut prompt = sandbox.prompt();
        let runs = "rewrite -p --create f d/new -- echo x; rewrite f g -- echo y; :";
        prompt.enter(&format!("sh -c '{runs}'")).exits(0);
        let after = listing(&sandbox);
        if flag == "--redo" {
            prompt.enter("rewrite --undo").exits(0);
        }
        // With -D, the run stays the shell's child and in its terminal, and so counts as typed.
        let was_killed = !prompt.enter(&format!("{strace} rewrite -q {flag}")).status.success();
        // A kill may leave a directory that is still empty, as it does in a run with `--parents`.
        if (flag, next) == ("--redo", "--undo") && sandbox.text("f") == UNSORTED {
            sandbox.bash("rmdir d");
        }

        let other = if next == "--undo" { "--redo" } else { "--undo" };
        for flag in [next, other, next, other] {
            let finished = prompt.enter(&format!("rewrite {flag}"));
            let expected = if flag == "--undo" { &before } else { &after };
            assert_eq!(&listing(&sandbox), expected, "{strace}: {}", finished.stderr);
            // The history has both contents, so the recovery need keep neither.
            for words in ["changed since", "is kept in"] {
                assert!(!finished.stderr.contains(words), "{strace}: {}", finished.stderr);
            }
        }
        was_killed
    });
}

#[test]
#[ignore = "needs strace"]
fn a_killed_undo_can_be_run_again() {
    assert_survives_kills("--undo", "--undo");
}

#[test]
#[ignore = "needs strace"]
fn a_killed_undo_can_be_redone() {
    assert_survives_kills("--undo", "--redo");
}

#[test]
#[ignore = "needs strace"]
fn a_killed_redo_can_be_run_again() {
    assert_survives_kills("--redo", "--redo");
}

#[test]
#[ignore = "needs strace"]
fn a_killed_redo_can_be_undone() {
    assert_survives_kills("--redo", "--undo");
}

#[test]
#[ignore = "needs strace"]
fn after_a_killed_undo_a_refusal_names_no_copy_that_is_gone() {
    at_each_call("signal=KILL", |strace| {
        let sandbox = recorded("cp f g; rewrite f g -- sort");
        let was_killed = !sandbox.bash(&format!("{strace} rewrite -q --undo")).status.success();
        let refused = sandbox.bash("echo mine >>f; rewrite --undo").exits(125);
        if let Some((_, rest)) = refused.stderr.split_once("its old content is in ") {
            assert_eq!(sandbox.text(rest.split_once(';').unwrap().0), UNSORTED, "{strace}");
        }
        was_killed
    });
}

#[test]
#[ignore = "needs strace"]
fn a_later_undo_that_takes_over_a_part_of_a_killed_redo_leaves_the_rest_to_be_redone() {
    let sandbox = Sandbox::unsorted("cp f g");
    let mut prompt = sandbox.prompt();
    let killed = "strace -Do /dev/null -e inject=fsync:signal=KILL:when=3 rewrite --redo";
    let line = format!("rewrite f g -- sort; rewrite --undo; {killed}; rewrite g -- echo later");
    prompt.enter(&line).exits(0);
    prompt.enter("rewrite --undo").exits(0);
    sandbox.assert_all(&["f", "g"], UNSORTED);
    prompt.enter("rewrite --redo && rewrite --redo").exits(0);
    assert_eq!(["f", "g"].map(|name| sandbox.text(name)), [SORTED, "later\n"]);
}

#[test]
#[ignore = "needs strace"]
fn a_commit_that_fails_leaves_the_history_as_it_was() {
    let sandbox = recorded("cp f g; rewrite f g -- sort");
    let fail = "strace -fo /dev/null -e inject=fsync:error=EIO:when=1";
    for (flag, other) in [("--undo", "--redo"), ("--redo", "--undo")] {
        let before = listing(&sandbox);
        sandbox.bash(&format!("{fail} rewrite {flag}")).exits(125);
        sandbox.bash(&format!("rewrite {other}")).exits(125).says("nothing to");
        assert_eq!(listing(&sandbox), before);
        sandbox.bash(&format!("rewrite -q {flag}")).succeeds();
    }
}

#[test]
#[ignore = "needs strace"]
fn an_error_never_makes_a_typed_undo_destroy_a_content() {
    at_each_call("error=EIO", |strace| {
        let sandbox = Sandbox::unsorted("");
        let mut prompt = sandbox.prompt();
        prompt.enter("rewrite --create f key -- echo secret").exits(0);
        let finished = prompt.enter(&format!("{strace} rewrite --undo"));
        prompt.enter("rewrite --redo");
        let contents = ["f", "key"].map(|name| sandbox.text(name));
        assert_eq!(contents, ["secret\n"; 2], "{strace}: {}", finished.stderr);
        sandbox.side.text("trace").contains("INJECTED")
    });
}

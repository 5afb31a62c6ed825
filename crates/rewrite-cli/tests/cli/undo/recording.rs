//! Which runs are recorded, and what that costs.

use crate::support::{SORTED, Sandbox, UNSORTED};

#[test]
fn a_typed_run_is_recorded_wherever_its_stderr_goes() {
    for redirection in ["2>/dev/null", "2>&1 | cat", ">/dev/null 2>&1 </dev/null & wait"] {
        let sandbox = Sandbox::unsorted("");
        sandbox.prompt().enter(&format!("rewrite f -- sort {redirection}")).exits(0);
        assert_eq!(sandbox.text("f"), SORTED);
        sandbox.bash("rewrite -q --undo").succeeds();
        sandbox.assert_only("f", UNSORTED);
    }
}

#[test]
fn a_run_that_nobody_typed_or_watched_is_not() {
    for line in ["sh -c 'rewrite f -- sort; :' 2>/dev/null", "REWRITE_UNDO=0 rewrite f -- sort"] {
        let sandbox = Sandbox::unsorted("");
        sandbox.prompt().enter(line).exits(0);
        sandbox.typed("rewrite f -- sort -r 2>/dev/null").finish().succeeds();
        sandbox.bash("rewrite --undo").exits(125).says("nothing to undo");
    }
}

#[test]
fn at_a_prompt_a_likely_mistake_points_to_the_history_and_leaves_no_copy() {
    let sandbox = Sandbox::unsorted("");
    let finished = sandbox.prompt().enter("rewrite f -- echo null").exits(0);
    sandbox.assert_only("f", "null\n");
    assert_eq!(finished.said_after("to undo this run: "), "rewrite --undo f");
    assert!(!finished.stderr.contains("logged in"), "{}", finished.stderr);
}

#[test]
fn in_a_terminal_that_ends_with_the_command_it_keeps_its_hidden_copy_too() {
    for line in [
        "rewrite f -- echo null",
        "exec rewrite f -- echo null",
        // An interactive shell ignores these too, but does not hand that down.
        "trap '' TSTP TTOU; rewrite f -- echo null",
    ] {
        let sandbox = Sandbox::unsorted("");
        let finished = sandbox.typed(line).finish().exits(0);
        assert_eq!(sandbox.text(finished.said_after("the old file is kept as ")), UNSORTED);
        assert!(!finished.stderr.contains("--undo"), "{}", finished.stderr);
        sandbox.bash("rewrite -q --undo").succeeds();
        assert_eq!(sandbox.text("f"), UNSORTED);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn there_a_hint_that_names_the_history_says_how_long_that_lasts() {
    let sandbox = Sandbox::unsorted("");
    let finished = sandbox.typed("rewrite f -- grep a | sort").finish().exits(0);
    finished.says("rewrite --undo").says("as long as you are logged in");
}

/// The calls of `rewrite f -- sort` that name a path, without a terminal and without its command's.
#[cfg(target_os = "linux")]
fn traced(sandbox: &Sandbox, setting: &str) -> String {
    let trace = "setsid -w strace -qq -e trace=%file,getdents64,getppid,getpgid,getsid";
    sandbox.bash(&format!("{setting} {trace} rewrite f -- tac")).exits(0).stderr
}

#[test]
#[cfg(target_os = "linux")]
#[ignore = "needs strace"]
fn without_a_terminal_one_call_finds_that_out() {
    let sandbox = Sandbox::unsorted("");
    let [plain, turned_off] = ["", "REWRITE_UNDO=0"].map(|setting| traced(&sandbox, setting));
    assert_eq!(plain.matches("/dev/tty").count(), 1, "{plain}");
    assert_eq!(plain.lines().count(), turned_off.lines().count() + 1, "{plain}\n{turned_off}");
}

#[test]
#[cfg(target_os = "linux")]
#[ignore = "needs strace"]
fn a_run_does_not_look_at_the_runs_before_it() {
    let sandbox = super::recorded("for n in $(seq 50); do rewrite --no-sync f -- tac; done");
    let calls = traced(&sandbox, "REWRITE_UNDO=1");
    assert_eq!(calls.matches(".run\"").count(), 1, "{calls}");
    assert!(!calls.contains("rewrite-undo\", O_RDONLY"), "{calls}");
}

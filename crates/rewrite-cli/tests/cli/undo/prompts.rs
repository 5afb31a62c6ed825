//! What a person means who types `--undo` at a prompt: the last thing entered in that terminal.
//!
//! Whether two runs were entered together may depend on a second's pause. A test in which they
//! must be apart waits for longer, and one in which they must be together enters them on one line.

use super::{HISTORY, listing};
use crate::support::{SORTED, Sandbox, UNSORTED};

fn three_files() -> Sandbox {
    Sandbox::unsorted("cp f g; cp f h")
}

fn contents(sandbox: &Sandbox) -> [String; 3] {
    ["f", "g", "h"].map(|name| sandbox.text(name))
}

#[test]
fn each_line_is_taken_back_by_itself() {
    let sandbox = three_files();
    let mut prompt = sandbox.prompt();
    prompt.enter_slowly(&["rewrite f -- sort", "rewrite g -- sort"]);
    prompt.enter("rewrite --undo").exits(0).says("took back 1 run");
    assert_eq!(contents(&sandbox), [SORTED, UNSORTED, UNSORTED]);
    prompt.enter("rewrite --undo").exits(0);
    assert_eq!(contents(&sandbox), [UNSORTED; 3]);
}

#[test]
fn all_that_one_line_started_goes_back_and_forth_together() {
    for line in [
        "for n in f g; do rewrite $n -- sort; done",
        "for n in f g; do rewrite $n -- sort & done; wait",
        "for n in f g; do rewrite $n -- sh -c 'sleep 1.1; sort'; done",
        "for n in f g; do (cd .; rewrite $n -- sort; :); done",
        "for n in f h g; do rewrite $n -c 'test $1 != h || { sleep 1.1; exec cat; }; sort'; done",
        "for n in f h g; do rewrite $n -c 'test $1 != h || { sleep 1.1; exit 1; }; sort'; done",
        "ls f g | while read n; do rewrite $n -- sort; sleep 1.1; done",
        "ls f g | xargs -P 2 -I {} rewrite {} -- sort",
        r"find f g -exec rewrite {} -- sort \;",
        "sh -c 'rewrite f -- sort; sleep 1.1; rewrite g -- sort'",
        "rewrite f -c 'rewrite g -- sort; sort'",
    ] {
        let sandbox = three_files();
        let mut prompt = sandbox.prompt();
        prompt.enter_slowly(&["rewrite h -- sort"]).enter(line).exits(0);
        for _ in 0..2 {
            assert_eq!(contents(&sandbox), [SORTED; 3], "{line}");
            prompt.enter("rewrite --undo").exits(0).says("took back 2 runs");
            assert_eq!(contents(&sandbox), [UNSORTED, UNSORTED, SORTED], "{line}");
            prompt.enter("rewrite --redo").exits(0).says("redid 2 runs");
        }
    }
}

#[test]
fn files_that_were_created_or_changed_twice_go_back_to_their_first_state() {
    let sandbox = Sandbox::unsorted(
        "cat >script <<END
        rewrite f -- sort; rewrite --mode 600 f -- tr a x
        echo 1 | rewrite -p d/one; echo 2 | rewrite -p d/e/two; rewrite --mode 400 d/one -- tr 1 3\nEND",
    );
    let before = listing(&sandbox);
    let mut prompt = sandbox.prompt();
    prompt.enter("sh script").exits(0);
    let after = listing(&sandbox);
    prompt.enter("rewrite --undo").exits(0).says("took back 5 runs").says("(2 more)");
    assert_eq!(listing(&sandbox), before);
    prompt.enter("rewrite --redo").exits(0);
    assert_eq!(listing(&sandbox), after);

    // The states in between are still there, for whoever meant only the last run.
    prompt.enter("rewrite --undo f d/one").exits(0);
    assert_eq!(["f", "d/one"].map(|name| sandbox.text(name)), [SORTED, "1\n"]);
}

#[test]
fn changes_in_place_through_two_hard_links_are_those_of_one_file() {
    for (command, last) in [("tr ab ba", UNSORTED), ("tr ab bc", "c\nc\n")] {
        let sandbox = Sandbox::unsorted("ln f g");
        let mut prompt = sandbox.prompt();
        prompt.enter(&format!("for n in g f; do rewrite --keep-inode $n -- {command}; done"));
        prompt.enter("rewrite --undo").exits(0);
        sandbox.assert_all(&["f", "g"], UNSORTED);
        prompt.enter("rewrite --redo").exits(0);
        sandbox.assert_all(&["f", "g"], last);
    }
}

#[test]
fn changes_that_cancel_out_keep_the_state_between_them() {
    let sandbox = Sandbox::unsorted("");
    let mut prompt = sandbox.prompt();
    prompt.enter("sh -c 'rewrite f -- sort; rewrite f -- sort -r'").exits(0);
    prompt.enter("rewrite --undo").exits(0).says("already as it was");
    prompt.enter("rewrite --redo; rewrite --undo f").exits(0);
    sandbox.assert_only("f", SORTED);
}

#[test]
fn a_change_by_something_else_between_the_runs_is_named() {
    let sandbox = Sandbox::unsorted("");
    let mut prompt = sandbox.prompt();
    prompt.enter("sh -c 'rewrite f -- sort; echo mine >>f; rewrite f -- tr b x'").exits(0);
    prompt.enter("rewrite --undo").exits(0).says("f: warning: something else changed it");
    sandbox.assert_only("f", UNSORTED);
    prompt.enter("rewrite --redo").exits(0);
    sandbox.assert_only("f", "a\nx\nmine\n");
}

#[test]
fn a_later_change_to_one_file_stops_the_whole_loop() {
    let sandbox = three_files();
    let mut prompt = sandbox.prompt();
    prompt.enter("for n in f g h; do rewrite $n -- sort; done; echo mine >>f").exits(0);
    prompt.enter("rewrite --undo").exits(125).says("f: it has changed since");
    assert_eq!(contents(&sandbox), ["a\nb\nmine\n", SORTED, SORTED]);
}

#[test]
fn each_terminal_keeps_to_its_own_runs_and_undos() {
    let sandbox = three_files();
    let [mut first, mut second] = [sandbox.prompt(), sandbox.prompt()];
    first.enter("rewrite f -- sort").exits(0);
    second.enter("rewrite g -- sort").exits(0);
    sandbox.bash("REWRITE_UNDO=1 rewrite h -- sort").succeeds();

    first.enter("rewrite --undo").exits(0);
    first.enter("rewrite --undo").exits(125).says("no run is left for this terminal");
    assert_eq!(contents(&sandbox), [UNSORTED, SORTED, SORTED]);
    second.enter("rewrite --redo").exits(125).says("no undo is left for this terminal");
    second.enter("rewrite --undo").exits(0);
    first.enter("rewrite --redo").exits(0);
    assert_eq!(contents(&sandbox), [SORTED, UNSORTED, SORTED]);
}

#[test]
fn a_terminal_whose_runs_have_expired_still_takes_no_others() {
    let sandbox = three_files();
    let mut prompt = sandbox.prompt();
    prompt.enter(&format!("rewrite f -- sort; touch -t 202001010000 {HISTORY}/*")).exits(0);
    sandbox.prompt().enter("rewrite g -- sort").exits(0);
    for _ in 0..2 {
        prompt.enter("rewrite --undo").exits(125).says("nothing to undo");
    }
    assert_eq!(contents(&sandbox), [SORTED, SORTED, UNSORTED]);
}

#[test]
fn a_new_terminal_takes_the_last_run_of_any_and_says_so() {
    let sandbox = three_files();
    let mut first = sandbox.prompt();
    first.enter("ls f g | xargs -I {} rewrite {} -- sort").exits(0);
    first.terminal.type_keys("exit\n").finish();

    let mut second = sandbox.prompt();
    let finished = second.enter("rewrite h -- cat; rewrite --undo").exits(0);
    finished.says("not from this terminal").says("it was entered with 1 earlier run");
    assert_eq!(contents(&sandbox), [SORTED, UNSORTED, UNSORTED]);
    sandbox.bash(&format!("ls {HISTORY} | grep terminal")).prints("");
    sandbox.prompt().enter("rewrite --redo").exits(0);
    assert_eq!(contents(&sandbox), [SORTED, SORTED, UNSORTED]);
}

#[test]
fn a_run_that_was_killed_stops_only_its_own_terminal() {
    let sandbox = three_files();
    let [mut first, mut second] = [sandbox.prompt(), sandbox.prompt()];
    first.enter("rewrite h -- sort").exits(0);
    second.enter("rewrite -v -j1 f g -c 'test $1 = f || kill -9 $PPID; sort'").exits(137);
    second.enter("rewrite --undo").exits(125).says("incomplete");
    first.enter("rewrite --undo").exits(0);
    assert_eq!(contents(&sandbox), [SORTED, UNSORTED, UNSORTED]);
}

#[test]
fn a_script_takes_back_one_run_even_if_its_shell_makes_way_for_the_undo() {
    for undo in ["rewrite --undo; :", "exec rewrite --undo"] {
        let sandbox = three_files();
        let script = format!("rewrite f -- sort; rewrite g -- sort; {undo}");
        sandbox.prompt().enter(&format!("sh -c '{script}'")).exits(0);
        assert_eq!(contents(&sandbox), [SORTED, UNSORTED, UNSORTED], "{undo}");
    }
}

#[test]
fn a_script_and_an_undo_with_a_file_go_run_by_run_in_any_terminal() {
    let sandbox = three_files();
    let mut prompt = sandbox.prompt();
    prompt.enter("rewrite f -- sort; rewrite f -- tr a x").exits(0);
    sandbox.prompt().enter("for n in g h; do rewrite $n -- sort; done").exits(0);
    prompt.enter("sh -c 'rewrite --undo; :'; rewrite --undo f").exits(0);
    assert_eq!(contents(&sandbox), [SORTED, SORTED, UNSORTED]);
}

#[test]
fn a_file_that_has_been_removed_is_skipped_and_named() {
    let sandbox = three_files();
    let mut prompt = sandbox.prompt();
    prompt.enter("for n in f g; do rewrite $n -- sort; done; rm g").exits(0);
    prompt.enter("rewrite --undo g").exits(125).says("removed since");
    let finished = prompt.enter("rewrite --undo").exits(0).says("g: skipped");
    assert_eq!(sandbox.text(finished.said_after("its old content is in ")), UNSORTED);
    assert_eq!(sandbox.names(), ["f", "h"]);
    assert_eq!(sandbox.text("f"), UNSORTED);
}

#[test]
fn if_no_file_is_left_it_goes_on_to_what_was_entered_before() {
    for build in [
        "seq 2 >t; rewrite t -- tac; rm t",
        "seq 2 | rewrite t; rm t",
        "mkdir t; seq 2 >t/a; rewrite t/a -- tac; rm -r t",
        "head -c 67000000 /dev/zero >t; rewrite --no-sync t -- wc -c; rm t",
    ] {
        let sandbox = Sandbox::unsorted("");
        let mut prompt = sandbox.prompt();
        prompt.enter_slowly(&["rewrite f -- wc -l"]).enter(&format!("sh -c '{build}'")).exits(0);
        prompt.enter("rewrite --undo").exits(0).says("skipped").says("rewrite f -- wc -l");
        sandbox.assert_only("f", UNSORTED);
        prompt.enter("rewrite --undo").exits(125).says("skipped").says("nothing to undo");
        prompt.enter("rewrite --redo").exits(0);
        assert_eq!(sandbox.text("f").trim(), "2");
    }
}

#[test]
fn a_redo_that_a_change_stands_in_the_way_of_can_be_passed() {
    let sandbox = Sandbox::unsorted("");
    let mut prompt = sandbox.prompt();
    prompt.enter_slowly(&["rewrite f -- sort"]);
    prompt
        .enter("echo secret | rewrite key; rewrite --undo; rewrite --undo; echo mine >f")
        .exits(0);
    prompt.enter("rewrite --redo").exits(125).says("if you move the file away");
    prompt.enter("mv f mine; rewrite --redo").exits(0).says("f: skipped");
    assert_eq!(["key", "mine"].map(|name| sandbox.text(name)), ["secret\n", "mine\n"]);
}

#[test]
fn a_job_in_the_background_is_not_mixed_with_what_is_typed_meanwhile() {
    let sandbox = three_files();
    let mut prompt = sandbox.prompt();
    let job =
        "rewrite f -- sort; : >ready; until test -e go; do sleep 0.01; done; rewrite g -- sort; :";
    let typed = "until test -e ready; do sleep 0.01; done; rewrite h -- sort; : >go; wait";
    prompt.enter(&format!("sh -c '{job}' & {typed}")).exits(0);
    prompt.enter("rewrite --undo").exits(0);
    assert_eq!(contents(&sandbox), [UNSORTED, UNSORTED, SORTED]);
}

#[test]
fn runs_in_the_shells_own_group_are_no_job() {
    let sandbox = three_files();
    let mut prompt = sandbox.prompt();
    prompt.enter_slowly(&["said=$(rewrite f -- sort)", "said=$(rewrite g -- sort)"]);
    prompt.enter("rewrite --undo").exits(0);
    assert_eq!(contents(&sandbox), [SORTED, UNSORTED, UNSORTED]);
}

//! A live set beside other runs. None starves or deadlocks, and none takes the set for a dead one.

use rewrite_testkit::{Run, Strace, wait_until};

use crate::sets::helpers::{ALL, INCREMENT, THREE_COUNTERS, TWO_COPIES, contents};
use crate::support::Who::Root;
use crate::support::{NEW, OLD, Sandbox, UPPER};

/// Only a run that starves or is deadlocked reaches it.
const PATIENT: &str = "rewrite -q --no-sync --lock-timeout 60";

#[test]
fn a_set_gets_its_turn_beside_eight_busy_files() {
    let sandbox = Sandbox::unsorted("mkdir d e; echo 0 | tee {d,e}/{1..4} >/dev/null");
    let busy = |file: String| {
        let hold = format!("{PATIENT} {file} -- sh -c ': >{file}.busy; sleep .3; cat'");
        let running = sandbox.bash_command(&format!("until test -e stop; do {hold}; done")).start();
        wait_until("it is busy", || sandbox.join(format!("{file}.busy")).exists());
        running
    };
    let others: Vec<_> =
        (1..=4).flat_map(|n| [format!("d/{n}"), format!("e/{n}")]).map(busy).collect();
    let set = sandbox.bash(&format!("{PATIENT} --all-or-nothing ?/? {INCREMENT}"));
    sandbox.write("stop", "");
    for other in others {
        other.finish().succeeds();
    }
    set.succeeds();
    sandbox.assert_holds("d/1 d/2 d/3 d/4 e/1 e/2 e/3 e/4", "1\n");
}

#[test]
fn sets_that_overlap_in_any_order_and_by_any_name_all_finish() {
    let sandbox = Sandbox::unsorted("mkdir d e; echo 0 | tee d/a d/b >e/c; ln -s e a; ln -s d/a z");
    let sets = ["d/a d/b", "d/b e/c", "a/c z", "e/c d/b d/a", "z a/c d/b", "d/a", "d/b", "e/c"];
    let workers = sets.map(|files| {
        let step = format!("{PATIENT} --all-or-nothing {files} {INCREMENT}");
        sandbox.bash_command(&format!("for _ in {{1..8}}; do {step}; done")).start()
    });
    for worker in workers {
        worker.finish().succeeds();
    }
    sandbox.assert_holds("d/a d/b e/c", "40\n");
}

#[test]
fn sets_of_different_files_in_one_directory_leave_each_other_alone() {
    let sandbox = Sandbox::unsorted("mkdir d; echo 0 | tee d/{1..4}{a,b} >/dev/null");
    let workers = [1, 2, 3, 4].map(|n| {
        let step = format!("rewrite --no-sync d/{n}? {INCREMENT}");
        let [kept, undone] =
            ["true", "false"].map(|then| step.replace(" d/", &format!(" --then {then} d/")));
        let round = format!("{kept}; {undone} 2>/dev/null || test $? = 125");
        sandbox.bash_command(&format!("for _ in {{1..10}}; do {round}; done")).start()
    });
    for worker in workers {
        worker.finish().succeeds();
    }
    sandbox.assert_holds("d/1a d/1b d/2a d/2b d/3a d/3b d/4a d/4b", "10\n");
}

#[test]
fn a_set_that_is_still_running_is_not_taken_for_an_interrupted_one() {
    let sandbox = Sandbox::unsorted(THREE_COUNTERS);
    let pause = "touch paused; until test -e resume; do sleep .01; done";
    let set = sandbox.bash_command(&format!("rewrite {ALL} --then '{pause}' {INCREMENT}")).start();
    wait_until("the script runs", || sandbox.join("paused").exists());
    let others = ["echo new | rewrite d/other", "rewrite --no-lock d/b -- cat"];
    let others = others.map(|line| sandbox.bash(line));
    let dry_run = sandbox.bash("rewrite -n --lock-timeout 0 e/c -- cat");
    let meanwhile = contents(&sandbox);
    sandbox.write("resume", "");
    set.finish().succeeds();
    assert_eq!(meanwhile, "1 1 1");
    assert!(!dry_run.stderr.contains("interrupted"), "{}", dry_run.stderr);
    for other in others {
        other.succeeds();
    }
    sandbox.assert_holds(ALL, "1\n");
}

#[test]
#[ignore = "needs root"]
fn another_user_does_not_take_a_live_set_for_an_interrupted_one() {
    let sandbox =
        Sandbox::as_root(&format!("{TWO_COPIES}; tee d/c <f >e/c; chown 4321:4321 d e ?/c"));
    let user = "setpriv --reuid=4321 --regid=4321 --clear-groups";
    sandbox
        .root(&format!("rewrite d/a e/b --then '{user} rewrite d/c e/c {UPPER}' {UPPER}"))
        .succeeds();
    sandbox.root("cat ?/?").prints(&NEW.repeat(4));
}

/// A set holds no lock in its later directories, and the others are slowed at each lock that they try.
#[test]
#[ignore = "needs root"]
fn runs_on_other_files_leave_a_live_set_alone() {
    let sandbox =
        Sandbox::as_root("for n in $(seq 10 29); do mkdir $n; echo 0 | tee $n/a >$n/other; done");
    let others = ["11", "28", "29"].map(|name| {
        let script = format!("until test -e stop; do rewrite {name}/other -- cat; done");
        let slowed = Strace::new().option("--seccomp-bpf").option("--trace=fcntl");
        let slowed = slowed.inject("fcntl:delay_enter=1ms");
        (slowed.wrap(&sandbox.script_as(Root, &script)).start(), slowed)
    });
    let step = "rewrite --no-sync --all-or-nothing ??/a -- awk '{ print $1 + 1 }'";
    let sets = sandbox.root(&format!("for _ in $(seq 20); do {step}; done"));
    sandbox.write("stop", "");
    for (other, _log) in others {
        other.finish().succeeds();
    }
    sets.succeeds();
    sandbox.root("cat ??/a").prints(&"20\n".repeat(20));
    sandbox.assert_no_leftovers();
}

/// No name can be locked there, so the file's own lock is all that keeps other runs out.
#[test]
#[ignore = "needs root"]
fn a_file_in_a_directory_that_cannot_be_listed_stays_locked_during_the_script() {
    let sandbox = Sandbox::as_root("mkdir d; cp f d; chown -R 4321:4321 .; chmod 300 d");
    let early = "rewrite --lock-timeout 0 d/f -- echo early";
    let finished = sandbox.user(&format!("rewrite d/f --then '{early}' {UPPER}")).exits(125);
    finished.says("--lock-timeout");
    assert_eq!(sandbox.text("d/f"), OLD);
}

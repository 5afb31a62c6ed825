//! Correct runs that meet each other.

use rewrite_testkit::{Run, wait_until};

use crate::site::Site;

const INCREMENT: &str = "-- awk '{ print $1 + 1 }'";
/// Only a run that starves or is deadlocked reaches it.
const PATIENT: &str = "rewrite -q --no-sync --lock-timeout 60";

#[test]
fn a_set_gets_its_turn_beside_eight_busy_files() {
    let site = Site::new("mkdir d e; echo 0 | tee {d,e}/{1..4} >/dev/null");
    let busy = |file: String| {
        let hold = format!("{PATIENT} {file} -- sh -c ': >{file}.busy; sleep .3; cat'");
        let running = site.script(&format!("until test -e stop; do {hold}; done")).start();
        wait_until("it is busy", || site.join(format!("{file}.busy")).exists());
        running
    };
    let others: Vec<_> =
        (1..=4).flat_map(|n| [format!("d/{n}"), format!("e/{n}")]).map(busy).collect();
    let set = site.bash(&format!("{PATIENT} --all-or-nothing ?/? {INCREMENT}"));
    site.write("stop", "");
    for other in others {
        other.finish().succeeds();
    }
    set.succeeds();
    site.assert_holds("d/1 d/2 d/3 d/4 e/1 e/2 e/3 e/4", "1\n");
}

#[test]
fn sets_that_overlap_in_any_order_and_by_any_name_all_finish() {
    let site = Site::new("mkdir d e; echo 0 | tee d/a d/b >e/c; ln -s e a; ln -s d/a z");
    let sets = ["d/a d/b", "d/b e/c", "a/c z", "e/c d/b d/a", "z a/c d/b", "d/a", "d/b", "e/c"];
    let workers = sets.map(|files| {
        let step = format!("{PATIENT} --all-or-nothing {files} {INCREMENT}");
        site.script(&format!("for _ in {{1..8}}; do {step}; done")).start()
    });
    for worker in workers {
        worker.finish().succeeds();
    }
    site.assert_holds("d/a d/b e/c", "40\n");
}

#[test]
fn sets_of_different_files_in_one_directory_leave_each_other_alone() {
    let site = Site::new("mkdir d; echo 0 | tee d/{1..4}{a,b} >/dev/null");
    let workers = [1, 2, 3, 4].map(|n| {
        let step = format!("rewrite --no-sync d/{n}? {INCREMENT}");
        let [kept, undone] =
            ["true", "false"].map(|then| step.replace(" d/", &format!(" --then {then} d/")));
        let round = format!("{kept}; {undone} 2>/dev/null || test $? = 125");
        site.script(&format!("for _ in {{1..10}}; do {round}; done")).start()
    });
    for worker in workers {
        worker.finish().succeeds();
    }
    site.assert_holds("d/1a d/1b d/2a d/2b d/3a d/3b d/4a d/4b", "10\n");
}

/// A child that another worker is starting holds the copy open for writing until its `exec`.
#[test]
fn parallel_checks_can_run_their_copies() {
    let site =
        Site::new(r"for n in {1..300}; do printf '#!/bin/sh\nfalse\n' >s$n; done; chmod +x s*");
    site.bash(r#"rewrite --no-sync -j32 --check '"$1"' s* -- sed s/false/true/"#).succeeds();
    site.assert_holds("s1 s300", "#!/bin/sh\ntrue\n");
}

/// Each run has its directories before the next starts, and the one that made them ends first.
#[test]
fn runs_that_fail_side_by_side_leave_no_parent_directory() {
    for one_succeeds in [false, true] {
        let site = Site::new("");
        let runs = ["x/y/1", "x/y/2", "x/z/3"].map(|file| {
            let line = format!("rewrite -p -a {file} -- sh -c 'echo ready >&2; grep .'");
            let mut running = site.script(&line).start();
            running.wait_until_it_says("ready\n");
            running
        });
        for (index, mut running) in runs.into_iter().enumerate() {
            let succeeds = one_succeeds && index == 1;
            if succeeds {
                std::io::Write::write_all(running.child.stdin.as_mut().unwrap(), b"new\n").unwrap();
            }
            running.finish().exits(i32::from(!succeeds));
        }
        let left = if one_succeeds { "f\nx\nx/y\nx/y/2\n" } else { "f\n" };
        site.bash("find * | sort").prints(left);
    }
}

#[test]
fn a_batch_that_fails_leaves_no_parent_directory() {
    let site = Site::new("");
    site.bash("rewrite -j8 -p --create x/{1..4}/{1..8} -- false").exits(1);
    assert_eq!(site.names(), ["f"]);
}

#[test]
fn a_failed_run_leaves_an_empty_directory_that_was_there_before() {
    let site = Site::new("mkdir x");
    site.bash("rewrite -p --create x/1 x/y/2 -- false").exits(1);
    site.bash("find x").prints("x\n");
}

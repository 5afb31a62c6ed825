//! `--parents`: the directories that it makes stay only if a file is saved in them.

#[cfg(target_os = "linux")]
use rewrite_testkit::Run;

use crate::support::{SORTED, Sandbox};

#[test]
fn parents_are_made_only_for_a_file_that_is_saved() {
    let sandbox = Sandbox::unsorted("mkdir x");
    sandbox.bash("rewrite -p --from f x/y/z/g -- false").exits(1);
    sandbox.bash("rewrite -p --from f x/y/z/g --check false").exits(125);
    sandbox.bash("rewrite -p x/y/z/g -- cat").exits(125).says("pass --create");
    sandbox.bash("rewrite -pn --from f x/y/z/g").succeeds().prints("x/y/z/g\n");
    sandbox.bash("rewrite -p --from f f/y/g").exits(125);
    assert_eq!(sandbox.relative_tree(), ["f", "x"]);
    sandbox.bash("rewrite --parents --from f x/y/z/g x/y/h -- sort").succeeds();
    assert_eq!([sandbox.text("x/y/z/g"), sandbox.text("x/y/h")], [SORTED; 2]);
}

/// Each run has its directories before the next starts, and the one that made them ends first.
#[test]
#[cfg(target_os = "linux")]
fn runs_that_fail_side_by_side_leave_no_parent_directory() {
    for one_succeeds in [false, true] {
        let sandbox = Sandbox::unsorted("");
        let runs = ["x/y/1", "x/y/2", "x/z/3"].map(|file| {
            let line = format!("rewrite -p -a {file} -- sh -c 'echo ready >&2; grep .'");
            let mut running = sandbox.bash_command(&line).start();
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
        sandbox.bash("find * | sort").prints(left);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_batch_that_fails_leaves_no_parent_directory() {
    let sandbox = Sandbox::unsorted("");
    sandbox.bash("rewrite -j8 -p --create x/{1..4}/{1..8} -- false").exits(1);
    assert_eq!(sandbox.names(), ["f"]);
}

#[test]
#[cfg(target_os = "linux")]
fn a_failed_run_leaves_an_empty_directory_that_was_there_before() {
    let sandbox = Sandbox::unsorted("mkdir x");
    sandbox.bash("rewrite -p --create x/1 x/y/2 -- false").exits(1);
    sandbox.bash("find x").prints("x\n");
}

//! `--parents`: the directories that it makes stay only if a file is saved in them.

#[cfg(target_os = "linux")]
use rewrite_testkit::Run;

use crate::scene::{SORTED, arranged};
#[cfg(target_os = "linux")]
use crate::site::Site;

#[test]
fn parents_are_made_only_for_a_file_that_is_saved() {
    let scene = arranged("mkdir x");
    scene.bash("rewrite -p --from f x/y/z/g -- false").exits(1);
    scene.bash("rewrite -p --from f x/y/z/g --check false").exits(125);
    scene.bash("rewrite -p x/y/z/g -- cat").exits(125).says("pass --create");
    scene.bash("rewrite -pn --from f x/y/z/g").succeeds().prints("x/y/z/g\n");
    scene.bash("rewrite -p --from f f/y/g").exits(125);
    assert_eq!(scene.tree(), ["f", "x"]);
    scene.bash("rewrite --parents --from f x/y/z/g x/y/h -- sort").succeeds();
    assert_eq!([scene.text("x/y/z/g"), scene.text("x/y/h")], [SORTED; 2]);
}

/// Each run has its directories before the next starts, and the one that made them ends first.
#[test]
#[cfg(target_os = "linux")]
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
#[cfg(target_os = "linux")]
fn a_batch_that_fails_leaves_no_parent_directory() {
    let site = Site::new("");
    site.bash("rewrite -j8 -p --create x/{1..4}/{1..8} -- false").exits(1);
    assert_eq!(site.names(), ["f"]);
}

#[test]
#[cfg(target_os = "linux")]
fn a_failed_run_leaves_an_empty_directory_that_was_there_before() {
    let site = Site::new("mkdir x");
    site.bash("rewrite -p --create x/1 x/y/2 -- false").exits(1);
    site.bash("find x").prints("x\n");
}

//! Scenarios in which a set is killed, and another client comes upon it.

use std::path::PathBuf;
use std::process::Command;

use rewrite_testkit::{Run, displaced_in};

use super::table::Trial;
use crate::support::Who::Root;
use crate::support::breakpoint::{RENAMES, on};
use crate::support::{NEW, OLD, UPPER};

const FILES: [&str; 3] = ["d/a", "d/b", "e/c"];

/// `killed` is the set's command, which dies when at least its first file is new.
fn assert_is_recovered(trial: &Trial, mut killed: Command) {
    let finished = killed.run();
    assert!(!finished.status.success() && trial.text(FILES[0]) == NEW, "{finished:?}");
    let next = trial.rewrite_on(1, "e/c -- cat").run().exits(0).says("interrupted");
    let [kept] = &displaced_in(&next.stderr)[..] else { panic!("{next:?}") };
    let kept = trial.join(kept.file_name().unwrap());
    assert_eq!(trial.text(kept.join("d%2Fa.new")), NEW);
    std::fs::remove_dir_all(kept).unwrap();
    assert_eq!(FILES.map(|name| trial.text(name)), [OLD; 3]);
    assert!(!trial.join("d/created").exists());
    trial.rewrite_on(0, &format!("--all-or-nothing {} {UPPER}", FILES.join(" "))).run().exits(0);
    assert_eq!(FILES.map(|name| trial.text(name)), [NEW; 3]);
    let is_ours = |path: &PathBuf| path.to_string_lossy().contains("/.rewrite");
    // The killed run's lock file is taken over only by a run on the file that it is for.
    let is_lock = |path: &PathBuf| path.extension().is_some_and(|end| end == "lock");
    let left: Vec<_> =
        trial.tree().into_iter().filter(|path| is_ours(path) && !is_lock(path)).collect();
    assert!(left.is_empty(), "litter: {left:?}");
}

fn during_the_script(trial: &Trial, options: &str) {
    let files = FILES.join(" ");
    let args = format!("{options} --create {files} d/created --then 'kill -9 $PPID' -- echo OLD");
    assert_is_recovered(trial, trial.rewrite_as(Root, &args));
}

pub fn a_set_that_is_killed_during_its_script_is_rolled_back(trial: &Trial) {
    during_the_script(trial, "");
}

pub fn a_set_that_is_killed_in_place_is_rolled_back(trial: &Trial) {
    during_the_script(trial, "--keep-inode");
}

pub fn a_set_that_is_killed_between_its_renames_is_rolled_back(trial: &Trial) {
    let set = trial.rewrite_as(Root, &format!("--all-or-nothing {} {UPPER}", FILES.join(" ")));
    let at_the_second = on("b").inject(&format!("{RENAMES}:signal=KILL"));
    assert_is_recovered(trial, at_the_second.wrap(&set));
}

//! Which runs recover a killed set, what they restore, and when they leave it as it is.

use std::fs;

use rewrite_testkit::{Run, delete_displaced_files};

use crate::sets::helpers::{
    ALL, INCREMENT, LARGE, METHODS, NEAR_THE_END, THREE_COUNTERS, contents, interrupted, is_told,
    kill_during_the_script,
};
use crate::support::Sandbox;

#[test]
fn the_next_run_on_any_file_by_any_name_rolls_all_back() {
    for method in METHODS {
        for next in [
            "rewrite d/a -- cat",
            "rewrite e/c -- cat",
            "cd d; rewrite b -- cat",
            "ln -s e/c link; rewrite link -- cat",
            "rewrite f d/b e/c -- cat",
            "rewrite --all-or-nothing f e/c -- cat",
            "rewrite --no-lock d/b -- cat",
            "echo 0 | rewrite d/b",
            "rewrite -e d/b -- touch",
        ] {
            let sandbox = interrupted(method);
            is_told(sandbox.bash(next));
            sandbox.assert_holds(ALL, "0\n");
            sandbox.bash(&format!("rewrite {ALL} -- cat")).succeeds();
        }
    }
}

#[test]
fn the_rollback_restores_inode_mode_and_time_and_removes_what_was_created() {
    for method in METHODS {
        let sandbox =
            Sandbox::unsorted(&format!("{THREE_COUNTERS}; chmod 640 d/a; touch -d 2001-01-01 d/a"));
        let look = || sandbox.bash("stat -c '%i %a %h %Y' d/a; find d e -type f | sort").text();
        let before = look();
        let args = format!("{method} --mode 600 -p --create d/a d/new e/sub/new");
        kill_during_the_script(&sandbox, &args, "-- echo 1");
        is_told(sandbox.bash("rewrite d/a -- cat"));
        assert_eq!(look(), before, "{method}");
        sandbox.assert_holds(ALL, "0\n");
    }
}

#[test]
fn a_run_that_is_repeated_after_a_kill_is_applied_once() {
    for method in METHODS {
        let sandbox = interrupted(method);
        is_told(sandbox.bash(&format!("rewrite {method} {ALL} --then true {INCREMENT}")));
        sandbox.assert_holds(ALL, "1\n");
    }
}

#[test]
fn a_check_that_was_killed_runs_again() {
    for method in METHODS {
        for files in ["d/a", ALL] {
            let sandbox = Sandbox::unsorted(THREE_COUNTERS);
            kill_during_the_script(&sandbox, &format!("{method} {files}"), "-- echo bad");
            let again = format!("rewrite {method} {files} --then 'exit 7' -- echo bad");
            sandbox.bash(&again).exits(125).says("status 7");
            sandbox.assert_holds(ALL, "0\n");
        }
    }
}

#[test]
fn a_file_that_the_set_left_as_it_was_leads_to_it_too() {
    for added in ["t/new", "t/sub/new"] {
        let sandbox = Sandbox::unsorted("mkdir -p t/sub; echo 0 >t/a; rewrite --from t out");
        sandbox.write(added, "bad\n");
        kill_during_the_script(&sandbox, "--from t out", "");
        is_told(sandbox.bash(&format!("rm {added}; rewrite --from t out")));
        sandbox.bash("find out -type f").prints("out/a\n");
        sandbox.assert_holds("out/a", "0\n");
    }
}

#[test]
fn a_file_outside_the_set_does_not() {
    let sandbox = interrupted("");
    sandbox.bash("echo new | rewrite d/other").succeeds();
    assert_eq!(contents(&sandbox), "1 1 1");
}

#[test]
fn a_file_is_not_taken_for_the_old_one_by_its_start_and_its_time() {
    let sandbox = Sandbox::unsorted(&format!("{LARGE}; chmod 644 d/a"));
    kill_during_the_script(&sandbox, "--mode 600 d/a", NEAR_THE_END);
    is_told(sandbox.bash("chmod 644 d/a; rewrite d/a -- cat")).says("not rolled back");
    sandbox.bash("cmp old .rewrite-*/*/a.old").succeeds();

    for method in METHODS {
        let sandbox = Sandbox::unsorted(LARGE);
        kill_during_the_script(&sandbox, &format!("{method} d/a"), NEAR_THE_END);
        is_told(sandbox.bash("rewrite d/a -- cat; cmp old d/a"));
    }
}

#[test]
fn an_old_file_that_has_been_edited_does_not_pass_for_the_old_one() {
    const EDIT: &str = "echo 7 | tee .rewrite-*/*/a.old >/dev/null";
    for method in METHODS {
        let sandbox = interrupted(method);
        is_told(sandbox.bash(&format!("{EDIT}; rewrite d/b -- cat"))).says("a.old has changed");
        assert_eq!(contents(&sandbox), "1 1 1");

        let sandbox = Sandbox::unsorted(THREE_COUNTERS);
        let line = format!("rewrite {method} d/a --then '{EDIT}; false' {INCREMENT}");
        sandbox.bash(&line).exits(125).says("something else changed the file");
    }
}

#[test]
fn quiet_does_not_hide_that_a_set_stays_mixed() {
    let sandbox = interrupted("");
    is_told(sandbox.bash("echo mine >e/c; rewrite -q d/a -- cat")).says("not rolled back");
}

#[test]
fn a_set_that_stays_makes_no_later_run_wait_for_its_other_files() {
    let sandbox = interrupted("");
    is_told(sandbox.bash("echo mine >e/c; rewrite d/a -- cat"));
    is_told(sandbox.bash("flock d/b rewrite --lock-timeout 0 d/a --then true -- cat"));
}

#[test]
fn a_dry_run_only_warns() {
    let sandbox = interrupted("");
    let before = sandbox.leftovers();
    is_told(sandbox.bash("rewrite -n e/c -- cat"));
    assert_eq!((contents(&sandbox), sandbox.leftovers()), ("1 1 1".into(), before));
}

#[test]
fn another_file_or_set_in_the_directory_does_not_spoil_the_recovery() {
    let sandbox = interrupted("");
    sandbox
        .bash("echo new | rewrite d/other; rewrite --create d/x e/y --then true -- echo new")
        .exits(0);
    is_told(sandbox.bash("rewrite d/a -- cat"));
    sandbox.assert_holds(ALL, "0\n");
    sandbox.assert_holds("d/other d/x e/y", "new\n");
}

#[test]
fn a_set_that_someone_has_built_on_stays_and_its_old_files_are_named() {
    for method in METHODS {
        for (change, left) in [
            ("echo mine >>d/b", "1 1 mine 1"),
            ("echo 7 >e/c", "1 1 7"),
            ("touch -r e/c time; echo 7 >e/c; touch -r time e/c", "1 1 7"),
            ("sed -i s/1/7/ d/b", "1 7 1"),
            ("rm e/c", "1 1"),
        ] {
            let sandbox = interrupted(method);
            sandbox.bash(change).succeeds();
            let finished = is_told(sandbox.bash("rewrite d/a -- cat")).says(".rewrite-");
            assert_eq!(contents(&sandbox), left, "{method} [{change}]: {}", finished.stderr);
            let kept = sandbox.copies().iter().filter(|copy| *copy == "0\n").count();
            assert_eq!(kept, 3, "{method} [{change}]: {:?}", sandbox.leftovers());

            // Later sets work, and cost none of those copies.
            sandbox.bash(&format!("rewrite --create {ALL} --then true -- echo 2")).exits(0);
            assert_eq!(contents(&sandbox), "2 2 2");
            assert_eq!(sandbox.copies().iter().filter(|copy| *copy == "0\n").count(), 3);
        }
    }
}

#[test]
fn the_script_runs_over_such_a_set_even_if_nothing_changes() {
    let sandbox = interrupted("");
    sandbox.bash("echo mine >>e/c").succeeds();
    let finished = sandbox.bash("rewrite d/a d/b --then 'exit 7' -- echo 1");
    assert!(!finished.status.success(), "{}", finished.stderr);
    finished.says("interrupted").says("status 7");
    assert_eq!(contents(&sandbox), "1 1 1 mine");
}

#[test]
fn runs_that_start_together_after_a_kill_recover_once_and_lose_no_update() {
    for round in 0..6 {
        let sandbox = interrupted(METHODS[round % 2]);
        let runs = ["d/a", "e/c", "d/b", "--all-or-nothing e/c d/b d/a"].map(|files| {
            sandbox.bash_command(&format!("rewrite --lock-timeout 60 {files} {INCREMENT}")).start()
        });
        for run in runs {
            delete_displaced_files(&run.finish().exits(0).stderr);
        }
        sandbox.assert_holds(ALL, "2\n");
    }
}

#[test]
fn what_a_kill_leaves_is_private_and_tells_which_file_it_is_of() {
    let sandbox = Sandbox::unsorted("mkdir d; echo 0 | tee d/first.conf >d/second.conf");
    kill_during_the_script(&sandbox, "d/*", INCREMENT);
    sandbox.bash("stat -c %a .rewrite-*/*").prints("700\n");
    sandbox.bash("cat .rewrite-*/*/{first,second}.conf.old").prints("0\n0\n");
    sandbox.bash("stat -c %h d/*").prints("1\n1\n");
}

#[test]
fn a_torn_or_garbled_journal_changes_no_file() {
    let mut random = fastrand::Rng::with_seed(20);
    for round in 0..40 {
        let sandbox = interrupted(METHODS[round % 2]);
        let journal =
            sandbox.leftovers().into_iter().find(|path| path.ends_with("journal")).unwrap();
        let mut bytes = fs::read(&journal).unwrap();
        let place = random.usize(..bytes.len());
        match round / 2 % 4 {
            0 => bytes.truncate(place),
            1 => bytes[place] ^= 1,
            2 => bytes[place..].fill(0xff),
            _ => random.fill(&mut bytes),
        }
        fs::write(journal, bytes).unwrap();
        let finished = sandbox.bash(&format!("rewrite {ALL} -- cat")).exits(0);
        assert_eq!(contents(&sandbox), "1 1 1", "round {round}: {}", finished.stderr);
    }
}

#[test]
fn the_journal_of_other_files_of_the_same_names_changes_none() {
    for method in METHODS {
        let (theirs, sandbox) =
            (interrupted(method), Sandbox::unsorted("mkdir d e; echo 7 | tee d/a d/b >e/c"));
        sandbox.bash(&format!("cp -a '{}'/.rewrite-* .", theirs.path().display())).succeeds();
        sandbox.bash(&format!("rewrite {ALL} -- cat")).exits(0);
        assert_eq!([contents(&sandbox), contents(&theirs)], ["7 7 7", "1 1 1"]);
    }
}

#[test]
fn a_sweep_of_empty_files_commits_nothing() {
    for change in ["-- tr 0 1", "--keep-inode -- tr 0 1", "--mode 600 -- cat"] {
        let sandbox = Sandbox::unsorted(&format!("{THREE_COUNTERS}; chmod 644 {ALL}"));
        kill_during_the_script(&sandbox, ALL, change);
        is_told(sandbox.bash("find . -empty -delete; rewrite e/c -- cat")).says("are rolled back");
        assert_eq!((contents(&sandbox), sandbox.mode("d/a")), ("0 0 0".into(), 0o644), "{change}");
    }
}

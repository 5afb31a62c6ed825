//! What `--undo` takes back, and what it leaves.

use super::{listing, recorded};
use crate::support::{SORTED, Sandbox, UNSORTED};

#[test]
fn a_typed_run_is_taken_back_and_named() {
    let sandbox = Sandbox::unsorted("chmod 640 f");
    sandbox.typed("rewrite f -- wc -l").finish().succeeds();
    assert_eq!(sandbox.relative_tree(), ["f"]);
    sandbox.bash("rewrite --undo f").exits(0).says("rewrite: f: restored\n");
    sandbox.assert_only("f", UNSORTED);
    assert_eq!(sandbox.mode("f"), 0o640);
}

#[test]
fn every_kind_of_run_is_taken_back_and_redone() {
    let setup = r"mkdir t t/sub; echo t >t/sub/a; cp f g; : >empty; ln -s f link; ln -s new dangling
        cp f $'odd \n-name'; cp f fixed; chmod 444 fixed";
    for line in [
        "rewrite --create f g h -c 'cat; echo x'",
        "rewrite --all-or-nothing f g t/sub/a -- sed s/^/x/",
        "rewrite --then true link -- sort",
        "rewrite f g -c 'test $1 = f; sort' || :",
        "rewrite --from t out/deep",
        "echo x | rewrite -p d/e/f",
        "umask 077; echo x | rewrite -p private/secret",
        ": | rewrite --allow-empty nothing",
        "echo x | rewrite --mode 400 secret",
        "echo x | rewrite dangling",
        "rewrite -a empty -- echo x",
        "rewrite --allow-empty f -- true",
        "rewrite -e odd* -c 'echo x >\"$1\"'",
        "rewrite --mode 400 f -- cat",
        "rewrite --mode 755 f -- sort",
        "rewrite --force fixed -- sort",
        "umask 777; rewrite -q f -- sort",
        "cd t/sub; rewrite ../../f -- sort",
    ] {
        let sandbox = Sandbox::unsorted(setup);
        let before = listing(&sandbox);
        sandbox.bash(&format!("export REWRITE_UNDO=1; {line}")).exits(0);
        let after = listing(&sandbox);
        assert_ne!(after, before, "{line}");
        for _ in 0..2 {
            sandbox.bash("rewrite -q --undo").succeeds();
            assert_eq!(listing(&sandbox), before, "{line}");
            sandbox.bash("rewrite --undo").exits(125).says("nothing to undo");
            sandbox.bash("umask 027; rewrite -q --redo").succeeds();
            assert_eq!(listing(&sandbox), after, "{line}");
            sandbox.bash("rewrite --redo").exits(125).says("nothing to redo");
        }
    }
}

#[test]
fn it_writes_in_place_if_the_run_did() {
    for option in ["--keep-inode", "--keep-inode=auto"] {
        let sandbox = recorded(&format!("ln f g; rewrite {option} f -- sort"));
        sandbox.bash("rewrite -q --undo").succeeds();
        sandbox.assert_all(&["f", "g"], UNSORTED);
        sandbox.bash("rewrite -q --redo").succeeds();
        sandbox.assert_all(&["f", "g"], SORTED);
    }
    let sandbox = recorded("rewrite --keep-inode=auto f -- sort; ln f g");
    sandbox.bash("rewrite --undo").exits(0);
    assert_eq!(["f", "g"].map(|name| sandbox.text(name)), [UNSORTED, SORTED]);
}

#[test]
fn repeating_it_goes_further_back() {
    for file in ["", "f"] {
        let sandbox = recorded("for n in 1 2 3; do rewrite f -- echo $n; rewrite f -- cat; done");
        for content in ["2\n", "1\n", UNSORTED] {
            sandbox.bash(&format!("REWRITE_UNDO=1 rewrite --undo {file}")).exits(0);
            sandbox.assert_only("f", content);
        }
        sandbox.bash(&format!("rewrite --undo {file}")).exits(125).says("is recorded");
        sandbox.assert_only("f", UNSORTED);
    }
}

#[test]
fn runs_that_changed_nothing_are_passed_over() {
    let sandbox = recorded(
        "rewrite f -- sort; rewrite -n f -- echo x; rewrite f -- false || :
        rewrite --then false f -- echo x || :; echo x | rewrite",
    );
    sandbox.bash("rewrite --undo").exits(0);
    sandbox.assert_only("f", UNSORTED);
}

#[test]
fn one_file_of_a_run_can_be_taken_back_before_the_others() {
    let sandbox = recorded("cp f g; cp f h; rewrite f g h -- sort; rewrite h -- echo x");
    sandbox.bash("rewrite --undo ./g missing").exits(125).says("missing: no change to it");
    sandbox.bash(": | rewrite --undo --files-from -").succeeds();
    sandbox.bash("rewrite -q --undo g \"$PWD/g\" h").succeeds();
    assert_eq!(["f", "g", "h"].map(|name| sandbox.text(name)), [SORTED, UNSORTED, SORTED]);
    sandbox.bash("rewrite --undo").says("rewrite: f: restored\nrewrite: h: restored\n");
    sandbox.assert_all(&["f", "g", "h"], UNSORTED);
}

#[test]
fn a_later_change_stops_all_of_it_and_the_copy_is_named() {
    for later in ["echo mine >>g", r"printf 'a\nc\n' >g", "chmod 600 g", "rm g"] {
        let sandbox = recorded(&format!("cp f g; rewrite f g -- sort; {later}"));
        let before = sandbox.bash("ls -l; cat *").text();
        let finished = sandbox.bash("rewrite --undo").exits(125).says("g: ").says("since");
        let copy = finished.said_after("its old content is in ").split_once(';').unwrap().0;
        assert_eq!(sandbox.text(copy), UNSORTED);
        assert_eq!(sandbox.bash("ls -l; cat *").text(), before);
    }
    let sandbox = recorded("echo x | rewrite new; echo mine >>new");
    sandbox.bash("rewrite --undo").exits(125).says("the run created it, but it has changed");
    assert_eq!(sandbox.text("new"), "x\nmine\n");
}

#[test]
fn it_follows_no_link_that_has_taken_a_names_place() {
    for swap in ["mv d/f other; ln -s ../other d/f", "mv d e; ln -s e d"] {
        let sandbox = recorded(&format!("mkdir d; mv f d; rewrite d/f -- sort; {swap}"));
        sandbox.bash("rewrite --undo").exits(125).says("no longer leads straight");
        assert_eq!(sandbox.text("d/f"), SORTED);
    }
}

#[test]
fn it_takes_back_the_file_that_was_changed_wherever_the_script_points_a_link() {
    let sandbox = recorded(
        "mkdir one; mv f one; ln -s one live
        rewrite live/f --then 'cp -R one two; ln -sfn two live' -- sort",
    );
    sandbox.bash("rewrite -q --undo").succeeds();
    assert_eq!(["one/f", "two/f"].map(|name| sandbox.text(name)), [UNSORTED, SORTED]);

    let sandbox = recorded("mkdir d; mv f d; rewrite d/f --then 'mv d e' -- echo null");
    sandbox.bash("rewrite --undo").exits(125).says("its old content is in");
}

#[test]
fn a_file_that_is_already_back_is_no_obstacle() {
    let sandbox = recorded("cp f g; rewrite --create f g h -- echo x; rm h; printf 'b\\na\\n' >g");
    sandbox.bash("rewrite --undo").exits(0).says("g: it is already").says("f: restored");
    sandbox.assert_all(&["f", "g"], UNSORTED);
}

#[test]
fn a_file_whose_directory_is_gone_is_no_obstacle_either() {
    let sandbox = recorded("rewrite -p --create f d/new -- echo x; rm -r d");
    sandbox.bash("rewrite -q --undo").succeeds();
    sandbox.assert_only("f", UNSORTED);
}

/// Taking back a creation removes the file, in a set.
#[test]
#[cfg(target_os = "linux")]
#[ignore = "needs strace"]
fn a_listed_file_that_a_killed_undo_has_removed_comes_back_and_is_not_skipped() {
    let mut came_back = 0;
    for number in 1..=4 {
        let sandbox = recorded("rewrite --from f a b -- cat");
        let kill = format!("strace -fo /dev/null -e inject=unlinkat:signal=KILL:when={number}");
        sandbox.bash(&format!("{kill} rewrite --undo"));
        if sandbox.join("a").exists() || !sandbox.join("b").exists() {
            continue;
        }
        let finished = sandbox.bash("echo a | rewrite --files-from - --text-only -- sort");
        finished.exits(0).says("rolled back");
        assert_eq!([sandbox.text("a"), sandbox.text("b")], [SORTED, UNSORTED]);
        came_back += 1;
    }
    assert!(came_back > 0, "no kill fell between the two removals");
}

#[test]
fn a_dry_run_shows_what_it_would_do_and_forgets_nothing() {
    let sandbox = recorded("rewrite --create f new -- echo x");
    sandbox.bash("rewrite --undo -n --exit-code").exits(1).prints("f\nnew\n");
    let diff =
        "--- f\n+++ f\n@@ -1 +1,2 @@\n-x\n+b\n+a\n--- new\n+++ /dev/null\n@@ -1 +0,0 @@\n-x\n";
    sandbox.bash("rewrite --undo -nd").succeeds().prints(diff);
    sandbox.assert_all(&["f", "new"], "x\n");
    sandbox.bash("rewrite --undo -d").exits(0).prints(diff).says("new: removed");
    sandbox.assert_only("f", UNSORTED);
}

#[test]
fn one_no_declines_all_of_it() {
    let sandbox = recorded("rewrite --create f new -- echo x");
    for (answer, status, names) in [("n\n", 1, &["f", "new"][..]), ("y\n", 0, &["f"])] {
        let mut terminal = sandbox.typed("rewrite --undo -i");
        terminal.wait_for("Change f?").type_keys("y\n").wait_for("Remove new?");
        terminal.type_keys(answer).finish().exits(status);
        sandbox.assert_all(names, if status == 0 { UNSORTED } else { "x\n" });
    }
}

#[test]
fn a_change_made_while_it_asks_wins() {
    for (name, question) in [("f", "Change f?"), ("new", "Remove new?")] {
        let sandbox = recorded(&format!("rewrite --create {name} -- echo x"));
        let mut terminal = sandbox.typed("rewrite --undo -i");
        terminal.wait_for(question);
        sandbox.write(name, "theirs\n");
        terminal.type_keys("y\n").finish().exits(125);
        assert_eq!(sandbox.text(name), "theirs\n");
    }
}

#[test]
fn it_takes_no_option_that_makes_content() {
    let sandbox = recorded("rewrite f -- sort");
    for options in ["f -- cat", "-c cat", "--from f", "--envsubst", "--then true", "--mode 600"] {
        for flag in ["--undo", "--redo"] {
            let finished = sandbox.bash(&format!("rewrite {flag} {options}"));
            finished.exits(125).says("cannot be used with");
        }
    }
    sandbox.assert_only("f", SORTED);
}

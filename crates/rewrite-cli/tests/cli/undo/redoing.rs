//! `--redo`: nothing that an undo displaces is lost.

use super::{HISTORY, listing, recorded};
use crate::support::{SORTED, Sandbox, UNSORTED};

#[test]
fn undos_are_redone_from_the_last_to_the_first() {
    let sandbox = recorded("rewrite f -- sort; echo secret | rewrite key");
    sandbox.bash("rewrite -q --undo; rewrite -q --undo").succeeds();
    sandbox.assert_only("f", UNSORTED);
    sandbox.bash("rewrite --redo").exits(0).says("f: changed again").says("rewrite f -- sort");
    sandbox.assert_only("f", SORTED);
    sandbox.bash("rewrite --redo").exits(0).says("key: created again");
    assert_eq!(sandbox.text("key"), "secret\n");
    sandbox.bash("rewrite --redo").exits(125).says("nothing to redo");
}

#[test]
fn it_needs_an_undo_and_takes_no_file() {
    Sandbox::unsorted("").bash("rewrite --redo").exits(125).says("nothing to redo");
    let sandbox = recorded("rewrite f -- sort; rewrite -n --undo");
    sandbox.bash("rewrite --redo").exits(125).says("nothing to redo");
    sandbox.bash("rewrite -q --undo; rewrite --redo --undo").exits(125).says("cannot be used with");
    for files in ["f", "-", "--files-from /dev/null"] {
        sandbox.bash(&format!("rewrite --redo {files}")).exits(125).says("takes no FILE");
    }
    sandbox.assert_only("f", UNSORTED);
}

#[test]
fn a_later_change_stops_all_of_it_and_the_copy_is_named() {
    for later in ["echo mine >>g", "chmod 600 g", "rm g", "rewrite g -- echo 1", "echo mine >new"] {
        let sandbox = recorded(&format!(
            "cp f g; rewrite --create f g new -- echo x; rewrite --undo; {later}"
        ));
        let before = listing(&sandbox);
        for options in ["", "--force"] {
            let finished = sandbox.bash(&format!("rewrite --redo {options}")).exits(125);
            let copy = finished.said_after("had made of it is in ").split_once(';').unwrap().0;
            assert_eq!(sandbox.text(copy), "x\n");
            assert_eq!(listing(&sandbox), before, "{later}");
        }
    }
}

#[test]
fn a_new_run_leaves_it_possible_and_the_next_undo_takes_back_the_redo() {
    let sandbox = recorded("cp f g; rewrite f -- sort; rewrite --undo; rewrite g -- sort");
    sandbox.bash("rewrite -q --redo").succeeds();
    sandbox.assert_all(&["f", "g"], SORTED);
    sandbox.bash("rewrite -q --undo").succeeds();
    assert_eq!(["f", "g"].map(|name| sandbox.text(name)), [UNSORTED, SORTED]);
}

#[test]
fn what_it_makes_again_is_the_last_change_of_the_file() {
    let sandbox = recorded(
        "rewrite f -- echo 1; rewrite --undo; rewrite f -- sort; rewrite f -- sort -r; rewrite --redo",
    );
    for content in [UNSORTED, SORTED, UNSORTED] {
        sandbox.bash("rewrite -q --undo f").succeeds();
        sandbox.assert_only("f", content);
    }
}

#[test]
fn it_applies_just_the_files_of_an_undo_with_names() {
    let sandbox = recorded("cp f g; cp f h; rewrite f g -- sort; rewrite h -- sort");
    sandbox.bash("rewrite -q --undo f; rewrite -q --undo g h; rewrite -q --redo").succeeds();
    assert_eq!(["f", "g", "h"].map(|name| sandbox.text(name)), [UNSORTED, SORTED, SORTED]);
}

#[test]
fn a_dry_run_shows_what_it_would_do_and_makes_no_directory() {
    let sandbox = recorded("rewrite -p --create d/new f -- echo x; rewrite --undo");
    sandbox.bash("rewrite --redo -n --exit-code").exits(1).prints("d/new\nf\n");
    let diff =
        "--- /dev/null\n+++ d/new\n@@ -0,0 +1 @@\n+x\n--- f\n+++ f\n@@ -1,2 +1 @@\n-b\n-a\n+x\n";
    sandbox.bash("rewrite --redo -nd").succeeds().prints(diff);
    sandbox.assert_only("f", UNSORTED);
    sandbox.bash("rewrite --redo -d").exits(0).prints(diff);
    assert_eq!(["d/new", "f"].map(|name| sandbox.text(name)), ["x\n"; 2]);
}

#[test]
fn one_no_declines_all_of_it() {
    let sandbox = recorded("rewrite -p --create d/new f -- echo x; rewrite --undo");
    let answer = |keys: &str| {
        let mut terminal = sandbox.typed("rewrite --redo -i");
        terminal.wait_for("about to redo").wait_for("Create d/new?").type_keys("y\n");
        terminal.wait_for("Change f?").type_keys(keys).finish()
    };
    answer("n\n").exits(1);
    sandbox.assert_only("f", UNSORTED);
    answer("y\n").exits(0);
    assert_eq!(["d/new", "f"].map(|name| sandbox.text(name)), ["x\n"; 2]);
}

#[test]
fn an_undo_that_was_declined_or_overtaken_leaves_nothing_to_redo() {
    for (answer, status) in [("n\n", 1), ("y\n", 125)] {
        let sandbox = recorded("rewrite f -- sort");
        let mut terminal = sandbox.typed("rewrite --undo -i");
        terminal.wait_for("Change f?");
        sandbox.write("f", "theirs\n");
        terminal.type_keys(answer).finish().exits(status);
        sandbox.bash("rewrite --redo").exits(125).says("nothing to redo");
        sandbox.assert_only("f", "theirs\n");
    }
}

#[test]
fn a_damaged_copy_changes_nothing() {
    for (damage, message) in [("echo z | tee", "is damaged"), ("rm", "cannot read its copy")] {
        let sandbox = recorded("cp f g; rewrite f g -- sort; rewrite --undo");
        sandbox.bash(&format!("{damage} $(ls {HISTORY}/*.new | tail -n 1)")).exits(0);
        sandbox.bash("rewrite --redo").exits(125).says(message);
        sandbox.assert_all(&["f", "g"], UNSORTED);
    }
}

#[test]
fn it_creates_nothing_behind_a_link_that_has_taken_a_directorys_place() {
    for file in ["d/new", "d/sub/new"] {
        let sandbox = recorded(&format!(
            "mkdir d; echo x | rewrite -p {file}; rewrite --undo; mv d e; ln -s e d"
        ));
        let before = listing(&sandbox);
        sandbox.bash("rewrite --redo").exits(125).says(file);
        assert_eq!(listing(&sandbox), before);
    }
}

#[test]
fn it_makes_again_a_directory_that_the_undo_of_another_run_has_removed() {
    let sandbox = recorded(
        "rewrite -p --create d/x f -- echo 1; rewrite --undo d/x; echo key | rewrite d/y
        rewrite --undo; rewrite --undo; test ! -e d",
    );
    sandbox.bash("rewrite -q --redo && rewrite -q --redo").succeeds();
    assert_eq!(sandbox.text("d/y"), "key\n");
}

#[test]
fn a_file_that_is_already_as_the_run_left_it_is_no_obstacle() {
    let sandbox = recorded("cp f g; rewrite f g -- sort; rewrite --undo; sort -o g g");
    sandbox.bash("rewrite --redo").exits(0).says("g: it is already as the run left it");
    sandbox.bash("rewrite -q --undo").succeeds();
    assert_eq!(["f", "g"].map(|name| sandbox.text(name)), [UNSORTED, SORTED]);
}

#[test]
fn undos_and_redos_at_the_same_time_lose_neither_content() {
    let sandbox = recorded("cp f g; rewrite f g -- sort");
    let racing = "for flag in --undo --redo --undo --redo; do
            for n in $(seq 15); do rewrite --no-sync $flag || :; done &
        done; wait";
    sandbox.bash(racing).exits(0);
    for (flag, content) in [("--undo", UNSORTED), ("--redo", SORTED), ("--undo", UNSORTED)] {
        sandbox.bash(&format!("rewrite {flag}"));
        sandbox.assert_all(&["f", "g"], content);
    }
}

/// The model is a stack of states for the undos, and another for the redos.
#[test]
fn any_order_of_runs_undos_and_redos_agrees_with_a_model() {
    let mut rng = fastrand::Rng::with_seed(31);
    let sandbox = Sandbox::with_old(&["a", "b"]);
    let (mut made, mut undone) = (Vec::new(), Vec::new());
    for turn in 0..120 {
        let (flag, from, to) = match rng.u8(..5) {
            0 => {
                let file = rng.choice(["a", "b"]).unwrap();
                let before = sandbox.text(file);
                let run = format!("REWRITE_UNDO=1 rewrite --no-sync {file} -- echo {turn}");
                sandbox.bash(&run).succeeds();
                made.push((file, sandbox.text(file), before));
                continue;
            }
            1 | 2 => ("--undo", &mut made, &mut undone),
            _ => ("--redo", &mut undone, &mut made),
        };
        let is_possible = from.last().is_some_and(|(file, now, _)| sandbox.text(file) == *now);
        let finished = sandbox.bash(&format!("rewrite --no-sync {flag}"));
        finished.exits(if is_possible { 0 } else { 125 });
        if is_possible {
            let (file, was, becomes) = from.pop().unwrap();
            assert_eq!(sandbox.text(file), becomes, "{flag} in turn {turn}");
            to.push((file, becomes, was));
        }
    }
}

/// With the mode alone, the mask of an ACL would come back as the rights of the group.
#[test]
#[ignore = "needs setfacl"]
fn what_it_creates_again_has_the_acls_that_the_undo_found() {
    for (before, after) in [
        (":", "setfacl -m g::-,u:4321:r d/key; setfacl -m g::-,u:4321:rwx,d:u:4322:r d"),
        ("setfacl -m d:u:4321:rwx .", ":"),
        ("setfacl -m d:u:4321:rwx .", "setfacl -b d/key d; chmod 640 d/key; chmod 750 d"),
    ] {
        let sandbox = recorded(&format!("{before}; echo s | rewrite -p --mode 640 d/key; {after}"));
        let acls = || sandbox.bash("getfacl -n d d/key").succeeds().text();
        let expected = acls();
        sandbox.bash("rewrite -q --undo && test ! -e d && rewrite -q --redo").succeeds();
        assert_eq!(acls(), expected, "{before}; {after}");

        sandbox.bash("setfacl -b d d/key; chmod 640 d/key").succeeds();
        let expected = acls();
        sandbox.bash("rewrite -q --undo && rewrite -q --redo").succeeds();
        assert_eq!(acls(), expected, "{before}; {after}");
    }
}

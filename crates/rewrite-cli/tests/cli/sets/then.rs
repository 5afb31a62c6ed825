//! `--then`: a script after the commit, and the rollback if it fails.

use std::os::unix::fs::MetadataExt;

use rewrite_testkit::Run;

use crate::support::{PAUSE, SORTED, Sandbox, UNSORTED};

const TREE: &str =
    "mkdir -p t/sub out; echo new | tee t/a t/sub/b >/dev/null; cp f out/a; chmod 640 out/a";

/// What must come back with the old content.
fn metadata(sandbox: &Sandbox) -> (u64, u32, i64, i64) {
    let found = sandbox.stat("out/a");
    (found.ino(), found.mode(), found.mtime(), found.mtime_nsec())
}

#[test]
fn it_runs_once_after_all_files_and_only_after_a_change() {
    let sandbox = Sandbox::unsorted("cp f g");
    let run =
        |options| sandbox.bash(&format!("rewrite {options} f g --then 'cat f g >>log' -- sort"));
    run("-n").succeeds().prints("f\ng\n");
    run("--exit-code").exits(1);
    run("--exit-code").succeeds();
    assert_eq!(sandbox.text("log"), SORTED.repeat(2));
    assert_eq!(sandbox.relative_tree(), ["f", "g", "log"]);
}

#[test]
fn a_new_mode_alone_is_a_change() {
    let sandbox = Sandbox::unsorted("chmod 644 f");
    sandbox.bash("rewrite --mode 600 f --then 'echo ran' -- cat").exits(0).says_exactly(&["ran"]);
}

#[test]
fn it_leaves_our_stdin_and_stdout_alone() {
    let sandbox = Sandbox::unsorted("");
    let finished = sandbox.bash("echo list | { rewrite f --then 'cat; echo said' -- sort; cat; }");
    finished.exits(0).prints("list\n").says_exactly(&["said"]);
}

#[test]
fn a_failure_takes_everything_back() {
    for (options, script, status, cause) in [
        ("", "exit 3", 125, "status 3"),
        ("", "false | cat", 125, "status 1"),
        ("", "no-such-command", 125, "status 127"),
        ("", "kill -9 $$", 125, "signal 9"),
        ("--ok-exit 3", "exit 3", 125, "status 3"),
        ("--backup --mode 600", "false", 125, "status 1"),
        ("--backup=old/", "false", 125, "status 1"),
        ("--keep-inode", "false", 125, "status 1"),
        ("--timeout 2", "sleep 100", 124, "did not finish"),
    ] {
        let sandbox = Sandbox::unsorted(TREE);
        let (tree, before) = (sandbox.relative_tree(), metadata(&sandbox));
        let then = format!("--then 'grep -q new out/a; grep -q new out/sub/b; {script}'");
        let finished = sandbox.bash(&format!("rewrite {options} --from t out {then} -- cat"));
        finished.exits(status).says(cause);
        assert_eq!(
            (sandbox.relative_tree(), metadata(&sandbox)),
            (tree, before),
            "{options} {script}"
        );
        assert_eq!(sandbox.text("out/a"), UNSORTED);
    }
}

#[test]
fn its_failure_is_not_counted_against_a_file() {
    let finished = Sandbox::unsorted("cp f g").bash("rewrite f g --then false -- sort").exits(125);
    finished.says("every file is as it was").says("2 files: 0 changed, 2 left as before");
}

#[test]
fn it_does_not_run_when_a_file_fails() {
    let sandbox = Sandbox::unsorted("echo z >g");
    sandbox.bash("rewrite f g --then 'touch ran' -- grep a").exits(1);
    assert_eq!((sandbox.text("f"), sandbox.relative_tree().len()), (UNSORTED.into(), 2));
}

#[test]
fn a_signal_ends_the_script_and_takes_everything_back() {
    for (name, number) in [("TERM", libc::SIGTERM), ("INT", libc::SIGINT), ("HUP", libc::SIGHUP)] {
        let sandbox = Sandbox::unsorted(TREE);
        let (tree, before) = (sandbox.relative_tree(), metadata(&sandbox));
        let running = sandbox.rewrite(&["--from", "t", "out", "--then", PAUSE]).start();
        sandbox.wait_until_paused(1);
        assert_eq!(sandbox.text("out/a"), "new\n");
        running.signal(name);
        sandbox.finish_alone(running).dies_of(number);
        assert_eq!((sandbox.relative_tree(), metadata(&sandbox)), (tree, before));
        assert_eq!(sandbox.text("out/a"), UNSORTED);
    }
}

#[test]
fn the_locks_are_held_while_it_runs() {
    let sandbox = Sandbox::unsorted("");
    let first = sandbox.rewrite(&["f", "--then", &format!("{PAUSE}; false"), "--", "sort"]).start();
    sandbox.wait_until_paused(1);
    let mut second = sandbox.rewrite(&["-a", "f", "--", "echo", "c"]).start();
    second.wait_until_it_says("waiting for another process");
    sandbox.resume();
    first.finish().exits(125);
    second.finish().exits(0);
    sandbox.assert_only("f", "b\na\nc\n");
}

#[test]
#[cfg(target_os = "linux")]
fn the_script_may_lock_the_files_while_other_runs_still_wait() {
    let setup = "echo a >same; cp f linked; ln linked other; ln -s f symlink; mkdir d; cp f d/f";
    for (options, files) in [
        ("", "f"),
        ("", "f same d/f"),
        ("", "symlink"),
        ("-q", "linked other"),
        ("--create", "f new"),
        ("--backup", "f same"),
        ("--keep-inode", "f same d/f"),
        ("--mode 600", "same"),
    ] {
        let sandbox = Sandbox::unsorted(setup);
        let script = format!(
            r#"for file in {files}; do
                flock --nonblock $file true
                rewrite --lock-timeout 0 $file -- echo early 2>>"$SIDE/said" || test $? = 125
            done"#
        );
        let line = format!("rewrite {options} --allow-empty {files} --then '{script}' -- sort");
        sandbox.bash(&line).succeeds();
        let refusals = sandbox.side.text("said").matches("hint: try again later").count();
        assert_eq!(refusals, files.split(' ').count(), "{line}");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn cargo_can_check_its_own_lock_file() {
    let sandbox = Sandbox::unsorted("mkdir src; touch src/lib.rs");
    sandbox.write("Cargo.toml", "[package]\nname = 'old'\nedition = '2021'\n[workspace]\n");
    let cargo = format!("\"{}\" --quiet --offline", env!("CARGO"));
    sandbox.bash(&format!("{cargo} generate-lockfile")).succeeds();
    // The limit turns a hang into a failure of this test.
    let rename = "rewrite --timeout 100 Cargo.toml Cargo.lock";
    sandbox.bash(&format!("{rename} --then '{cargo} fetch --locked' -- sed s/old/new/")).succeeds();
    assert!(sandbox.text("Cargo.lock").contains(r#"name = "new""#));
}

#[test]
#[cfg(target_os = "linux")]
fn a_lock_that_the_script_leaves_behind_holds_up_neither_the_commit_nor_the_rollback() {
    for option in ["--all-or-nothing", "--keep-inode"] {
        for (end, status, content) in [("true", 0, SORTED), ("false", 125, UNSORTED)] {
            let sandbox = Sandbox::unsorted("");
            let then = format!("exec 9<f; flock --nonblock 9; {PAUSE} &>/dev/null & {end}");
            sandbox.rewrite(&[option, "f", "--then", &then, "--", "sort"]).run().exits(status);
            sandbox.assert_only("f", content);
        }
    }
}

/// No lock on a name reaches a run that comes by another name.
#[test]
fn a_change_in_place_stays_locked_for_the_files_other_links() {
    let sandbox = Sandbox::unsorted("mkdir d; ln f d/link");
    let then = format!("{PAUSE}; false");
    let first = sandbox.rewrite(&["--keep-inode", "f", "--then", &then, "--", "sort"]).start();
    sandbox.wait_until_paused(1);
    let mut second = sandbox.rewrite(&["--keep-inode", "-a", "d/link", "--", "echo", "c"]).start();
    second.wait_until_it_says("waiting for another process");
    sandbox.resume();
    first.finish().exits(125);
    second.finish().exits(0);
    assert_eq!(sandbox.text("f"), "b\na\nc\n");
}

#[test]
fn a_server_that_it_starts_is_left_running_and_holds_no_lock() {
    let sandbox = Sandbox::unsorted("");
    let then = format!("{PAUSE} >/dev/null 2>&1 &");
    sandbox.rewrite(&["f", "--then", &then, "--", "sort"]).run().succeeds();
    sandbox.wait_until_paused(1);
    sandbox
        .bash("rewrite --lock-timeout 0 f -- sort -r; kill -0 $(cat \"$SIDE/paused\")")
        .succeeds();
}

#[test]
fn a_script_that_deletes_the_old_content_leaves_the_new_whole_and_hears_the_truth() {
    for option in ["", "--keep-inode"] {
        let sandbox = Sandbox::unsorted("mkdir d; mv f d");
        let script = "find . -name .rewrite-\\* -prune -exec rm -r {} +; false";
        let line = format!("rewrite {option} d/f --then '{script}' -- echo a longer text");
        let finished = sandbox.bash(&line).exits(123).says("could not be taken back");
        assert!(!finished.stderr.contains(".rewrite-"), "{}", finished.stderr);
        assert_eq!(sandbox.text("d/f"), "a longer text\n");
        assert_eq!(sandbox.relative_tree(), ["d", "d/f"]);
    }
}

#[test]
fn a_write_during_the_script_stays_and_does_not_stop_the_next_run() {
    for option in ["", "--keep-inode"] {
        let sandbox = Sandbox::unsorted("");
        let finished =
            sandbox.bash(&format!("rewrite {option} f --then 'echo c >>f; false' -- sort"));
        let copy = finished.exits(123).said_after("the old content is in ").to_owned();
        assert_eq!([sandbox.text("f"), sandbox.text(copy)], ["a\nb\nc\n", UNSORTED]);
        sandbox.bash("rewrite f -- sort -r").succeeds();
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_program_that_has_opened_the_new_file_loses_no_line_to_the_way_back() {
    let sandbox = Sandbox::unsorted("");
    let logger = format!(r#"exec 3>>f; ({PAUSE}; echo late >&3; : >"$SIDE/wrote") &>/dev/null &"#);
    let finished =
        sandbox.rewrite(&["f", "--then", &format!("{logger} false"), "--", "sort"]).run();
    let kept = finished.exits(125).said_after("the new file is kept as ").to_owned();
    sandbox.resume();
    rewrite_testkit::wait_until("it has written", || sandbox.side.join("wrote").exists());
    assert_eq!([sandbox.text("f"), sandbox.text(kept)], [UNSORTED, "a\nb\nlate\n"]);
}

#[test]
fn a_write_through_another_link_meanwhile_is_not_called_unchanged() {
    let sandbox = Sandbox::unsorted("ln f g");
    let finished = sandbox.bash("rewrite f --then 'echo c >>g; false' -- sort");
    finished.exits(125).says("something else changed the file");
}

#[test]
fn the_script_gets_the_one_file_as_its_argument() {
    let sandbox = Sandbox::unsorted("cp f g; cp f ./-h; mkdir t; cp f t/a");
    for (files, given) in
        [("f", "1 f"), ("./-h", "1 ./-h"), ("f g", "0"), ("--from t out", "1 out")]
    {
        let line = format!("rewrite {files} --then 'echo $# \"$@\"' -- sed s/^/x/");
        sandbox.bash(&line).exits(0).says_exactly(&[given]);
    }
}

#[test]
fn its_failure_is_put_down_to_no_file() {
    let sandbox = Sandbox::unsorted("cp f g");
    let finished = sandbox.bash("rewrite f g --then false -- sort").exits(125);
    assert!(finished.stderr.starts_with("rewrite: the "), "{}", finished.stderr);
    sandbox.assert_all(&["f", "g"], UNSORTED);
}

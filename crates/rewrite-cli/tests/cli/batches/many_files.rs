//! Many files in one run: their order, their counts, `--jobs`, and a shortage of descriptors.

use std::fs;
use std::os::unix::fs::symlink;

use rewrite_testkit::{Run, wait_until};

use crate::helpers::file_names;
use crate::support::{PAUSE, Sandbox};

const MODES: [&str; 2] = ["", "--all-or-nothing "];

#[test]
fn each_file_gets_its_own_run() {
    for mode in MODES {
        let sandbox = Sandbox::with_old(&["a", "sub/a"]);
        let script = r#"cat; echo "$REWRITE_FILE""#;
        sandbox.filter(&format!("{mode}a sub/a"), script).run().succeeds().prints("");
        assert_eq!([sandbox.text("a"), sandbox.text("sub/a")], ["old\na\n", "old\nsub/a\n"]);
    }
}

#[test]
fn one_failure_leaves_that_file_old_and_the_rest_new() {
    let sandbox = Sandbox::with_old(&["a", "b", "c", "d"]);
    let script = "case $REWRITE_FILE in b) echo new; exit 3;; d) cat;; *) echo new;; esac";
    sandbox.filter("a b c d", script).run().exits(3).says_exactly(&[
        "rewrite: b: 'sh' exited with status 3; the file is unchanged",
        "rewrite: 4 files: 2 changed, 1 unchanged, 1 failed",
    ]);
    let contents: Vec<_> = sandbox.names().iter().map(|name| sandbox.text(name)).collect();
    assert_eq!(contents, ["new\n", "old\n", "new\n", "old\n"]);
}

#[test]
fn the_status_is_of_the_first_failure_in_argument_order_not_in_time() {
    for mode in MODES {
        let sandbox = Sandbox::with_old(&["slow", "fast"]);
        let script = format!(
            r#"if [ "$REWRITE_FILE" = slow ]; then {PAUSE}; exit 3; fi
            until [ -s "$SIDE/paused" ]; do sleep 0.01; done; exit 4"#
        );
        let mut running = sandbox.filter(&format!("{mode}-j 2 slow fast"), &script).start();
        running.wait_until_it_says("status 4");
        sandbox.resume();
        running.finish().exits(3);
    }
}

#[test]
fn a_file_is_rewritten_once_however_it_is_named() {
    for mode in MODES {
        let sandbox = Sandbox::with_old(&["sub/f"]);
        symlink("sub/f", sandbox.join("link")).unwrap();
        symlink("sub", sandbox.join("directory")).unwrap();
        let args = format!("{mode}-v sub/f link ./sub//f directory/f sub/../sub/f sub/f");
        let finished = sandbox.filter(&args, "cat; echo more").run().exits(0);
        finished.says("link: skipped").says("6 files: 1 changed, 5 named twice");
        assert_eq!(sandbox.text("sub/f"), "old\nmore\n");
    }
}

#[test]
fn two_hard_links_are_each_changed_once() {
    for mode in ["", "--all-or-nothing ", "--keep-inode ", "--keep-inode --all-or-nothing "] {
        let sandbox = Sandbox::with_old(&["a"]);
        fs::hard_link(sandbox.join("a"), sandbox.join("b")).unwrap();
        sandbox.filter(&format!("{mode}-q a b"), "cat; echo more").run().succeeds();
        sandbox.assert_all(&["a", "b"], "old\nmore\n");
    }
}

#[test]
fn jobs_is_how_many_run_at_once() {
    let sandbox = Sandbox::with_old(&file_names(9));
    let script =
        format!(r#"touch "$SIDE/on.$$"; ls "$SIDE" | grep -c '^on'; {PAUSE}; rm "$SIDE/on.$$""#);
    let running = sandbox.filter(&format!("-j 3 {}", sandbox.names().join(" ")), &script).start();
    sandbox.wait_until_paused(3);
    (0..9).for_each(|_| sandbox.resume());
    running.finish().succeeds();
    assert_eq!(sandbox.names().iter().map(|name| sandbox.text(name)).max().unwrap(), "3\n");
}

#[test]
fn a_slow_file_does_not_hold_up_the_rest_and_a_signal_counts_them() {
    let sandbox = Sandbox::with_old(&["a", "b", "c", "d", "e"]);
    let script = format!(r#"[ "$REWRITE_FILE" = b ] || {PAUSE}; echo new"#);
    let running = sandbox.filter("-j 2 a b c d e", &script).start();
    sandbox.wait_until_paused(2);
    wait_until("the quick one is done", || sandbox.text("b") == "new\n");
    running.signal("TERM");
    let finished = sandbox.finish_alone(running).dies_of(libc::SIGTERM);
    finished.says_exactly(&["rewrite: interrupted; 5 files: 1 changed, 4 left as before"]);
    fs::remove_file(sandbox.join("b")).unwrap();
    sandbox.assert_all(&["a", "c", "d", "e"], "old\n");
}

#[test]
#[cfg(target_os = "linux")]
fn ending_one_command_spares_the_others() {
    let sandbox = Sandbox::with_old(&["a", "b"]);
    let script = format!(
        r#"if [ "$REWRITE_FILE" = a ]; then {PAUSE} && echo new; exit; fi
        until [ -s "$SIDE/paused" ]; do sleep 0.01; done; sleep 100 & exit 3"#
    );
    let mut running = sandbox.filter("-j 2 a b", &script).start();
    running.wait_until_it_says("status 3");
    sandbox.resume();
    running.finish().exits(3).says("1 changed, 1 failed");
}

#[test]
fn check_and_backup_work_for_each_file() {
    let sandbox = Sandbox::with_old(&["good", "bad"]);
    sandbox.write("same", "same\n");
    let line = r#"rewrite -b --check 'grep -qv bad' good bad same -- sh -c 'echo "$REWRITE_FILE"'"#;
    sandbox.shell(line).run().exits(125).says("bad: the check exited with status 1");
    assert_eq!(sandbox.names(), ["bad", "good", "good.bak", "same"]);
    assert_eq!(["bad", "good", "good.bak"].map(|f| sandbox.text(f)), ["old\n", "good\n", "old\n"]);
}

#[test]
fn a_backup_never_replaces_another_file_of_the_run() {
    let sandbox = Sandbox::with_old(&["f"]);
    sandbox.write("f.bak", "precious\n");
    sandbox.filter("-b f f.bak", "cat; echo more").run().exits(125).says("f: its backup would");
    assert_eq!([sandbox.text("f"), sandbox.text("f.bak")], ["old\n", "precious\nmore\n"]);
}

#[test]
fn a_dry_run_lists_in_argument_order_around_failures() {
    let names = file_names(60);
    let sandbox = Sandbox::with_old(&names);
    let script = "case $REWRITE_FILE in *0) exit 3;; *1) cat;; *) echo new;; esac";
    let args = format!("-n -j 8 f0001 {} typo", names.join(" "));
    let changing = names.iter().filter(|name| !name.ends_with(['0', '1']));
    let listed: String = changing.flat_map(|name| [name, "\n"]).collect();
    sandbox.filter(&args, script).run().exits(3).prints(&listed).says("48 would change");
    sandbox.assert_all(&names, "old\n");
}

#[test]
fn parallel_diffs_come_in_one_piece() {
    let names = file_names(8);
    let sandbox = Sandbox::with_old(&names);
    let args = format!("-d -j 8 {}", names.join(" "));
    let diffs =
        sandbox.filter(&args, r#"yes "$REWRITE_FILE" | head -n 3000"#).run().succeeds().text();
    for name in names {
        assert!(diffs.contains(&format!("-old\n{}", format!("+{name}\n").repeat(3000))));
    }
}

fn a_thousand_files_with_64_descriptors(options: &str) {
    let names = file_names(1000);
    let sandbox = Sandbox::with_old(&names);
    sandbox.shell(&format!("ulimit -n 64; rewrite {options} f* -- echo new")).run().succeeds();
    sandbox.assert_all(&names, "new\n");
}

#[test]
fn few_descriptors_are_enough() {
    a_thousand_files_with_64_descriptors("");
    a_thousand_files_with_64_descriptors("-j 500");
}

#[test]
fn few_descriptors_are_enough_for_all_or_nothing() {
    a_thousand_files_with_64_descriptors("--all-or-nothing");
    a_thousand_files_with_64_descriptors("--all-or-nothing -j 500");
}

#[test]
fn few_descriptors_are_enough_for_many_directories_with_every_extra() {
    for mode in MODES {
        let names: Vec<_> = file_names(100).iter().map(|folder| format!("{folder}/f")).collect();
        let sandbox = Sandbox::with_old(&names);
        let line = format!("ulimit -n 64; rewrite {mode}-j 500 -bd --check : */f -- echo new");
        sandbox.shell(&line).run().succeeds();
        for name in names {
            assert_eq!([sandbox.text(&name), sandbox.text(name + ".bak")], ["new\n", "old\n"]);
        }
    }
}

#[test]
fn runs_in_opposite_orders_neither_deadlock_nor_lose_an_update() {
    let [each, all] = MODES;
    for modes in [[each, each], [all, all], [each, all]] {
        let names = file_names(60);
        let sandbox = Sandbox::with_old(&names);
        let backwards: Vec<_> = names.iter().rev().cloned().collect();
        let start = |mode, names: &[String]| {
            let args = format!("{mode}-q --lock-timeout 2m {}", names.join(" "));
            sandbox.filter(&args, "read line; echo $line+").start()
        };
        let runs = [0, 1].map(|_| [start(modes[0], &names), start(modes[1], &backwards)]);
        for running in runs.into_iter().flatten() {
            running.finish().succeeds();
        }
        sandbox.assert_all(&names, "old++++\n");
    }
}

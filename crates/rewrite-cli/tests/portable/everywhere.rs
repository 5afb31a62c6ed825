//! The main promises, on each system.

use std::fs;

use rewrite_testkit::{Folder, Run, backdate};

use crate::support::Sandbox;
use crate::tool::Paused;

#[test]
fn a_command_filters_the_file() {
    for name in ["f", "with space.txt", "größe", &"n".repeat(255)] {
        let sandbox = Sandbox::with(name, "one\r\ntwo\n\x1a\0end");
        sandbox.rewrite_with(&[name], "upper").run().succeeds();
        sandbox.assert_only(name, "ONE\r\nTWO\n\x1a\0END");
    }
}

#[test]
fn the_lock_does_not_bar_the_command_from_reading_the_file_by_name() {
    let sandbox = Sandbox::with("f", "old");
    sandbox.rewrite_with(&["f"], "upper by name").run().succeeds();
    sandbox.assert_only("f", "OLD");
}

#[test]
fn much_output_arrives_whole_after_an_unchanged_start() {
    let old: String = (0..400_000).map(|line| format!("{line}\n")).chain(["end".into()]).collect();
    let sandbox = Sandbox::with("f", &old);
    sandbox.rewrite_with(&["f"], "upper").run().succeeds();
    assert!(sandbox.text("f") == old.to_uppercase());
}

#[test]
fn stdin_creates_replaces_and_appends_any_bytes() {
    let (sandbox, bytes) = (Sandbox::empty(), (0..=255).collect::<Vec<u8>>());
    sandbox.rewrite(&["f"]).feed("first").succeeds();
    sandbox.rewrite(&["f"]).feed(&bytes).succeeds();
    sandbox.rewrite(&["-a", "f"]).feed(&bytes).succeeds();
    assert_eq!(sandbox.bytes("f"), bytes.repeat(2));
    assert_eq!(sandbox.rewrite(&[]).feed(&bytes).succeeds().stdout, bytes);
    assert_eq!(sandbox.names(), ["f"]);
}

#[test]
fn a_failure_keeps_the_file_and_leaves_nothing() {
    let sandbox = Sandbox::with("f", "bad");
    sandbox.rewrite_with(&["f"], "upper unless bad").run().exits(3).says("that is bad");
    sandbox.rewrite_with(&["f"], "print nothing").run().exits(125).says("--allow-empty");
    sandbox.rewrite(&["f", "--", "no-such-command"]).run().exits(127).says("not found");
    sandbox.rewrite_with(&["typo"], "upper").run().exits(125).says("no such file");
    sandbox.rewrite_with(&[".."], "upper").run().exits(125).says("directory");
    sandbox.assert_only("f", "bad");
}

#[test]
fn a_timeout_ends_the_command() {
    let (sandbox, signposts) = (Sandbox::with("f", "old"), Folder::empty());
    let mut command = sandbox.rewrite_with(&["--timeout", "200ms", "f"], "upper when told");
    let finished = command.env("TOOL_SIGNPOSTS", signposts.path()).run().exits(124);
    assert!(!finished.stderr.contains("gave up"), "the command lived on");
    sandbox.assert_only("f", "old");
}

#[test]
#[cfg(not(rewrite_posix))]
fn the_children_of_a_failed_command_are_ended() {
    let sandbox = Sandbox::with("f", "old");
    let paused = Paused::start(&mut sandbox.rewrite_with(&["f"], "fail and leave a child"));
    // A child that lived on would hold our stderr until it gave up, and say so.
    let finished = paused.running.finish().exits(3);
    assert!(!finished.stderr.contains("gave up"), "the child lived on");
    sandbox.assert_only("f", "old");
}

#[test]
fn equal_output_touches_nothing() {
    let sandbox = Sandbox::with("f", "SAME");
    let long_ago = backdate(&sandbox.join("f"));
    sandbox.rewrite_with(&["-b", "f"], "upper").run().succeeds();
    assert_eq!(sandbox.modified("f"), long_ago);
    sandbox.assert_only("f", "SAME");
}

#[test]
fn the_old_time_and_a_backup_are_kept_on_request() {
    let sandbox = Sandbox::with("f", "old");
    sandbox.write("f.bak", "older");
    let long_ago = backdate(&sandbox.join("f"));
    sandbox.rewrite_with(&["--keep-mtime", "-b", "f"], "upper").run().succeeds();
    assert_eq!(sandbox.modified("f"), long_ago);
    assert_eq!(sandbox.names(), ["f", "f.bak"]);
    assert_eq!([sandbox.text("f"), sandbox.text("f.bak")], ["OLD", "old"]);
}

#[test]
fn parallel_increments_all_count() {
    let sandbox = Sandbox::with("f", "0");
    let runs: Vec<_> =
        (0..40).map(|_| sandbox.rewrite_with(&["-q", "f"], "increment").start()).collect();
    runs.into_iter().for_each(|running| drop(running.finish().succeeds()));
    sandbox.assert_only("f", "40");
}

#[test]
fn a_second_rewrite_waits_for_the_lock() {
    let sandbox = Sandbox::with("f", "old");
    let first = Paused::start(&mut sandbox.rewrite_with(&["f"], "upper when told"));
    sandbox.rewrite(&["--lock-timeout", "10ms", "f"]).feed("second").exits(125).says("lock");
    sandbox.rewrite(&["other"]).feed("unrelated").succeeds();
    first.resume().succeeds();
    assert_eq!(sandbox.text("f"), "OLD");
}

#[test]
fn a_change_by_another_program_wins() {
    let sandbox = Sandbox::with("f", "old");
    let paused = Paused::start(&mut sandbox.rewrite_with(&["f"], "upper when told"));
    sandbox.write("f", "theirs");
    paused.resume().exits(125).says("meanwhile");
    sandbox.assert_only("f", "theirs");
}

#[test]
fn keeping_the_inode_keeps_hard_links_together() {
    let sandbox = Sandbox::with("f", "old");
    fs::hard_link(sandbox.join("f"), sandbox.join("link")).unwrap();
    for content in ["longer than before", "short"] {
        sandbox.rewrite(&["--keep-inode", "f"]).feed(content).succeeds();
        assert_eq!(sandbox.text("link"), content);
    }
    sandbox.rewrite(&["f"]).feed("parted").exits(0).says("hard link");
    assert_eq!([sandbox.text("f"), sandbox.text("link")], ["parted", "short"]);
    assert_eq!(sandbox.names(), ["f", "link"]);
}

#[test]
fn a_tool_edits_a_copy() {
    let sandbox = Sandbox::with("f.txt", "old");
    sandbox.rewrite_with(&["-e", "f.txt"], "upper in place").run().succeeds();
    sandbox.assert_only("f.txt", "OLD");
}

#[test]
fn a_dry_run_shows_the_diff() {
    let sandbox = Sandbox::with("f", "old\n");
    let shown = sandbox.rewrite_with(&["-nd", "f"], "upper").run().succeeds().text();
    assert!(shown.ends_with("-old\n+OLD\n"), "{shown}");
    sandbox.assert_only("f", "old\n");
}

#[test]
fn one_failure_among_many_stops_the_others_only_on_request() {
    let sandbox = Sandbox::with("a", "one");
    sandbox.write("b", "bad");
    sandbox.write("c", "two");
    let all = || ["a", "b", "c"].map(|name| sandbox.text(name));
    let run = |args| sandbox.rewrite_with(args, "upper unless bad").run();

    run(&["--all-or-nothing", "a", "b", "c"]).exits(3);
    assert_eq!(all(), ["one", "bad", "two"]);
    run(&["-j3", "a", "b", "c"]).exits(3).says("that is bad");
    assert_eq!(all(), ["ONE", "bad", "TWO"]);
    sandbox.write("a", "three");
    sandbox.write("b", "good");
    run(&["--all-or-nothing", "a", "b", "c"]).succeeds();
    assert_eq!(all(), ["THREE", "GOOD", "TWO"]);
    assert_eq!(sandbox.names(), ["a", "b", "c"]);
}

#[test]
fn a_recorded_run_is_taken_back_and_redone() {
    let sandbox = Sandbox::with("f", "old");
    let run = |mut command: std::process::Command| {
        command.env("REWRITE_UNDO", "1").run().succeeds();
    };
    run(sandbox.rewrite_with(&["-q", "--create", "f", "new"], "upper"));
    assert_eq!((sandbox.text("f"), sandbox.names().len()), ("OLD".into(), 2));
    run(sandbox.rewrite(&["-q", "--undo"]));
    sandbox.assert_only("f", "old");
    run(sandbox.rewrite(&["-q", "--redo"]));
    assert_eq!((sandbox.text("f"), sandbox.names().len()), ("OLD".into(), 2));
}

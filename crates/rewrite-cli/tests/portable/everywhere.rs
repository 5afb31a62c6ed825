//! The main promises, on each system.

use std::fs::{self, File};
use std::time::{Duration, SystemTime};

use rewrite_testkit::{Folder, Run};

use crate::support::Rewrite;
use crate::tool::{Paused, WithTool};

fn modified(folder: &Folder) -> SystemTime {
    folder.join("f").metadata().unwrap().modified().unwrap()
}

fn backdate(folder: &Folder) -> SystemTime {
    let long_ago = SystemTime::UNIX_EPOCH + Duration::from_secs(1_000_000_000);
    File::options().write(true).open(folder.join("f")).unwrap().set_modified(long_ago).unwrap();
    long_ago
}

#[test]
fn a_command_filters_the_file() {
    for name in ["f", "with space.txt", "größe", &"n".repeat(255)] {
        let folder = Folder::with(name, "one\r\ntwo\n\x1a\0end");
        folder.rewrite_with(&[name], "upper").run().succeeds();
        folder.assert_only(name, "ONE\r\nTWO\n\x1a\0END");
    }
}

#[test]
fn the_lock_does_not_bar_the_command_from_reading_the_file_by_name() {
    let folder = Folder::with("f", "old");
    folder.rewrite_with(&["f"], "upper by name").run().succeeds();
    folder.assert_only("f", "OLD");
}

#[test]
fn much_output_arrives_whole_after_an_unchanged_start() {
    let old: String = (0..400_000).map(|line| format!("{line}\n")).chain(["end".into()]).collect();
    let folder = Folder::with("f", &old);
    folder.rewrite_with(&["f"], "upper").run().succeeds();
    assert!(folder.text("f") == old.to_uppercase());
}

#[test]
fn stdin_creates_replaces_and_appends_any_bytes() {
    let (folder, bytes) = (Folder::empty(), (0..=255).collect::<Vec<u8>>());
    folder.rewrite(&["f"]).feed("first").succeeds();
    folder.rewrite(&["f"]).feed(&bytes).succeeds();
    folder.rewrite(&["-a", "f"]).feed(&bytes).succeeds();
    assert_eq!(folder.bytes("f"), bytes.repeat(2));
    assert_eq!(folder.rewrite(&[]).feed(&bytes).succeeds().stdout, bytes);
    assert_eq!(folder.names(), ["f"]);
}

#[test]
fn a_failure_keeps_the_file_and_leaves_nothing() {
    let folder = Folder::with("f", "bad");
    folder.rewrite_with(&["f"], "upper unless bad").run().exits(3).says("that is bad");
    folder.rewrite_with(&["f"], "print nothing").run().exits(125).says("--allow-empty");
    folder.rewrite(&["f", "--", "no-such-command"]).run().exits(127).says("not found");
    folder.rewrite_with(&["typo"], "upper").run().exits(125).says("no such file");
    folder.rewrite_with(&[".."], "upper").run().exits(125).says("directory");
    folder.assert_only("f", "bad");
}

#[test]
fn a_timeout_ends_the_command() {
    let (folder, signposts) = (Folder::with("f", "old"), Folder::empty());
    let mut command = folder.rewrite_with(&["--timeout", "200ms", "f"], "upper when told");
    let finished = command.env("TOOL_SIGNPOSTS", signposts.path()).run().exits(124);
    assert!(!finished.stderr.contains("gave up"), "the command lived on");
    folder.assert_only("f", "old");
}

#[test]
#[cfg(not(rewrite_posix))]
fn the_children_of_a_failed_command_are_ended() {
    let folder = Folder::with("f", "old");
    let paused = Paused::start(&mut folder.rewrite_with(&["f"], "fail and leave a child"));
    // A child that lived on would hold our stderr until it gave up, and say so.
    let finished = paused.running.finish().exits(3);
    assert!(!finished.stderr.contains("gave up"), "the child lived on");
    folder.assert_only("f", "old");
}

#[test]
fn equal_output_touches_nothing() {
    let folder = Folder::with("f", "SAME");
    let long_ago = backdate(&folder);
    folder.rewrite_with(&["-b", "f"], "upper").run().succeeds();
    assert_eq!(modified(&folder), long_ago);
    folder.assert_only("f", "SAME");
}

#[test]
fn the_old_time_and_a_backup_are_kept_on_request() {
    let folder = Folder::with("f", "old");
    folder.write("f.bak", "older");
    let long_ago = backdate(&folder);
    folder.rewrite_with(&["--keep-mtime", "-b", "f"], "upper").run().succeeds();
    assert_eq!(modified(&folder), long_ago);
    assert_eq!(folder.names(), ["f", "f.bak"]);
    assert_eq!([folder.text("f"), folder.text("f.bak")], ["OLD", "old"]);
}

#[test]
fn parallel_increments_all_count() {
    let folder = Folder::with("f", "0");
    let runs: Vec<_> =
        (0..40).map(|_| folder.rewrite_with(&["-q", "f"], "increment").start()).collect();
    runs.into_iter().for_each(|running| drop(running.finish().succeeds()));
    folder.assert_only("f", "40");
}

#[test]
fn a_second_rewrite_waits_for_the_lock() {
    let folder = Folder::with("f", "old");
    let first = Paused::start(&mut folder.rewrite_with(&["f"], "upper when told"));
    folder.rewrite(&["--lock-timeout", "10ms", "f"]).feed("second").exits(125).says("lock");
    folder.rewrite(&["other"]).feed("unrelated").succeeds();
    first.resume().succeeds();
    assert_eq!(folder.text("f"), "OLD");
}

#[test]
fn a_change_by_another_program_wins() {
    let folder = Folder::with("f", "old");
    let paused = Paused::start(&mut folder.rewrite_with(&["f"], "upper when told"));
    folder.write("f", "theirs");
    paused.resume().exits(125).says("meanwhile");
    folder.assert_only("f", "theirs");
}

#[test]
fn keeping_the_inode_keeps_hard_links_together() {
    let folder = Folder::with("f", "old");
    fs::hard_link(folder.join("f"), folder.join("link")).unwrap();
    for content in ["longer than before", "short"] {
        folder.rewrite(&["--keep-inode", "f"]).feed(content).succeeds();
        assert_eq!(folder.text("link"), content);
    }
    folder.rewrite(&["f"]).feed("parted").exits(0).says("hard link");
    assert_eq!([folder.text("f"), folder.text("link")], ["parted", "short"]);
    assert_eq!(folder.names(), ["f", "link"]);
}

#[test]
fn a_tool_edits_a_copy() {
    let folder = Folder::with("f.txt", "old");
    folder.rewrite_with(&["-e", "f.txt"], "upper in place").run().succeeds();
    folder.assert_only("f.txt", "OLD");
}

#[test]
fn a_dry_run_shows_the_diff() {
    let folder = Folder::with("f", "old\n");
    let shown = folder.rewrite_with(&["-nd", "f"], "upper").run().succeeds().text();
    assert!(shown.ends_with("-old\n+OLD\n"), "{shown}");
    folder.assert_only("f", "old\n");
}

#[test]
fn one_failure_among_many_stops_the_others_only_on_request() {
    let folder = Folder::with("a", "one");
    folder.write("b", "bad");
    folder.write("c", "two");
    let all = || ["a", "b", "c"].map(|name| folder.text(name));
    let run = |args| folder.rewrite_with(args, "upper unless bad").run();

    run(&["--all-or-nothing", "a", "b", "c"]).exits(3);
    assert_eq!(all(), ["one", "bad", "two"]);
    run(&["-j3", "a", "b", "c"]).exits(3).says("that is bad");
    assert_eq!(all(), ["ONE", "bad", "TWO"]);
    folder.write("a", "three");
    folder.write("b", "good");
    run(&["--all-or-nothing", "a", "b", "c"]).succeeds();
    assert_eq!(all(), ["THREE", "GOOD", "TWO"]);
    assert_eq!(folder.names(), ["a", "b", "c"]);
}

#[test]
fn a_recorded_run_is_taken_back() {
    let (folder, history) = (Folder::with("f", "old"), Folder::empty());
    let run = |mut command: std::process::Command| {
        command.envs(["XDG_RUNTIME_DIR", "TMP"].map(|name| (name, history.path())));
        command.env("REWRITE_UNDO", "1").run().succeeds();
    };
    run(folder.rewrite_with(&["-q", "--create", "f", "new"], "upper"));
    assert_eq!((folder.text("f"), folder.names().len()), ("OLD".into(), 2));
    run(folder.rewrite(&["-q", "--undo"]));
    folder.assert_only("f", "old");
}

//! `--append`, in place of `>>`.

use rewrite_testkit::{Folder, Run};

use crate::support::Rewrite;

#[test]
fn stdin_or_a_commands_output_follows_the_old_content() {
    let folder = Folder::empty();
    folder.rewrite(&["-a", "f"]).feed("one\n").succeeds();
    folder.rewrite(&["-a", "f", "--", "printf", "two"]).run().succeeds();
    folder.rewrite(&["-a", "f", "--", "true"]).run().succeeds();
    folder.rewrite(&["-a", "f", "-c", "echo three"]).run().succeeds();
    folder.assert_only("f", "one\ntwothree\n");
}

#[test]
fn the_command_reads_our_stdin_unless_from_names_the_file() {
    let folder = Folder::with("f", "a\n");
    folder.rewrite(&["-a", "f", "--", "tr", "b", "B"]).feed("b\n").succeeds();
    folder.rewrite(&["-a", "--from", "f", "f", "--", "tr", "a", "A"]).run().succeeds();
    folder.assert_only("f", "a\nB\nA\nB\n");
}

#[test]
fn a_failure_creates_and_appends_nothing() {
    let folder = Folder::empty();
    let failing = ["-a", "f", "-c", "printf half; exit 3"];
    folder.rewrite(&failing).run().exits(3);
    assert!(folder.names().is_empty());
    folder.write("f", "old\n");
    folder.rewrite(&failing).run().exits(3);
    folder.assert_only("f", "old\n");
}

#[test]
fn create_and_no_create_reverse_the_defaults() {
    let folder = Folder::empty();
    folder.rewrite(&["-a", "--no-create", "f", "--", "echo", "a"]).run().exits(125);
    folder.rewrite(&["f", "--", "echo", "a"]).run().exits(125).says("--create");
    folder.rewrite(&["--create", "f", "-c", "echo half; false"]).run().exits(1);
    assert!(folder.names().is_empty());
    folder.rewrite(&["--create", "f", "-c", "cat; echo a"]).feed("not the input").succeeds();
    folder.assert_only("f", "a\n");
}

#[test]
fn parallel_appends_to_a_missing_file_all_arrive_whole() {
    let folder = Folder::empty();
    let mut lines: Vec<String> = (0..20).map(|id| format!("{id} begins, {id} ends")).collect();
    let append = |id| {
        let script = format!("printf '{id} begins, '; env echo '{id} ends'");
        folder.rewrite(&["-qa", "f", "-c", &script]).start()
    };
    for running in (0..lines.len()).map(append).collect::<Vec<_>>() {
        running.finish().succeeds();
    }
    let mut arrived: Vec<String> = folder.text("f").lines().map(String::from).collect();
    arrived.sort();
    lines.sort();
    assert_eq!(arrived, lines);
    assert_eq!(folder.names(), ["f"]);
}

#[test]
fn the_check_and_the_diff_see_the_whole_file() {
    let folder = Folder::with("f", "old\n");
    let finished = folder.rewrite(&["-ad", "f", "--check", "grep -q old"]).feed("new\n");
    finished.succeeds().prints("--- f\n+++ f\n@@ -1 +1,2 @@\n old\n+new\n");
    folder.assert_only("f", "old\nnew\n");
}

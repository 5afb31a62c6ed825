//! `--append`, in place of `>>`.

use rewrite_testkit::Run;

use crate::support::Sandbox;

#[test]
fn stdin_or_a_commands_output_follows_the_old_content() {
    let sandbox = Sandbox::empty();
    sandbox.rewrite(&["-a", "f"]).feed("one\n").succeeds();
    sandbox.rewrite(&["-a", "f", "--", "printf", "two"]).run().succeeds();
    sandbox.rewrite(&["-a", "f", "--", "true"]).run().succeeds();
    sandbox.rewrite(&["-a", "f", "-c", "echo three"]).run().succeeds();
    sandbox.assert_only("f", "one\ntwothree\n");
}

#[test]
fn the_command_reads_our_stdin_unless_from_names_the_file() {
    let sandbox = Sandbox::with("f", "a\n");
    sandbox.rewrite(&["-a", "f", "--", "tr", "b", "B"]).feed("b\n").succeeds();
    sandbox.rewrite(&["-a", "--from", "f", "f", "--", "tr", "a", "A"]).run().succeeds();
    sandbox.assert_only("f", "a\nB\nA\nB\n");
}

#[test]
fn a_failure_creates_and_appends_nothing() {
    let sandbox = Sandbox::empty();
    let failing = ["-a", "f", "-c", "printf half; exit 3"];
    sandbox.rewrite(&failing).run().exits(3);
    assert!(sandbox.names().is_empty());
    sandbox.write("f", "old\n");
    sandbox.rewrite(&failing).run().exits(3);
    sandbox.assert_only("f", "old\n");
}

#[test]
fn create_and_no_create_reverse_the_defaults() {
    let sandbox = Sandbox::empty();
    sandbox.rewrite(&["-a", "--no-create", "f", "--", "echo", "a"]).run().exits(125);
    sandbox.rewrite(&["f", "--", "echo", "a"]).run().exits(125).says("--create");
    sandbox.rewrite(&["--create", "f", "-c", "echo half; false"]).run().exits(1);
    assert!(sandbox.names().is_empty());
    sandbox.rewrite(&["--create", "f", "-c", "cat; echo a"]).feed("not the input").succeeds();
    sandbox.assert_only("f", "a\n");
}

#[test]
fn parallel_appends_to_a_missing_file_all_arrive_whole() {
    let sandbox = Sandbox::empty();
    let mut lines: Vec<String> = (0..20).map(|id| format!("{id} begins, {id} ends")).collect();
    let append = |id| {
        let script = format!("printf '{id} begins, '; env echo '{id} ends'");
        sandbox.rewrite(&["-qa", "f", "-c", &script]).start()
    };
    for running in (0..lines.len()).map(append).collect::<Vec<_>>() {
        running.finish().succeeds();
    }
    let mut arrived: Vec<String> = sandbox.text("f").lines().map(String::from).collect();
    arrived.sort();
    lines.sort();
    assert_eq!(arrived, lines);
    assert_eq!(sandbox.names(), ["f"]);
}

#[test]
fn the_check_and_the_diff_see_the_whole_file() {
    let sandbox = Sandbox::with("f", "old\n");
    let finished = sandbox.rewrite(&["-ad", "f", "--check", "grep -q old"]).feed("new\n");
    finished.succeeds().prints("--- f\n+++ f\n@@ -1 +1,2 @@\n old\n+new\n");
    sandbox.assert_only("f", "old\nnew\n");
}

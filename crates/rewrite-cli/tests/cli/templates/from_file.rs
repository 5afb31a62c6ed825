//! `--from FILE`: one template, from a file, a pipe or stdin.

use rewrite_testkit::Run;

use crate::support::Sandbox;

const RENDER: [&str; 6] = ["--from", "template", "conf", "--", "sed", "s/PORT/80/"];

#[test]
fn rendering_again_leaves_the_file_untouched() {
    let sandbox = Sandbox::with("template", "listen PORT\n");
    sandbox.rewrite(&["--mode", "600"]).args(RENDER).run().succeeds();
    let before = sandbox.identity("conf");
    sandbox.rewrite(&["--mode", "600", "--exit-code"]).args(RENDER).run().succeeds();
    assert_eq!(sandbox.identity("conf"), before);
    assert_eq!(sandbox.text("conf"), "listen 80\n");
    assert_eq!(sandbox.text("template"), "listen PORT\n");
}

#[test]
fn mode_applies_even_if_the_content_is_equal() {
    let sandbox = Sandbox::with("template", "listen PORT\n");
    sandbox.rewrite(&["--mode", "644"]).args(RENDER).run().succeeds();
    sandbox.rewrite(&["--mode", "600", "--exit-code"]).args(RENDER).run().exits(1);
    assert_eq!(sandbox.mode("conf"), 0o600);
}

#[cfg(target_os = "linux")]
#[test]
#[ignore = "needs strace"]
fn mode_600_is_never_wider_on_the_way() {
    for before in ["true", "echo old > conf"] {
        let sandbox = Sandbox::with("template", "secret\n");
        let script = format!(
            "umask 0; {before}; strace -f -o trace -e trace=%file,fchmod \
             rewrite --mode 600 --check true --from template conf"
        );
        sandbox.shell(&script).run().succeeds();
        let trace = sandbox.text("trace");
        let sets_a_mode = |call: &&str| {
            ["O_CREAT", "O_TMPFILE", "chmod", "mkdir"].iter().any(|w| call.contains(w))
        };
        let calls: Vec<&str> = trace.lines().filter(sets_a_mode).collect();
        assert!(!calls.is_empty());
        for call in calls {
            assert!(call.contains(", 0600") || call.contains(", 0700"), "{call}");
        }
        assert_eq!(sandbox.mode("conf"), 0o600);
    }
}

#[test]
fn a_template_that_cannot_be_read_changes_nothing() {
    let sandbox = Sandbox::with("conf", "old\n");
    sandbox.rewrite(&RENDER).run().exits(125).says("cannot read the input, template");
    sandbox.rewrite(&["--from", ".", "conf"]).run().exits(125).says("is not a directory");
    sandbox.assert_only("conf", "old\n");
}

#[test]
fn each_of_several_files_gets_the_whole_template() {
    let sandbox = Sandbox::with("template", "for ");
    sandbox.rewrite(&["--from", "template", "a", "b", "-c", "cat; echo $1"]).run().succeeds();
    assert_eq!([sandbox.text("a"), sandbox.text("b")], ["for a\n", "for b\n"]);
    let finished = sandbox.rewrite(&["--from", "-", "a", "b", "--", "cat"]).feed("once\n");
    finished.exits(125).says("cannot be read once for each");
}

#[test]
fn the_input_may_be_stdin_or_a_pipe_or_go_to_stdout() {
    let sandbox = Sandbox::empty();
    sandbox.rewrite(&["--from", "-", "f", "--", "sort"]).feed("b\na\n").succeeds();
    sandbox.rewrite(&["--from", "f", "-", "--", "sort", "-r"]).run().succeeds().prints("b\na\n");
    sandbox.program("bash").args(["-c", "rewrite -a --from <(echo c) f"]).run().succeeds();
    sandbox.assert_only("f", "a\nb\nc\n");
}

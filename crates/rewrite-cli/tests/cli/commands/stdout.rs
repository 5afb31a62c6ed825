//! All that the command printed is saved, or the user is told.

#[cfg(target_os = "linux")]
use crate::support::PAUSE;
use crate::support::{SORTED, Sandbox, UNSORTED};

/// It prints as many bytes as its argument says, and exits without waiting for them to be written.
const HASTY: &str = r#"echo 'process.stdout.write("x".repeat(process.argv[2])); process.exit(0)' >"$SIDE/hasty.js""#;

#[test]
#[cfg(target_os = "linux")]
#[ignore = "needs node"]
fn a_mebibyte_from_a_hasty_program_is_whole() {
    let node = r#"node "$SIDE/hasty.js" 1000000"#;
    for form in [format!("f -- {node}"), format!("f -c '{node}'"), format!("f g -- {node}")] {
        let sandbox = Sandbox::unsorted(&format!("{HASTY}; cp f g"));
        sandbox.bash(&format!("rewrite {form}")).succeeds();
        assert_eq!(sandbox.bytes("f").len(), 1_000_000, "{form}");
    }
}

#[test]
#[ignore = "needs node"]
fn more_is_whole_refused_or_warned_of_and_then_the_hint_saves_it() {
    let sandbox = Sandbox::unsorted(HASTY);
    let run =
        |option| sandbox.bash(&format!(r#"rewrite {option} f -- node "$SIDE/hasty.js" 6000000"#));
    for _ in 0..5 {
        sandbox.write("f", UNSORTED);
        let finished = run("");
        if !finished.status.success() {
            finished.exits(125).says("hint: pass --stdout=file");
            sandbox.assert_only("f", UNSORTED);
            run("--stdout=file").succeeds();
        } else if sandbox.bytes("f").len() < 6_000_000 {
            // Node had already exited at our first read.
            let finished = finished.says("cannot be told").says("--stdout=file");
            let copy = finished.said_after("the old file is kept as ");
            assert_eq!(sandbox.text(copy), UNSORTED);
            std::fs::remove_file(sandbox.join(copy)).unwrap();
            run("--stdout=file").succeeds();
        }
        assert_eq!(sandbox.bytes("f").len(), 6_000_000);
    }
}

#[test]
#[ignore = "needs sox"]
fn sox_can_finish_its_header_in_a_file() {
    let sandbox = Sandbox::unsorted("sox -n -r 8000 -b 16 a.wav synth 2 sine 440 vol 0.5");
    sandbox
        .bash("rewrite --stdout=file a.wav -- sox -t wav - -t wav - trim 0 1 tempo 2")
        .succeeds();
    sandbox.bash("soxi -s a.wav").succeeds().prints("4000\n");
}

#[test]
fn stdout_is_a_pipe_unless_a_file_is_asked_for() {
    let sandbox = Sandbox::unsorted("");
    let kind = "-c 'if test -f /dev/stdout; then echo file; else echo pipe; fi'";
    for (options, seen) in
        [("", "pipe\n"), ("--stdout=file", "file\n"), ("--stdout pipe", "pipe\n")]
    {
        sandbox.bash(&format!("rewrite {options} f {kind}")).succeeds();
        sandbox.assert_only("f", seen);
    }
    sandbox.bash(&format!("rewrite --stdout=file - {kind}")).succeeds().prints("file\n");
}

#[test]
fn a_file_as_stdout_keeps_the_other_promises() {
    let sandbox = Sandbox::unsorted("");
    let before = sandbox.identity("f");
    sandbox.bash("rewrite --stdout=file f -c 'echo half; exit 3'").exits(3);
    sandbox.bash("rewrite --stdout=file f -- true").exits(125).says("printed nothing");
    sandbox.bash("rewrite --stdout=file --exit-code f -- cat").succeeds();
    sandbox.bash("rewrite --stdout=file -n f -- sort").succeeds().prints("f\n");
    assert_eq!(sandbox.identity("f"), before);
    sandbox.bash("rewrite --stdout=file --check 'sort -c' f -- sort").succeeds();
    sandbox.assert_only("f", SORTED);
    sandbox.bash("rewrite --stdout=file -a f -- echo c").succeeds();
    sandbox.assert_only("f", "a\nb\nc\n");
}

#[test]
fn a_script_may_open_its_stdout_by_name() {
    let sandbox = Sandbox::unsorted("");
    sandbox.bash("rewrite f -c 'echo a; echo b >/dev/stdout'").succeeds();
    sandbox.assert_only("f", SORTED);
}

#[test]
#[cfg(target_os = "linux")]
fn a_child_that_has_opened_stdout_by_name_is_waited_for() {
    use rewrite_testkit::Run;

    let sandbox = Sandbox::unsorted("");
    let script = format!("echo a; exec >>/dev/stdout; ({PAUSE}; echo b) 2>&- &");
    let mut running = sandbox.filter("--stdout=file f", &script).start();
    running.wait_until_it_says("waiting for a background process");
    sandbox.resume();
    running.finish().exits(0);
    sandbox.assert_only("f", SORTED);
}

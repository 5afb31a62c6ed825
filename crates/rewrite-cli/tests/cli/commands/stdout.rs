//! All that the command printed is saved, or the user is told.

use crate::scene::{SORTED, UNSORTED, after, arranged};

/// It prints as many bytes as its argument says, and exits without waiting for them to be written.
const HASTY: &str = r#"echo 'process.stdout.write("x".repeat(process.argv[2])); process.exit(0)' >"$SIDE/hasty.js""#;

#[test]
#[cfg(target_os = "linux")]
#[ignore = "needs node"]
fn a_mebibyte_from_a_hasty_program_is_whole() {
    let node = r#"node "$SIDE/hasty.js" 1000000"#;
    for form in [format!("f -- {node}"), format!("f -c '{node}'"), format!("f g -- {node}")] {
        let scene = arranged(&format!("{HASTY}; cp f g"));
        scene.bash(&format!("rewrite {form}")).succeeds();
        assert_eq!(scene.bytes("f").len(), 1_000_000, "{form}");
    }
}

#[test]
#[ignore = "needs node"]
fn more_is_whole_refused_or_warned_of_and_then_the_hint_saves_it() {
    let scene = arranged(HASTY);
    let run =
        |option| scene.bash(&format!(r#"rewrite {option} f -- node "$SIDE/hasty.js" 6000000"#));
    for _ in 0..5 {
        scene.write("f", UNSORTED);
        let finished = run("");
        if !finished.status.success() {
            finished.exits(125).says("hint: pass --stdout=file");
            scene.assert_only("f", UNSORTED);
            run("--stdout=file").succeeds();
        } else if scene.bytes("f").len() < 6_000_000 {
            // Node had already exited at our first read.
            let finished = finished.says("cannot be told").says("--stdout=file");
            let copy = after(&finished, "the old file is kept as ");
            assert_eq!(scene.text(copy), UNSORTED);
            std::fs::remove_file(scene.join(copy)).unwrap();
            run("--stdout=file").succeeds();
        }
        assert_eq!(scene.bytes("f").len(), 6_000_000);
    }
}

#[test]
#[ignore = "needs sox"]
fn sox_can_finish_its_header_in_a_file() {
    let scene = arranged("sox -n -r 8000 -b 16 a.wav synth 2 sine 440 vol 0.5");
    scene.bash("rewrite --stdout=file a.wav -- sox -t wav - -t wav - trim 0 1 tempo 2").succeeds();
    scene.bash("soxi -s a.wav").succeeds().prints("4000\n");
}

#[test]
fn stdout_is_a_pipe_unless_a_file_is_asked_for() {
    let scene = arranged("");
    let kind = "-c 'if test -f /dev/stdout; then echo file; else echo pipe; fi'";
    for (options, seen) in
        [("", "pipe\n"), ("--stdout=file", "file\n"), ("--stdout pipe", "pipe\n")]
    {
        scene.bash(&format!("rewrite {options} f {kind}")).succeeds();
        scene.assert_only("f", seen);
    }
    scene.bash(&format!("rewrite --stdout=file - {kind}")).succeeds().prints("file\n");
}

#[test]
fn a_file_as_stdout_keeps_the_other_promises() {
    let scene = arranged("");
    let before = scene.identity("f");
    scene.bash("rewrite --stdout=file f -c 'echo half; exit 3'").exits(3);
    scene.bash("rewrite --stdout=file f -- true").exits(125).says("printed nothing");
    scene.bash("rewrite --stdout=file --exit-code f -- cat").succeeds();
    scene.bash("rewrite --stdout=file -n f -- sort").succeeds().prints("f\n");
    assert_eq!(scene.identity("f"), before);
    scene.bash("rewrite --stdout=file --check 'sort -c' f -- sort").succeeds();
    scene.assert_only("f", SORTED);
    scene.bash("rewrite --stdout=file -a f -- echo c").succeeds();
    scene.assert_only("f", "a\nb\nc\n");
}

#[test]
fn a_script_may_open_its_stdout_by_name() {
    let scene = arranged("");
    scene.bash("rewrite f -c 'echo a; echo b >/dev/stdout'").succeeds();
    scene.assert_only("f", SORTED);
}

#[test]
#[cfg(target_os = "linux")]
fn a_child_that_has_opened_stdout_by_name_is_waited_for() {
    use rewrite_testkit::Run;

    let scene = arranged("");
    let script = format!("echo a; exec >>/dev/stdout; ({}; echo b) 2>&- &", crate::scene::PAUSE);
    let mut running = scene.filter("--stdout=file f", &script).start();
    running.wait_until_it_says("waiting for a background process");
    scene.resume();
    running.finish().exits(0);
    scene.assert_only("f", SORTED);
}

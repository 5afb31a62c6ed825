//! One pipeline of simple commands runs without traps, and nobody can tell.

use rewrite_testkit::Run;

use crate::helpers::numbers;
use crate::support::Sandbox;

const STAGES: [&str; 16] = [
    "cat",
    "sort  -n",
    "head -1",
    "tr 12 21",
    "false",
    "grep absent",
    r#"LC_ALL=C grep -a "1"\ x"#,
    "sh -c 'cat; exit 3'",
    "sh -c 'exit 141'",
    "sh -c 'cat; exit 4' 2>&1",
    r#"cat "$1" ${REWRITE_FILE} f*"#,
    "cat missing 2>/dev/null",
    "0<missing cat",
    "grep absent >&2",
    "grep 'absent\nline' 1>>/dev/null",
    "no-such-command",
];

#[test]
fn it_has_the_statuses_and_messages_of_the_same_script_under_the_traps() {
    let (mut random, old) = (fastrand::Rng::with_seed(1), numbers(30_000));
    for _ in 0..120 {
        let stages = (0..random.usize(1..=4)).map(|_| STAGES[random.usize(..STAGES.len())]);
        let mut stages: Vec<_> = stages.collect();
        // The traps cannot tell two equal neighbours apart, and number them instead.
        stages.dedup();
        let script = stages.join(["|", " | ", " |\n"][random.usize(..3)]);
        let ok_exit = ["0", "0", "grep=1", "1,4", "3,grep=1"][random.usize(..5)];
        // An empty statement before it changes nothing but the way in which it runs.
        let [fast, watched] = ["", ":;"].map(|before| {
            let (sandbox, script) = (Sandbox::with("f", &old), format!("{before}{script}"));
            let finished = sandbox.rewrite(&["--ok-exit", ok_exit, "f", "-c", &script]).run();
            let mut messages: Vec<_> = finished.stderr.lines().map(String::from).collect();
            // The stages write theirs at the same time.
            messages.retain(|line| line.starts_with("rewrite: f") || line.starts_with("  "));
            (finished.status.code(), messages, sandbox.text("f") == old, sandbox.text("f").len())
        });
        assert_eq!(fast, watched, "--ok-exit {ok_exit} -c {script:?}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_shell_is_sent_only_the_parts_that_its_script_needs() {
    let sent = |script: &str| {
        let sandbox = Sandbox::with("f", "old\n");
        let script = format!("{script} cat /proc/$$/environ /proc/$$/cmdline | tr -d '\\0'");
        sandbox.rewrite(&["f", "-c", &script]).run().succeeds();
        let sent = String::from_utf8_lossy(&sandbox.bytes("f")).into_owned();
        ["__rewrite_DEBUG", "function exit", "trap -p", "__rewrite_was_let_pass"]
            .map(|part| sent.contains(part))
    };
    assert_eq!(sent(""), [false; 4]);
    assert_eq!(sent(": exit trap;"), [true, false, false, false]);
    assert_eq!(sent("trap 'exit' USR1;"), [true, true, true, false]);
}

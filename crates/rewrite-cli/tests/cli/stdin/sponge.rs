//! `COMMAND | rewrite FILE`, and `rewrite` in the middle of a pipe.

use std::io::Read;
use std::os::unix::process::ExitStatusExt;

use rewrite_testkit::Run;

use crate::helpers::numbers;
use crate::support::Sandbox;

#[test]
fn the_producer_may_read_the_file() {
    let sandbox = Sandbox::with("f", numbers(100_000));
    sandbox.shell("cat f | sed 1d | rewrite f").run().succeeds().prints("");
    sandbox.assert_only("f", &numbers(100_000)[2..]);
}

#[test]
fn a_missing_file_is_created_as_the_shell_would() {
    for umask in ["022", "077", "002"] {
        let sandbox = Sandbox::empty();
        let script = format!("umask {umask}; echo new > theirs; echo new | rewrite ours");
        sandbox.shell(&script).run().succeeds();
        assert_eq!(sandbox.text("ours"), "new\n");
        assert_eq!(sandbox.mode("ours"), sandbox.mode("theirs"));
    }
}

#[test]
fn no_input_creates_an_empty_file_but_empties_none() {
    let sandbox = Sandbox::empty();
    sandbox.rewrite(&["f"]).run().succeeds();
    sandbox.assert_only("f", "");
    sandbox.write("f", "old\n");
    sandbox.shell("false | rewrite f").run().exits(125).says("a command must succeed");
    sandbox.assert_only("f", "old\n");
    sandbox.rewrite(&["--allow-empty", "f"]).run().succeeds();
    sandbox.assert_only("f", "");
}

#[test]
fn no_create_refuses_a_missing_file() {
    let sandbox = Sandbox::empty();
    sandbox.rewrite(&["--no-create", "f"]).feed("new\n").exits(125);
    assert!(sandbox.names().is_empty());
}

#[test]
fn an_input_that_cannot_be_read_is_no_empty_input() {
    let sandbox = Sandbox::with("f", "old\n");
    sandbox.shell("rewrite --allow-empty f < .").run().exits(125).says("the file is unchanged");
    sandbox.assert_only("f", "old\n");
}

#[test]
fn bare_it_passes_any_bytes_through() {
    let (sandbox, bytes) = (Sandbox::empty(), b"\xff\xfe\0a\r\nno newline".repeat(20_000));
    for arguments in [&[][..], &["-"], &["-", "--", "cat"]] {
        let finished = sandbox.rewrite(arguments).env("TMPDIR", sandbox.path()).feed(&bytes);
        assert!(finished.succeeds().stdout == bytes);
    }
    sandbox.rewrite(&[]).run().succeeds().prints("");
    assert!(sandbox.names().is_empty());
}

#[test]
fn in_a_pipe_it_prints_only_on_success() {
    let sandbox = Sandbox::empty();
    sandbox.rewrite(&["-", "-c", "cat; exit 3"]).feed("half\n").exits(3).prints("");
    sandbox.rewrite(&["--check", "grep -q b"]).feed("a\n").exits(125).prints("");
    sandbox.rewrite(&["--check", "cat"]).feed("a\n").exits(0).prints("a\n");
}

#[test]
fn in_a_pipe_a_closed_stdout_ends_it_quietly() {
    let sandbox = Sandbox::with("f", numbers(300_000));
    let mut running = sandbox.shell("exec rewrite < f").start();
    running.child.stdout.take().unwrap().read_exact(&mut [0]).unwrap();
    let finished = running.finish();
    assert_eq!((finished.status.signal(), &*finished.stderr), (Some(libc::SIGPIPE), ""));
}

#[cfg(target_os = "linux")]
#[test]
fn in_a_pipe_a_full_stdout_is_a_failure() {
    let sandbox = Sandbox::empty();
    sandbox.shell("echo a | rewrite > /dev/full").run().exits(125).says("cannot write to stdout");
}

#[cfg(target_os = "linux")]
#[test]
fn memory_stays_flat() {
    use std::io::Write;

    for arguments in [&["--no-sync", "f"][..], &["--check", "false"]] {
        let sandbox = Sandbox::empty();
        let running = sandbox.rewrite(arguments).start();
        let mebibyte = vec![b'x'; 1 << 20];
        (0..64).for_each(|_| running.child.stdin.as_ref().unwrap().write_all(&mebibyte).unwrap());
        crate::helpers::assert_peak_memory(&running.child, 16);
        running.finish();
    }
}

//! `COMMAND | rewrite FILE`, and `rewrite` in the middle of a pipe.

use std::io::Read;
use std::os::unix::process::ExitStatusExt;

use rewrite_testkit::{Folder, Run};

use crate::support::Rewrite;
use crate::{mode, numbers};

#[test]
fn the_producer_may_read_the_file() {
    let folder = Folder::with("f", numbers(100_000));
    folder.shell("cat f | sed 1d | rewrite f").run().succeeds().prints("");
    folder.assert_only("f", &numbers(100_000)[2..]);
}

#[test]
fn a_missing_file_is_created_as_the_shell_would() {
    for umask in ["022", "077", "002"] {
        let folder = Folder::empty();
        let script = format!("umask {umask}; echo new > theirs; echo new | rewrite ours");
        folder.shell(&script).run().succeeds();
        assert_eq!(folder.text("ours"), "new\n");
        assert_eq!(mode(&folder, "ours"), mode(&folder, "theirs"));
    }
}

#[test]
fn no_input_creates_an_empty_file_but_empties_none() {
    let folder = Folder::empty();
    folder.rewrite(&["f"]).run().succeeds();
    folder.assert_only("f", "");
    folder.write("f", "old\n");
    folder.shell("false | rewrite f").run().exits(125).says("may have failed");
    folder.assert_only("f", "old\n");
    folder.rewrite(&["--allow-empty", "f"]).run().succeeds();
    folder.assert_only("f", "");
}

#[test]
fn no_create_refuses_a_missing_file() {
    let folder = Folder::empty();
    folder.rewrite(&["--no-create", "f"]).feed("new\n").exits(125);
    assert!(folder.names().is_empty());
}

#[test]
fn an_input_that_cannot_be_read_is_no_empty_input() {
    let folder = Folder::with("f", "old\n");
    folder.shell("rewrite --allow-empty f < .").run().exits(125).says("the file is unchanged");
    folder.assert_only("f", "old\n");
}

#[test]
fn bare_it_passes_any_bytes_through() {
    let (folder, bytes) = (Folder::empty(), b"\xff\xfe\0a\r\nno newline".repeat(20_000));
    for arguments in [&[][..], &["-"], &["-", "--", "cat"]] {
        let finished = folder.rewrite(arguments).env("TMPDIR", folder.path()).feed(&bytes);
        assert!(finished.succeeds().stdout == bytes);
    }
    folder.rewrite(&[]).run().succeeds().prints("");
    assert!(folder.names().is_empty());
}

#[test]
fn in_a_pipe_it_prints_only_on_success() {
    let folder = Folder::empty();
    folder.rewrite(&["-", "-c", "cat; exit 3"]).feed("half\n").exits(3).prints("");
    folder.rewrite(&["--check", "grep -q b"]).feed("a\n").exits(125).prints("");
    folder.rewrite(&["--check", "cat"]).feed("a\n").exits(0).prints("a\n");
}

#[test]
fn in_a_pipe_a_closed_stdout_ends_it_quietly() {
    let folder = Folder::with("f", numbers(300_000));
    let mut running = folder.shell("exec rewrite < f").start();
    running.child.stdout.take().unwrap().read_exact(&mut [0]).unwrap();
    let finished = running.finish();
    assert_eq!((finished.status.signal(), &*finished.stderr), (Some(libc::SIGPIPE), ""));
}

#[cfg(target_os = "linux")]
#[test]
fn in_a_pipe_a_full_stdout_is_a_failure() {
    let folder = Folder::empty();
    folder.shell("echo a | rewrite > /dev/full").run().exits(125).says("cannot write to stdout");
}

#[cfg(target_os = "linux")]
#[test]
fn memory_stays_flat() {
    use std::io::Write;

    for arguments in [&["--no-sync", "f"][..], &["--check", "false"]] {
        let folder = Folder::empty();
        let running = folder.rewrite(arguments).start();
        let mebibyte = vec![b'x'; 1 << 20];
        (0..64).for_each(|_| running.child.stdin.as_ref().unwrap().write_all(&mebibyte).unwrap());
        crate::assert_peak_memory(&running.child, 16);
        running.finish();
    }
}

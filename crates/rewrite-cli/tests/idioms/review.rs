//! `--dry-run`, `--exit-code` and `--check`.

use std::io::Read;
use std::os::unix::process::ExitStatusExt;

use rewrite_testkit::{Folder, Run};

use crate::numbers;
use crate::support::Rewrite;

#[test]
fn a_dry_run_lists_what_would_change_in_argument_order() {
    let folder = Folder::with("sorted", "a\nb\n");
    folder.write("y", "b\na\n");
    folder.write("z", "b\na\n");
    let arguments = ["-nb", "--create", "z", "sorted", "new", "y", "--", "sort"];
    folder.rewrite(&arguments).run().succeeds().prints("z\nnew\ny\n");
    let listed = folder.rewrite(&["-n0", "--files-from=-", "--", "sort"]).feed("z\0sorted\0y\0");
    listed.succeeds().prints("z\0y\0");
    assert_eq!(folder.names(), ["sorted", "y", "z"]);
    assert_eq!(folder.text("z"), "b\na\n");
}

#[test]
fn a_dry_run_fails_where_the_real_one_would() {
    let folder = Folder::with("f", "old\n");
    folder.rewrite(&["-n", "f", "-c", "echo half; exit 3"]).run().exits(3).prints("");
    folder.rewrite(&["-n", "f", "--", "true"]).run().exits(125).says("--allow-empty");
    folder.rewrite(&["-n", "f", "--check=false", "--", "echo"]).run().exits(125).prints("");
}

#[test]
fn exit_code_tells_whether_anything_changed_or_would() {
    let folder = Folder::with("f", "b\na\n");
    let sort = |options| folder.rewrite(options).args(["--exit-code", "f", "--", "sort"]).run();
    sort(&["-n"]).exits(1).prints("f\n");
    folder.assert_only("f", "b\na\n");
    sort(&[]).exits(1).prints("");
    folder.assert_only("f", "a\nb\n");
    sort(&["-nd"]).succeeds().prints("");
    sort(&["missing"]).exits(125);
}

#[test]
fn a_closed_stdout_ends_it_quietly_and_changes_nothing() {
    for options in ["-nd", "-d"] {
        let folder = Folder::with("a", numbers(50_000));
        folder.write("b", numbers(50_000));
        let mut running = folder.rewrite(&[options, "a", "b", "--", "sed", "s/^/x/"]).start();
        running.child.stdout.take().unwrap().read_exact(&mut [0]).unwrap();
        let finished = running.finish();
        assert_eq!((finished.status.signal(), &*finished.stderr), (Some(libc::SIGPIPE), ""));
        assert_eq!(folder.names(), ["a", "b"]);
        assert!(folder.text("a") == numbers(50_000) && folder.text("b") == numbers(50_000));
    }
}

#[test]
fn the_check_gets_the_new_content_on_stdin_and_at_a_path() {
    let folder = Folder::with("f.json", "old\n");
    let check = r#"cat; cat "$1"; basename "$1"; cat "$REWRITE_FILE"; echo spoiled > "$1""#;
    let finished = folder.rewrite(&["f.json", "--check", check]).feed("new\n").exits(0).prints("");
    assert_eq!(finished.stderr, "new\nnew\nf.json\nold\n");
    folder.assert_only("f.json", "new\n");
}

#[test]
fn a_failed_check_keeps_the_file_whatever_ok_exit_says() {
    let folder = Folder::with("f", "old\n");
    for check in ["false", "false | cat", "no-such-command", "kill -KILL $$", "if"] {
        let arguments = ["-b", "--ok-exit=1", "f", "--check", check, "--", "echo", "new"];
        folder.rewrite(&arguments).run().exits(125).says("check").says("the file is unchanged");
        folder.assert_only("f", "old\n");
    }
}

#[test]
fn equal_content_is_checked_too() {
    let folder = Folder::with("f", "old\n");
    folder.rewrite(&["f", "--check=false", "--", "cat"]).run().exits(125);
}

#[test]
fn the_timeout_ends_a_check() {
    let folder = Folder::with("f", "old\n");
    folder.rewrite(&["f", "--check=sleep 1000", "--timeout=50ms"]).feed("new\n").exits(124);
    folder.assert_only("f", "old\n");
}

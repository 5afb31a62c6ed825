//! `--dry-run` and `--exit-code`.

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

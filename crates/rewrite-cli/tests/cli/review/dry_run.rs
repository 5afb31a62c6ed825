//! `--dry-run` and `--exit-code`.

use std::io::Read;
use std::os::unix::process::ExitStatusExt;

use rewrite_testkit::Run;

use crate::helpers::numbers;
use crate::support::Sandbox;

#[test]
fn a_dry_run_lists_what_would_change_in_argument_order() {
    let sandbox = Sandbox::with("sorted", "a\nb\n");
    sandbox.write("y", "b\na\n");
    sandbox.write("z", "b\na\n");
    let arguments = ["-nb", "--create", "z", "sorted", "new", "y", "--", "sort"];
    sandbox.rewrite(&arguments).run().succeeds().prints("z\nnew\ny\n");
    let listed = sandbox.rewrite(&["-n0", "--files-from=-", "--", "sort"]).feed("z\0sorted\0y\0");
    listed.succeeds().prints("z\0y\0");
    assert_eq!(sandbox.names(), ["sorted", "y", "z"]);
    assert_eq!(sandbox.text("z"), "b\na\n");
}

#[test]
fn a_dry_run_fails_where_the_real_one_would() {
    let sandbox = Sandbox::with("f", "old\n");
    sandbox.rewrite(&["-n", "f", "-c", "echo half; exit 3"]).run().exits(3).prints("");
    sandbox.rewrite(&["-n", "f", "--", "true"]).run().exits(125).says("--allow-empty");
    sandbox.rewrite(&["-n", "f", "--check=false", "--", "echo"]).run().exits(125).prints("");
}

#[test]
fn exit_code_tells_whether_anything_changed_or_would() {
    let sandbox = Sandbox::with("f", "b\na\n");
    let sort = |options| sandbox.rewrite(options).args(["--exit-code", "f", "--", "sort"]).run();
    sort(&["-n"]).exits(1).prints("f\n");
    sandbox.assert_only("f", "b\na\n");
    sort(&[]).exits(1).prints("");
    sandbox.assert_only("f", "a\nb\n");
    sort(&["-nd"]).succeeds().prints("");
    sort(&["missing"]).exits(125);
}

#[test]
fn a_closed_stdout_ends_it_quietly_and_changes_nothing() {
    for options in ["-nd", "-d"] {
        let sandbox = Sandbox::with("a", numbers(50_000));
        sandbox.write("b", numbers(50_000));
        let mut running = sandbox.rewrite(&[options, "a", "b", "--", "sed", "s/^/x/"]).start();
        running.child.stdout.take().unwrap().read_exact(&mut [0]).unwrap();
        let finished = running.finish();
        assert_eq!((finished.status.signal(), &*finished.stderr), (Some(libc::SIGPIPE), ""));
        assert_eq!(sandbox.names(), ["a", "b"]);
        assert!(sandbox.text("a") == numbers(50_000) && sandbox.text("b") == numbers(50_000));
    }
}

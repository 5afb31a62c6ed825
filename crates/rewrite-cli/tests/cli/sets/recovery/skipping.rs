//! `--no-clobber` and `--text-only` judge a file only after its set has been recovered.

use crate::support::{Sandbox, UNSORTED};

#[test]
fn no_clobber_does_not_accept_a_file_of_a_killed_set() {
    let sandbox = Sandbox::unsorted("");
    let run =
        |then: &str| sandbox.bash(&format!("rewrite --no-clobber --from f new --then '{then}'"));
    run("kill -9 $PPID").exits(137);
    run("false").exits(125).says("interrupted");
    sandbox.assert_only("f", UNSORTED);
}

#[test]
fn no_clobber_checks_a_killed_set_that_someone_has_built_on() {
    let sandbox = Sandbox::unsorted("mkdir t; cp f t/a; cp f t/b");
    let run =
        |then: &str| sandbox.bash(&format!("rewrite --no-clobber --from t out --then '{then}'"));
    run("echo mine >>out/b; kill -9 $PPID").exits(137);
    run("false").exits(125).says("interrupted");
    assert_eq!(sandbox.text("out/b"), "b\na\nmine\n");
}

#[test]
fn a_file_that_a_killed_run_left_binary_is_rolled_back_before_it_is_judged() {
    for (old, new) in [(r"b\na\n", "a\nb\n"), (r"b\0\na\n", "b\0\na\n")] {
        let sandbox = Sandbox::unsorted(&format!("printf '{old}' >f"));
        sandbox.bash(r"rewrite f --then 'kill -9 $PPID' -- printf '\0'").exits(137);
        sandbox.bash("rewrite --text-only f -- sort").exits(0).says("rolled back");
        assert_eq!(sandbox.text("f"), new);
    }
}

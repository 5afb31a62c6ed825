//! `--envsubst` together with the other options.

use rewrite_testkit::Run;

use crate::support::Sandbox;

const TEMPLATES: &str = "mkdir t; echo '$A' | tee f g t/f >template";

#[test]
fn it_works_wherever_a_command_does() {
    for (line, content) in [
        ("rewrite --envsubst f", "x\n"),
        ("rewrite g f --envsubst=A -j2", "x\n"),
        ("rewrite --envsubst=B f", "$A\n"),
        ("echo f | rewrite --files-from - --envsubst", "x\n"),
        ("rewrite --from template f --envsubst", "x\n"),
        ("rewrite --from t . --envsubst", "x\n"),
        ("echo '$A.' | rewrite --from - f --envsubst --timeout 1h", "x.\n"),
        ("echo '$A' | rewrite -a f --envsubst", "$A\nx\n"),
        ("rewrite -a --from template f --envsubst", "$A\nx\n"),
        ("rm f; rewrite --no-clobber --from - f --envsubst <template", "x\n"),
        ("rewrite - --envsubst <template >f", "x\n"),
        ("rewrite --envsubst <template >f", "x\n"),
        ("rewrite --envsubst f --check 'grep -q x' --then 'grep -q x $1'", "x\n"),
        ("rewrite --envsubst f --keep-inode -b --must-change --text-only", "x\n"),
        ("rewrite --envsubst -nd f | grep -qx +x", "$A\n"),
        ("echo '${B:-}' >f; rewrite --envsubst f", "\n"),
        ("printf '${B:-}' | rewrite --from - --envsubst f", ""),
        (": | rewrite --allow-empty --from - --envsubst f", ""),
    ] {
        let sandbox = Sandbox::unsorted(TEMPLATES);
        sandbox.bash(&format!("export A=x; unset B; {line}")).succeeds();
        assert_eq!((&*sandbox.text("f"), sandbox.leftovers()), (content, vec![]), "{line}");
    }
}

#[test]
fn what_has_no_meaning_or_no_template_changes_nothing() {
    for (line, reason) in [
        ("rewrite --envsubst f -- cat", "cannot go with a command"),
        ("rewrite --envsubst f -- nginx -t", "use --then"),
        ("rewrite --envsubst f -c cat", "cannot go with -c"),
        ("rewrite --envsubst -e f", "cannot go with --edit"),
        ("rewrite --envsubst --ok-exit 1 f", "cannot go with --ok-exit"),
        ("rewrite --envsubst A f", "write --envsubst=A"),
        ("rewrite --envsubst '$A $B' f", "takes its value after '='"),
        ("rewrite --envsubst 'APP_*' f", "write --envsubst='APP_*'"),
        ("rewrite --envsubst '*' f", "write --envsubst='*'"),
        ("rewrite --envsubst=a.b f", "--envsubst: "),
        ("rewrite --envsubst missing", "--create"),
        ("rewrite --envsubst --no-clobber new <template", "name the template with --from"),
        ("false | rewrite --from - --envsubst f", "an empty stream"),
    ] {
        let sandbox = Sandbox::unsorted(TEMPLATES);
        sandbox.bash(&format!("export A=x; {line}")).exits(125).says(reason);
        assert_eq!(sandbox.text("f"), "$A\n", "{line}");
    }
}

#[test]
fn a_set_names_what_is_missing_in_each_of_its_templates_once() {
    let sandbox = Sandbox::unsorted(
        "mkdir t; for n in 1 2 3; do echo \"\\${UNSET$n}\" >t/$n; done; echo >t/4",
    );
    let finished = sandbox.bash("rewrite -j1 --from t out --envsubst --then true").exits(125);
    for n in 1..=3 {
        let complaint = format!("t/{n}:1: UNSET{n} is not set");
        assert_eq!(finished.stderr.matches(&complaint).count(), 1, "{}", finished.stderr);
    }
    assert_eq!(sandbox.names(), ["f", "t"]);
}

#[test]
fn a_template_that_no_file_wants_is_still_read_from_its_pipe() {
    let line = "set -o pipefail; seq 1000000 | rewrite --no-clobber --from - f --envsubst";
    Sandbox::unsorted("").bash(line).succeeds();
}

#[test]
fn a_template_that_never_ends_runs_out_of_time() {
    let sandbox = Sandbox::unsorted("");
    let mut running = sandbox.rewrite(&["--from=-", "--envsubst", "--timeout=50ms", "f"]).start();
    running.wait_for_exit();
    running.finish().exits(124).says("ran out of time; the file is unchanged");
}

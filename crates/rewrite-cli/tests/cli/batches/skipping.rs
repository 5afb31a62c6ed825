//! `--text-only`, `--no-clobber` and `--must-change`.

use crate::support::{SORTED, Sandbox, UNSORTED};

const MIXED: &str = r"mkdir d; ln -s d link; ln -s gone broken; ln -s loop loop; mkfifo fifo
    printf 'b\0' >logo; chmod 444 logo";

#[test]
fn text_only_skips_all_that_is_not_text() {
    for options in ["", "--all-or-nothing"] {
        let sandbox = Sandbox::unsorted(MIXED);
        sandbox.bash(&format!("rewrite --text-only {options} * -- tr b c")).succeeds();
        assert_eq!(["f", "logo"].map(|name| sandbox.text(name)), ["c\na\n", "b\0"]);
    }
}

#[test]
fn skipped_files_are_counted_and_named() {
    Sandbox::unsorted(MIXED).bash("rewrite -v --text-only * -- sort").exits(0).says_exactly(&[
        "rewrite: broken: skipped, because it is a broken link",
        "rewrite: d: skipped, because it is a directory",
        "rewrite: fifo: skipped, because it is a special file",
        "rewrite: link: skipped, because it is a directory",
        "rewrite: logo: skipped, because it is binary",
        "rewrite: loop: skipped, because it is a broken link",
        "rewrite: f: replaced",
        "rewrite: 7 files: 1 changed, 6 skipped",
    ]);
}

#[test]
fn only_a_nul_in_the_first_eight_kibibytes_makes_a_file_binary() {
    let sandbox =
        Sandbox::unsorted(r"printf '%8191s\0' b >early; printf '%8192s\0' b >late; : >empty");
    sandbox.write("latin", b"b\xe9\n");
    let line = "rewrite -n --text-only early late empty latin -c 'cat; echo c'";
    sandbox.bash(line).succeeds().prints("late\nempty\nlatin\n");
    sandbox.bash("rewrite --text-only missing -- sort").exits(125).says("missing:");
}

#[test]
#[ignore = "needs git"]
fn a_tracked_file_that_was_deleted_is_skipped_with_a_warning() {
    let sandbox = Sandbox::unsorted("git init -q; cp f g; git add .; rm g");
    let line = "git ls-files -z | rewrite -0 --files-from - --text-only --all-or-nothing -- sort";
    let warning = "rewrite: g: warning: skipped, because it does not exist";
    sandbox.bash(line).exits(0).says_exactly(&[warning]);
    assert_eq!((sandbox.text("f"), sandbox.join("g").exists()), (SORTED.into(), false));
}

#[test]
fn a_listed_file_is_skipped_however_it_has_gone() {
    for options in ["", "--all-or-nothing", "--then true", "--no-create", "-p", "--must-change"] {
        let sandbox = Sandbox::unsorted("");
        let list = r"printf '%s\n' gone f directory/gone f/gone";
        let line = format!("{list} | rewrite -v --files-from - --text-only {options} -- sort");
        let finished = sandbox.bash(&line).exits(0).says("4 files: 1 changed, 3 skipped");
        assert_eq!(finished.stderr.matches("warning: skipped").count(), 3, "{options}");
        sandbox.assert_only("f", SORTED);
    }
    Sandbox::unsorted("")
        .bash("echo gone | rewrite -q --files-from - --text-only -- sort")
        .succeeds();
}

#[test]
fn a_missing_file_is_skipped_only_from_a_list_and_only_with_text_only() {
    let sandbox = Sandbox::unsorted("echo f >\"$SIDE/list\"");
    let typed = r#"rewrite typo --files-from "$SIDE/list" --text-only --all-or-nothing -- sort"#;
    sandbox.bash(typed).exits(125).says("typo:");
    let finished = sandbox.bash("echo gone | rewrite --files-from - -- sort").exits(125);
    assert!(!finished.says("pass --text-only").stderr.contains("--create"));
    sandbox.assert_only("f", UNSORTED);
}

#[test]
fn a_listed_file_that_the_run_may_create_is_not_skipped() {
    for arguments in ["--create -- echo x", "-a -- echo x", "--from f -- sed 's/b/x/;q'"] {
        let sandbox = Sandbox::unsorted("");
        sandbox
            .bash(&format!("echo g | rewrite --files-from - --text-only {arguments}"))
            .succeeds();
        assert_eq!(sandbox.text("g"), "x\n");
    }
}

#[test]
fn a_binary_template_is_copied_and_kept_up_to_date() {
    let sandbox = Sandbox::unsorted("mkdir t; cp f t/text");
    for version in ["1", "2"] {
        sandbox.write("t/logo", format!("b\0{version}"));
        let lines = "rewrite --text-only --from t out -- tr b c
            rewrite --text-only --from t/logo one -- tr b c";
        sandbox.bash(lines).succeeds();
        assert_eq!(
            ["out/logo", "one"].map(|name| sandbox.text(name)),
            [&*sandbox.text("t/logo"); 2]
        );
        assert_eq!(sandbox.text("out/text"), "c\na\n");
    }
}

#[test]
fn hints_lead_to_the_options_for_many_files() {
    let sandbox = Sandbox::unsorted("mkdir d");
    sandbox.bash("echo f | xargs rewrite -- sort || :").says("--files-from");
    assert_eq!(sandbox.text("f"), UNSORTED);
    sandbox.bash("rewrite * -- sort").exits(125).says("--text-only");
}

#[test]
fn no_clobber_creates_only_what_is_missing() {
    let sandbox = Sandbox::unsorted("chmod 444 f; mkdir d; ln -s gone broken");
    let line =
        "rewrite --no-clobber --all-or-nothing --mode 600 f d broken new -c 'echo $1 | tee -a ran'";
    sandbox.bash(&format!("{line}; {line}")).succeeds();
    assert_eq!(sandbox.names(), ["broken", "d", "f", "new", "ran"]);
    assert_eq!(["f", "new", "ran"].map(|name| sandbox.text(name)), [UNSORTED, "new\n", "new\n"]);
}

#[test]
fn no_clobber_does_not_break_the_pipe_before_it() {
    let sandbox = Sandbox::unsorted("");
    sandbox.bash("set -o pipefail; seq 100000 | rewrite --no-clobber f").succeeds();
    sandbox.assert_only("f", UNSORTED);
}

#[test]
fn of_runs_that_race_to_create_a_file_one_runs_its_command() {
    let sandbox = Sandbox::unsorted("");
    let mut first = sandbox.start_paused("--no-clobber new");
    let mut second = rewrite_testkit::Run::start(&mut sandbox.filter("--no-clobber new", "exit 9"));
    second.wait_until_it_says("release its lock\n");
    sandbox.resume();
    first.wait_for_exit();
    second.finish().succeeds();
    assert_eq!(sandbox.text("new"), "new\n");
}

#[test]
fn must_change_fails_for_each_file_whose_content_stays() {
    let sandbox = Sandbox::unsorted("echo z >g");
    for options in ["--all-or-nothing", "-n", "--all-or-nothing --mode 600"] {
        let line = format!("rewrite --must-change {options} f g -- sort");
        sandbox.bash(&line).exits(125).says("g: the content would stay the same");
        assert_eq!(sandbox.text("f"), UNSORTED);
    }
    sandbox.bash("rewrite --must-change -e g -- true").exits(125);
    sandbox.bash("rewrite --must-change f g -- sort").exits(125).says("1 changed, 1 failed");
    assert_eq!((sandbox.text("f"), sandbox.leftovers()), (SORTED.into(), vec![]));
    sandbox.bash("rewrite --must-change --create f ./f new -- sort -r").succeeds();
}

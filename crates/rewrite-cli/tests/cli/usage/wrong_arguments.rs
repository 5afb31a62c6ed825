//! Command lines that have no meaning, and what is said about them.

use rewrite_testkit::Run;

use crate::support::Sandbox;
use crate::support::terminal::Terminal;

#[track_caller]
fn assert_refused(cases: &[(&str, &str)]) {
    let sandbox = Sandbox::with("f", "old\n");
    for (arguments, why) in cases {
        let finished = sandbox.shell(&format!("rewrite {arguments}")).feed("new\n");
        assert_eq!(finished.status.code(), Some(125), "{arguments}: {}", finished.stderr);
        assert!(finished.stderr.starts_with("rewrite: "), "{arguments}: {}", finished.stderr);
        finished.says(why).prints("");
        sandbox.assert_only("f", "old\n");
    }
}

#[test]
fn a_wrong_form_shows_the_right_one() {
    assert_refused(&[
        ("f sort", "rewrite f -- sort"),
        ("f tr -d 'a b'", "rewrite f -- tr -d 'a b'"),
        ("f grep -c ls", "rewrite f -- grep -c ls"),
        ("f sed -e s/a/b/", "rewrite f -- sed -e s/a/b/"),
        ("sort f", "the file comes first: rewrite f -- sort"),
        ("tr a b f", "the file comes first: rewrite f -- tr a b"),
        ("--backup=~/old/ -p f -- sort", "does not expand '~'"),
        ("sort -- f", "the file comes first"),
        ("f sort -u", "go after '--'"),
        ("f --", "no command follows '--'"),
        ("-- sort", "no FILE"),
        ("-e", "no FILE"),
        ("f - -- sort", "must be the only FILE"),
        ("--files-from f", "needs a command"),
        ("--dryrun f -- sort", "did you mean --dry-run?"),
        ("-x f -- sort", "'rewrite --help' lists the options"),
        ("--nonsense f", "'rewrite --help' lists the options"),
        ("f sort --version-sort", "go after '--'"),
        ("--from . a b -- cat", "the one directory to render into"),
        ("--from . - -- cat", "the one directory to render into"),
        ("--from . -- cat", "the one directory to render into"),
        ("--from . out --files-from f -- cat", "the one directory to render into"),
        ("--strip-suffix .in f", "needs --from with a directory"),
        ("--from f --strip-suffix .in out", "needs --from with a directory"),
        ("--from typo --strip-suffix .in out", "typo: there is no such directory"),
    ]);
}

#[test]
fn a_file_that_looks_like_an_option_is_pointed_out() {
    Sandbox::with("-x", "").rewrite(&["-x", "--", "sort"]).run().exits(125).says("as ./-x");
}

#[test]
fn stdin_mode_at_a_terminal_does_not_wait() {
    let sandbox = Sandbox::with("f", "old\n");
    for arguments in [&[][..], &["f"], &["-a", "f"]] {
        let finished = Terminal::start(&mut sandbox.rewrite(arguments)).finish();
        finished.exits(125).says("stdin is a terminal").says("COMMAND | rewrite FILE");
    }
}

#[test]
fn a_combination_with_no_meaning_says_why() {
    assert_refused(&[
        ("f -c sort -- sort", "cannot be used with"),
        ("--create --no-create f", "cannot be used with"),
        ("--no-lock --lock-timeout 1 f", "cannot be used with"),
        ("-qv f", "cannot be used with"),
        ("--generate man f", "cannot be used with"),
        ("-ni f", "nothing to ask"),
        ("-ij2 f", "one file at a time"),
        ("-ej2 f", "one file at a time"),
        ("--ok-exit 1 f", "needs a command"),
        ("--timeout 1 f", "needs a command"),
        ("-0 f -- sort", "needs --files-from"),
        ("--files-from - --from - -- sort", "both the list of files and the input"),
        ("-I{} f -- sort", "nothing to replace"),
        ("-I{} f -c 'sort {}'", "the path is \"$1\""),
        ("-I{} - -- sort {}", "no path to give"),
        ("-a", "--append needs a FILE"),
        ("-d - -- sort", "--diff needs a FILE"),
        ("--then true -", "--then needs a FILE"),
        ("--owner 0 -", "--owner needs a FILE"),
        ("-p -", "--parents needs a FILE"),
        ("-p --no-create f", "no directory to create"),
        ("--stdout=file f", "--stdout needs a command"),
        ("--stdout=file -e f -- true", "--stdout needs a command"),
        ("--mode 600 -", "--mode needs a FILE"),
    ]);
}

#[test]
fn a_value_with_no_meaning_says_what_is_expected() {
    assert_refused(&[
        ("f -c ' '", "is empty"),
        ("f --check ''", "would accept anything"),
        ("f -- ''", "is empty"),
        ("--timeout 0 f -- sort", "above 0"),
        ("--timeout soon f -- sort", "such as 30"),
        ("--mode u+x f", "octal"),
        ("--ok-exit 256 f -- sort", "0 to 255"),
        ("-j0 f -- sort", "above 0"),
        ("--keep-inode=never f", "always, auto"),
        ("--stdout=tty f -- sort", "pipe, file"),
        ("f --then ' '", "is empty"),
        ("--from . --strip-suffix '' out", "cannot be empty"),
        ("--from . --strip-suffix a/b out", "path separator"),
        ("--owner no-such-user f", "no such user"),
        ("--owner 0:no-such-group f", "no such group"),
        ("--owner=-1 f", "no such user"),
        ("--owner 4294967295 f", "no such user"),
        ("--owner 0: f", "expected USER"),
        ("--owner '' f", "expected USER"),
        ("--backup= f", "suffix"),
        ("--backup=/x f", "suffix"),
    ]);
}

#[test]
fn an_optional_value_without_its_equals_sign_is_not_taken_for_a_file() {
    assert_refused(&[
        ("--keep-inode auto f -- echo new", "write --keep-inode=auto"),
        ("--backup ./ f -- echo new", "write --backup=./"),
        ("-b .orig f -- echo new", "write --backup=.orig"),
    ]);
    let sandbox = Sandbox::with(".profile", "old\n");
    sandbox.rewrite(&["--create", "-b", ".profile", "f", "--", "echo", "new"]).run().succeeds();
    assert_eq!(sandbox.names(), [".profile", ".profile.bak", "f"]);
}

#[test]
fn a_second_script_or_input_is_not_dropped_in_silence() {
    assert_refused(&[
        ("f --check false --check true", "multiple times"),
        ("f --then false --then true", "multiple times"),
        ("f -c false -c 'echo new'", "multiple times"),
        ("f --from missing --from -", "multiple times"),
    ]);
}

#[test]
fn a_repeated_setting_overrides_and_a_repeated_list_adds_up() {
    let sandbox = Sandbox::with("f", "old\n");
    let script = "rewrite -qq -b --backup=.old --ok-exit 3 --ok-exit 4 f -c 'echo new; exit 3'";
    sandbox.shell(script).run().succeeds();
    assert_eq!(sandbox.names(), ["f", "f.old"]);
}

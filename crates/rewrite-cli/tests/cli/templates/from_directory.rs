//! `--from DIR`: a directory of templates.

use rewrite_testkit::Run;

use crate::support::{Sandbox, UNSORTED};

const TEMPLATES: &str = "mkdir -p t/sub; echo 'a PORT' >t/a.conf.in; echo 'b PORT' >t/sub/b.conf.in; echo notes >t/README";

fn render(options: &str) -> String {
    format!("rewrite --from t --strip-suffix .in out {options} -- sed s/PORT/80/")
}

/// What is under `out`, separated by spaces.
fn rendered(sandbox: &Sandbox) -> String {
    let tree = sandbox.relative_tree();
    tree.iter().filter_map(|path| path.strip_prefix("out/")).collect::<Vec<_>>().join(" ")
}

#[test]
fn each_template_goes_to_its_relative_path_and_nothing_is_deleted() {
    let sandbox = Sandbox::unsorted(TEMPLATES);
    sandbox.bash(&render("")).succeeds();
    assert_eq!([sandbox.text("out/a.conf"), sandbox.text("out/sub/b.conf")], ["a 80\n", "b 80\n"]);
    let before = sandbox.identity("out/a.conf");
    sandbox.bash(&render("--exit-code")).succeeds();
    assert_eq!(sandbox.identity("out/a.conf"), before);
    sandbox.bash("rewrite --from t/ out/").succeeds();
    assert_eq!(rendered(&sandbox), "README a.conf a.conf.in sub sub/b.conf sub/b.conf.in");
}

#[test]
fn a_dry_run_or_a_failure_makes_no_directory() {
    let sandbox = Sandbox::unsorted(TEMPLATES);
    let tree = sandbox.relative_tree();
    sandbox.bash(&render("-n --exit-code")).exits(1).prints("out/a.conf\nout/sub/b.conf\n");
    assert!(sandbox.bash(&render("-nd")).succeeds().text().contains("+++ out/sub/b.conf\n"));
    sandbox.bash(&render("-n --check 'grep -q 80 \"$1\"'")).succeeds();
    sandbox.bash(&render("--check false")).exits(125);
    sandbox.bash(&render("--all-or-nothing --check 'grep -q a'")).exits(125);
    sandbox.bash(&render("--no-create")).exits(125);
    assert_eq!(sandbox.relative_tree(), tree);
    sandbox.bash(&render("--check 'grep -q a'")).exits(125);
    assert_eq!(rendered(&sandbox), "a.conf");
}

#[test]
fn the_other_options_apply_to_each_file() {
    for (options, names) in [
        ("-b", "a.conf a.conf.bak sub sub/b.conf"),
        ("--keep-inode", "a.conf sub sub/b.conf"),
        ("--stdout=file -j1", "a.conf sub sub/b.conf"),
    ] {
        let sandbox = Sandbox::unsorted(&format!("{TEMPLATES}; mkdir out; cp f out/a.conf"));
        sandbox.bash(&render(options)).succeeds();
        assert_eq!((&*rendered(&sandbox), &*sandbox.text("out/a.conf")), (names, "a 80\n"));
    }
    let sandbox = Sandbox::unsorted(TEMPLATES);
    sandbox.bash("rewrite --from t --strip-suffix .in out -c 'cat; echo \"$1\"'").succeeds();
    assert_eq!(sandbox.text("out/sub/b.conf"), "b PORT\nout/sub/b.conf\n");
    sandbox.bash("rewrite -e --from t --strip-suffix .in out -c 'echo edited >>\"$1\"'").succeeds();
    assert_eq!(sandbox.text("out/a.conf"), "a PORT\nedited\n");
}

#[test]
fn each_file_is_confirmed_by_itself() {
    let sandbox = Sandbox::unsorted(TEMPLATES);
    let mut terminal = crate::support::terminal::Terminal::start(&mut sandbox.shell(&render("-i")));
    terminal.wait_for("Create out/a.conf?").type_keys("y\n");
    terminal.wait_for("Create out/sub/b.conf?").type_keys("n\n").finish().exits(1);
    assert_eq!(rendered(&sandbox), "a.conf");
}

#[test]
fn a_new_file_gets_its_templates_mode_and_an_old_one_keeps_its_own() {
    let sandbox = Sandbox::unsorted(
        "mkdir t out; for mode in 400 444 755 777 4755; do cp f t/$mode; chmod $mode t/$mode; done
         cp t/755 t/old; echo >out/old; chmod 640 out/old",
    );
    let modes = || {
        ["400", "444", "755", "777", "4755", "old"].map(|name| sandbox.mode(format!("out/{name}")))
    };
    sandbox.bash("umask 022; rewrite --from t out").succeeds();
    assert_eq!(modes(), [0o600, 0o644, 0o755, 0o755, 0o755, 0o640]);
    sandbox.bash("rm out/777; rewrite --from t out --mode 400").succeeds();
    assert_eq!(modes(), [0o400; 6]);
    sandbox.bash("rewrite --from t out --mode 400 -- sort").succeeds();
}

#[test]
fn a_mounted_config_map_is_taken_as_it_is() {
    let sandbox = Sandbox::unsorted(
        "mkdir -p t/..2026_01/sub; cp f t/..2026_01/a; cp f t/..2026_01/sub/b; cp f t/..2026_01/.env
         ln -s ..2026_01 t/..data; for name in a sub .env; do ln -s ..data/$name t; done",
    );
    for source in ["t", "t/"] {
        sandbox.bash(&format!("rm -rf out; rewrite --from {source} out")).succeeds();
        assert_eq!(rendered(&sandbox), ".env a sub sub/b");
        assert!(!sandbox.join("out/a").is_symlink() && sandbox.text("out/sub/b") == UNSORTED);
    }
}

#[test]
fn a_volume_may_be_mounted_anywhere_below_the_templates() {
    let make =
        "volume() { mkdir -p $1/..1/d/e; cp f $1/..1/a; cp f $1/..1/d/e/b; chmod 700 $1/..1/d
        ln -s ..1 $1/..data; ln -s ..data/a ..data/d $1; }";
    for (volumes, results) in [
        ("volume t/v", "v"),
        ("volume t/x/y/v", "x/y/v"),
        ("volume t; volume t/v", "v"),
        ("volume t; volume t/d/v", "d/v"),
    ] {
        let sandbox = Sandbox::unsorted(&format!("{make}; {volumes}"));
        sandbox.bash("rewrite --from t out").succeeds();
        sandbox.assert_holds(&format!("out/{results}/a out/{results}/d/e/b"), UNSORTED);
        assert_eq!(sandbox.mode(format!("out/{results}/d")), 0o700);
        assert!(!rendered(&sandbox).contains(".."), "{volumes}");
    }
}

#[test]
fn a_false_volume_below_the_templates_leads_nowhere() {
    for data in [".", "..", "../../elsewhere"] {
        let sandbox = Sandbox::unsorted(&format!(
            "mkdir -p t/v elsewhere; cp f t/a; ln -s {data} t/v/..data; ln -s ..data t/v/x"
        ));
        let finished = sandbox.bash("rewrite --from t out");
        assert!(!sandbox.join("out/v/x").exists() && !finished.stderr.is_empty(), "{finished:?}");
    }
}

#[test]
fn what_is_no_regular_file_is_skipped_with_a_warning() {
    for (setup, why) in [
        ("mkfifo t/x", "t/x: warning: it is skipped, because it is not a regular file"),
        ("ln -s /dev/zero t/x", "not a regular file"),
        ("ln -s . t/x", "link to a directory"),
        ("ln -s .. t/x", "link to a directory"),
    ] {
        let sandbox = Sandbox::unsorted(&format!("mkdir t; cp f t/a; {setup}"));
        sandbox.bash("rewrite --from t out").exits(0).says(why);
        assert_eq!(rendered(&sandbox), "a");
        sandbox.bash("rewrite -q --from t out").succeeds();
    }
    let sandbox = Sandbox::unsorted(
        "mkdir t; cp f t/a; ln -s . t/..data; ln -s ..data t/x; ln -s ..data t/y",
    );
    sandbox.bash("rewrite --from t out").exits(0).says("t/x/y: warning");
}

#[test]
fn a_tree_that_cannot_be_rendered_is_refused_before_anything_is_written() {
    for (setup, line, why) in [
        ("ln -s x t/x", "t out", "t/x: cannot read this template"),
        ("ln -s gone t/x", "t out", "t/x: cannot read this template"),
        ("cp f t/.in", "t --strip-suffix .in out", "no name left"),
        ("", "t f", "f: is not a directory"),
        ("ln -s gone out", "t out", "out: is not a directory"),
        ("mkdir out; echo x >out/a.in", "t out --backup=t/", "a backup would overwrite it"),
        ("mkdir out; echo x >out/a.in", "t/a.in out/a.in --backup=t/", "a backup would"),
        ("echo x >t/a", "t t --strip-suffix .in --backup=.in", "a backup would overwrite it"),
        ("", "t t", "is a template"),
        ("ln -s t out", "t out", "is a template"),
        ("mkdir out; ln -s ../t/a.in out/a.in", "t out", "is a template"),
        ("mkdir t/t; echo x >t/t/a.in", "t .", "is a template"),
        ("cp f t/a.in.in", "t --strip-suffix .in t", "is a template"),
    ] {
        let sandbox = Sandbox::unsorted(&format!("mkdir t; cp f t/a.in; {setup}"));
        let tree = sandbox.relative_tree();
        sandbox.bash(&format!("rewrite --from {line} -- sort")).exits(125).says(why);
        assert_eq!((sandbox.relative_tree(), &*sandbox.text("t/a.in")), (tree, UNSORTED), "{line}");
    }
}

#[test]
fn results_may_lie_among_the_templates() {
    let sandbox = Sandbox::unsorted("mkdir t; cp f t/a.in");
    sandbox.bash("for _ in 1 2; do rewrite --from t t/out; rewrite --from t/out --strip-suffix .in t/out; done").succeeds();
    assert_eq!(sandbox.relative_tree(), ["f", "t", "t/a.in", "t/out", "t/out/a", "t/out/a.in"]);
}

#[test]
fn backups_among_the_templates_are_not_rendered() {
    let sandbox = Sandbox::unsorted("mkdir t out; cp f t/a; echo x >out/a");
    sandbox.bash("for _ in 1 2; do rewrite --from t out --backup=t/old/; done").succeeds();
    assert_eq!((&*rendered(&sandbox), &*sandbox.text("t/old/a")), ("a", "x\n"));
}

#[test]
fn odd_names_are_exact() {
    let names = ["-", "--force", " ", "a\nb", "$(x) *", ".hidden", "é"];
    let sandbox = Sandbox::unsorted("");
    names.iter().for_each(|name| drop(sandbox.write(format!("t/{name}/{name}.in"), name)));
    sandbox.bash(&format!("ln -s gone t/no-template; {}", render(""))).succeeds();
    assert_eq!(names.map(|name| sandbox.text(format!("out/{name}/{name}"))), names);
    if cfg!(target_os = "linux") {
        sandbox.bash(&format!(r"cp f t/$'\xff.in'; {}; cmp f out/$'\xff'", render(""))).succeeds();
    }
}

#[test]
fn a_directory_without_templates_succeeds_with_a_warning() {
    let sandbox = Sandbox::unsorted("mkdir t; cp f t/a.tmpl; cp f t/.rewrite-0.in");
    sandbox.bash(&render("--then false")).exits(0).says("t: warning: no file in it ends in .in");
    assert!(!sandbox.join("out").exists());
}

#[test]
fn more_templates_than_descriptors_are_rendered_as_one() {
    let sandbox = Sandbox::unsorted("");
    (0..400).for_each(|number| drop(sandbox.write(format!("t/{}/{number}", number % 150), "x")));
    sandbox
        .shell("ulimit -n 64; rewrite --no-sync --from t out --then true && diff -r t out")
        .run()
        .succeeds();
}

/// A volume at version 1, with version 2 ready beside it.
const VOLUME: &str = "mkdir -p v/..1/tls v/..2/tls; ln -s ..1 v/..data; ln -s ..data/tls v/tls
    for name in crt key tls/crt tls/key; do echo 1 >v/..1/$name; echo 2 >v/..2/$name; done
    ln -s ..data/crt ..data/key v";

#[test]
fn a_volume_that_is_updated_during_the_run_is_a_conflict() {
    for (setup, source) in [
        ("", "v"),
        ("", "."),
        ("", "v/tls"),
        ("", "v/..data"),
        ("mkdir t; ln -s ../v/crt ../v/key t", "t"),
    ] {
        for update in ["", "rm -rf v/..1", "rm -rf v/..1 v/..2/key v/..2/tls/key"] {
            let sandbox = Sandbox::unsorted(&format!("{VOLUME}; {setup}"));
            let filter = format!("sh -c 'cat; ln -sfn ..2 v/..data; {update}'");
            let line = format!("rewrite -j1 --all-or-nothing --from {source} out -- {filter}");
            sandbox.bash(&line).exits(125).says("was updated during the run");
            assert!(!sandbox.join("out").exists(), "{line}");
        }
    }
}

#[test]
fn a_volume_is_no_conflict_while_its_next_version_is_only_prepared() {
    let sandbox = Sandbox::unsorted(VOLUME);
    let filter = "sh -c 'cat; mkdir -p v/..3; ln -sfn ..3 v/..data_tmp; ln -sfn ..1 v/..data'";
    sandbox
        .bash(&format!("rewrite -j1 --from v out -- {filter}; cat out/key out/tls/*"))
        .succeeds()
        .prints("1\n1\n1\n");
}

#[test]
fn a_volumes_entries_count_before_their_links_have_caught_up() {
    let sandbox = Sandbox::unsorted(&format!("{VOLUME}; rm v/key v/tls; ln -s ..data/gone v"));
    sandbox.bash("rewrite --from v out").succeeds();
    assert_eq!(rendered(&sandbox), "crt key tls tls/crt tls/key");
}

#[test]
fn a_tree_may_be_a_hundred_directories_deep() {
    let (sandbox, deep) = (Sandbox::unsorted(""), "d/".repeat(100));
    sandbox.write(format!("t/{deep}a"), "x");
    sandbox.bash("rewrite --no-sync --from t out && diff -r t out; rm -r out").succeeds();
    sandbox.write(format!("t/{deep}d/a"), "x");
    sandbox.bash("rewrite --from t out").exits(125).says("more than 100 directories deep");
    assert!(!sandbox.join("out").exists());
}

#[cfg(target_os = "linux")]
#[test]
#[ignore = "needs root"]
fn of_the_directories_that_are_closed_to_us_only_lost_and_found_is_passed_over() {
    let sandbox =
        Sandbox::as_root(&format!("{TEMPLATES}; mkdir -m 700 t/lost+found; chown 4321 ."));
    sandbox.user(&render("")).succeeds();
    assert_eq!(rendered(&sandbox), "a.conf sub sub/b.conf");
    sandbox.root("mv t/lost+found t/secrets").succeeds();
    sandbox.user(&render("")).exits(125).says("t/secrets: cannot list the templates");
}

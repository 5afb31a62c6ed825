//! `--from DIR`: a directory of templates.

use std::os::unix::fs::MetadataExt;

use rewrite_testkit::Run;

use crate::scene::{Scene, UNSORTED, arranged};
use crate::support::Rewrite;

const TEMPLATES: &str = "mkdir -p t/sub; echo 'a PORT' >t/a.conf.in; echo 'b PORT' >t/sub/b.conf.in; echo notes >t/README";

fn render(options: &str) -> String {
    format!("rewrite --from t --strip-suffix .in out {options} -- sed s/PORT/80/")
}

/// What is under `out`, separated by spaces.
fn rendered(scene: &Scene) -> String {
    let tree = scene.tree();
    tree.iter().filter_map(|path| path.strip_prefix("out/")).collect::<Vec<_>>().join(" ")
}

#[test]
fn each_template_goes_to_its_relative_path_and_nothing_is_deleted() {
    let scene = arranged(TEMPLATES);
    scene.bash(&render("")).succeeds();
    assert_eq!([scene.text("out/a.conf"), scene.text("out/sub/b.conf")], ["a 80\n", "b 80\n"]);
    let before = scene.identity("out/a.conf");
    scene.bash(&render("--exit-code")).succeeds();
    assert_eq!(scene.identity("out/a.conf"), before);
    scene.bash("rewrite --from t/ out/").succeeds();
    assert_eq!(rendered(&scene), "README a.conf a.conf.in sub sub/b.conf sub/b.conf.in");
}

#[test]
fn a_dry_run_or_a_failure_makes_no_directory() {
    let scene = arranged(TEMPLATES);
    let tree = scene.tree();
    scene.bash(&render("-n --exit-code")).exits(1).prints("out/a.conf\nout/sub/b.conf\n");
    assert!(scene.bash(&render("-nd")).succeeds().text().contains("+++ out/sub/b.conf\n"));
    scene.bash(&render("-n --check 'grep -q 80 \"$1\"'")).succeeds();
    scene.bash(&render("--check false")).exits(125);
    scene.bash(&render("--all-or-nothing --check 'grep -q a'")).exits(125);
    scene.bash(&render("--no-create")).exits(125);
    assert_eq!(scene.tree(), tree);
    scene.bash(&render("--check 'grep -q a'")).exits(125);
    assert_eq!(rendered(&scene), "a.conf");
}

#[test]
fn the_other_options_apply_to_each_file() {
    for (options, names) in [
        ("-b", "a.conf a.conf.bak sub sub/b.conf"),
        ("--keep-inode", "a.conf sub sub/b.conf"),
        ("--stdout=file -j1", "a.conf sub sub/b.conf"),
    ] {
        let scene = arranged(&format!("{TEMPLATES}; mkdir out; cp f out/a.conf"));
        scene.bash(&render(options)).succeeds();
        assert_eq!((&*rendered(&scene), &*scene.text("out/a.conf")), (names, "a 80\n"));
    }
    let scene = arranged(TEMPLATES);
    scene.bash("rewrite --from t --strip-suffix .in out -c 'cat; echo \"$1\"'").succeeds();
    assert_eq!(scene.text("out/sub/b.conf"), "b PORT\nout/sub/b.conf\n");
    scene.bash("rewrite -e --from t --strip-suffix .in out -c 'echo edited >>\"$1\"'").succeeds();
    assert_eq!(scene.text("out/a.conf"), "a PORT\nedited\n");
}

#[test]
fn each_file_is_confirmed_by_itself() {
    let scene = arranged(TEMPLATES);
    let mut terminal = crate::support::terminal::Terminal::start(&mut scene.shell(&render("-i")));
    terminal.wait_for("Create out/a.conf?").type_keys("y\n");
    terminal.wait_for("Create out/sub/b.conf?").type_keys("n\n").finish().exits(1);
    assert_eq!(rendered(&scene), "a.conf");
}

#[test]
fn a_new_file_gets_its_templates_mode_and_an_old_one_keeps_its_own() {
    let scene = arranged(
        "mkdir t out; for mode in 400 444 755 777 4755; do cp f t/$mode; chmod $mode t/$mode; done
         cp t/755 t/old; echo >out/old; chmod 640 out/old",
    );
    let modes = || {
        ["400", "444", "755", "777", "4755", "old"]
            .map(|name| scene.join("out").join(name).metadata().unwrap().mode() & 0o7777)
    };
    scene.bash("umask 022; rewrite --from t out").succeeds();
    assert_eq!(modes(), [0o600, 0o644, 0o755, 0o755, 0o755, 0o640]);
    scene.bash("rm out/777; rewrite --from t out --mode 400").succeeds();
    assert_eq!(modes(), [0o400; 6]);
    scene.bash("rewrite --from t out --mode 400 -- sort").succeeds();
}

#[test]
fn a_mounted_config_map_is_taken_as_it_is() {
    let scene = arranged(
        "mkdir -p t/..2026_01/sub; cp f t/..2026_01/a; cp f t/..2026_01/sub/b; cp f t/..2026_01/.env
         ln -s ..2026_01 t/..data; for name in a sub .env; do ln -s ..data/$name t; done",
    );
    for source in ["t", "t/"] {
        scene.bash(&format!("rm -rf out; rewrite --from {source} out")).succeeds();
        assert_eq!(rendered(&scene), ".env a sub sub/b");
        assert!(!scene.join("out/a").is_symlink() && scene.text("out/sub/b") == UNSORTED);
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
        let scene = arranged(&format!("mkdir t; cp f t/a; {setup}"));
        scene.bash("rewrite --from t out").exits(0).says(why);
        assert_eq!(rendered(&scene), "a");
        scene.bash("rewrite -q --from t out").succeeds();
    }
    let scene = arranged("mkdir t; cp f t/a; ln -s . t/..data; ln -s ..data t/x; ln -s ..data t/y");
    scene.bash("rewrite --from t out").exits(0).says("t/x/y: warning");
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
        let scene = arranged(&format!("mkdir t; cp f t/a.in; {setup}"));
        let tree = scene.tree();
        scene.bash(&format!("rewrite --from {line} -- sort")).exits(125).says(why);
        assert_eq!((scene.tree(), &*scene.text("t/a.in")), (tree, UNSORTED), "{line}");
    }
}

#[test]
fn results_may_lie_among_the_templates() {
    let scene = arranged("mkdir t; cp f t/a.in");
    scene.bash("for _ in 1 2; do rewrite --from t t/out; rewrite --from t/out --strip-suffix .in t/out; done").succeeds();
    assert_eq!(scene.tree(), ["f", "t", "t/a.in", "t/out", "t/out/a", "t/out/a.in"]);
}

#[test]
fn backups_among_the_templates_are_not_rendered() {
    let scene = arranged("mkdir t out; cp f t/a; echo x >out/a");
    scene.bash("for _ in 1 2; do rewrite --from t out --backup=t/old/; done").succeeds();
    assert_eq!((&*rendered(&scene), &*scene.text("t/old/a")), ("a", "x\n"));
}

#[test]
fn odd_names_are_exact() {
    let names = ["-", "--force", " ", "a\nb", "$(x) *", ".hidden", "é"];
    let scene = arranged("");
    names.iter().for_each(|name| drop(scene.write(format!("t/{name}/{name}.in"), name)));
    scene.bash(&format!("ln -s gone t/no-template; {}", render(""))).succeeds();
    assert_eq!(names.map(|name| scene.text(format!("out/{name}/{name}"))), names);
    if cfg!(target_os = "linux") {
        scene.bash(&format!(r"cp f t/$'\xff.in'; {}; cmp f out/$'\xff'", render(""))).succeeds();
    }
}

#[test]
fn a_directory_without_templates_succeeds_with_a_warning() {
    let scene = arranged("mkdir t; cp f t/a.tmpl; cp f t/.rewrite-0.in");
    scene.bash(&render("--then false")).exits(0).says("t: warning: no file in it ends in .in");
    assert!(!scene.join("out").exists());
}

#[test]
fn more_templates_than_descriptors_are_rendered_as_one() {
    let scene = arranged("");
    (0..400).for_each(|number| drop(scene.write(format!("t/{}/{number}", number % 150), "x")));
    scene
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
    for (setup, source) in
        [("", "v"), ("", "v/tls"), ("", "v/..data"), ("mkdir t; ln -s ../v/crt ../v/key t", "t")]
    {
        for update in ["", "rm -rf v/..1", "rm -rf v/..1 v/..2/key v/..2/tls/key"] {
            let scene = arranged(&format!("{VOLUME}; {setup}"));
            let filter = format!("sh -c 'cat; ln -sfn ..2 v/..data; {update}'");
            let line = format!("rewrite -j1 --all-or-nothing --from {source} out -- {filter}");
            scene.bash(&line).exits(125).says("was updated during the run");
            assert!(!scene.join("out").exists(), "{line}");
        }
    }
}

#[test]
fn a_volume_is_no_conflict_while_its_next_version_is_only_prepared() {
    let scene = arranged(VOLUME);
    let filter = "sh -c 'cat; mkdir -p v/..3; ln -sfn ..3 v/..data_tmp; ln -sfn ..1 v/..data'";
    scene
        .bash(&format!("rewrite -j1 --from v out -- {filter}; cat out/key out/tls/*"))
        .succeeds()
        .prints("1\n1\n1\n");
}

#[test]
fn a_volumes_entries_count_before_their_links_have_caught_up() {
    let scene = arranged(&format!("{VOLUME}; rm v/key v/tls; ln -s ..data/gone v"));
    scene.bash("rewrite --from v out").succeeds();
    assert_eq!(rendered(&scene), "crt key tls tls/crt tls/key");
}

#[test]
fn a_tree_may_be_a_hundred_directories_deep() {
    let (scene, deep) = (arranged(""), "d/".repeat(100));
    scene.write(format!("t/{deep}a"), "x");
    scene.bash("rewrite --no-sync --from t out && diff -r t out; rm -r out").succeeds();
    scene.write(format!("t/{deep}d/a"), "x");
    scene.bash("rewrite --from t out").exits(125).says("more than 100 directories deep");
    assert!(!scene.join("out").exists());
}

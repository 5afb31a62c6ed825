//! Runs that resemble a mistake, but are meant. Each must be silent and leave nothing behind.

use crate::support::{SORTED, Sandbox, UNSORTED};

/// Each case is a line, and what it leaves in `f`.
#[track_caller]
fn assert_silent(setup: &str, cases: &[(&str, &str)]) {
    for (line, content) in cases {
        let sandbox = Sandbox::unsorted(setup);
        let finished = sandbox.bash(line);
        assert_eq!((finished.status.code(), &*finished.stderr), (Some(0), ""), "{line}");
        assert_eq!(sandbox.text("f"), *content, "{line}");
        assert!(sandbox.leftovers().is_empty(), "{line}: {:?}", sandbox.leftovers());
    }
}

#[test]
fn a_filter_may_be_given_the_file_by_name() {
    assert_silent(
        "seq 200 | sed 's/^/line /' >f",
        &[
            ("rewrite f -- tail -n 1 f", "line 200\n"),
            ("rewrite f -- head -n 2 ./f", "line 1\nline 2\n"),
            ("rewrite f -- grep 'line 77' f", "line 77\n"),
            ("rewrite f -- grep -c line f", "200\n"),
            ("rewrite f -- grep -o -m 1 ine f", "ine\n"),
            ("rewrite f -- awk '{ sum += $2 } END { print sum }' f", "20100\n"),
            (r#"rewrite f -- awk 'END { print "{\"lines\":" NR "}" }' f"#, "{\"lines\":200}\n"),
            ("rewrite f -- sed -n '1,3s/line/row/p' f", "row 1\nrow 2\nrow 3\n"),
            ("rewrite -I {} f -- tail -n 1 {}", "line 200\n"),
            ("rewrite f -c 'tail -n 1 \"$1\"'", "line 200\n"),
            ("rewrite f -- sh -c 'cat >/dev/null; echo read it' tool f", "read it\n"),
        ],
    );
    assert_silent(
        "yes some words | head -500 >f",
        &[
            (r#"rewrite f -- sh -c 'printf "packed\0 data"' tool f"#, "packed\0 data"),
            ("rewrite f -c 'sort f | uniq -c' && rewrite f -- tr -d ' '", "500somewords\n"),
        ],
    );
    assert_silent(
        "echo 41 >f",
        &[
            ("rewrite f -- awk '{ print $1 + 1 }' f", "42\n"),
            ("rewrite f -- awk '{ print FILENAME \": \" $0 }' f", "f: 41\n"),
            ("rewrite f -- sed s/41/off/ f", "off\n"),
            ("rewrite f -- sh -c 'echo wrapped' tool -w 0 f", "wrapped\n"),
            ("rewrite f -- sh -c 'sed s/41/fixed/' tool --fix f", "fixed\n"),
        ],
    );
}

#[test]
fn a_generator_may_ignore_the_old_content() {
    assert_silent(
        "seq 200 >f; echo up >other",
        &[
            ("rewrite f -- echo up", "up\n"),
            ("rewrite f -- echo f is up", "f is up\n"),
            ("rewrite f -- printf '%s is up' f", "f is up"),
            ("rewrite f -c 'echo \"made for $1\"'", "made for f\n"),
            ("rewrite f -- cat other", "up\n"),
            ("rewrite f -- sh -c 'cat \"$1\"' sh other", "up\n"),
            ("rewrite f -- sh -c 'echo fixed it' tool --fix other", "fixed it\n"),
            ("mkdir d; rewrite f -- sh -c 'echo fixed it' tool --fix d", "fixed it\n"),
            ("rewrite f -- sh -c 'echo all well' tool --check .", "all well\n"),
            ("rewrite f -- sh -c 'echo all well' tool -w", "all well\n"),
            ("rewrite f -- sh -c 'echo json' tool get format", "json\n"),
            ("echo format c >other; rewrite f -- grep format other", "format c\n"),
            ("rewrite f -- env A=1 echo format", "format\n"),
            ("rewrite f -- sh -c 'echo json' tool run --format json", "json\n"),
            ("rewrite f -- echo format --write", "format --write\n"),
            ("rewrite f -- find . -name other", "./other\n"),
            ("echo 1 fixed >f; rewrite f -- sh -c 'echo 2 fixed' tool --fix .", "2 fixed\n"),
            ("rewrite --from other f -- sh -c 'echo made' tool f", "made\n"),
            ("echo up | rewrite f", "up\n"),
        ],
    );
}

#[test]
fn a_command_for_several_files_may_name_one_of_them() {
    assert_silent(
        r"printf 'a\nc\n' >b; echo top >header; : >empty",
        &[
            ("rewrite f b -- grep -v b", "a\n"),
            ("rewrite f b -- sed s/b/f/", "f\na\n"),
            ("rewrite f b -- echo b", "b\n"),
            ("rewrite f b -c 'echo moved to b'", "moved to b\n"),
            ("rewrite f b -- cat header", "top\n"),
            ("rewrite f b -c 'cat header # and not b'", "top\n"),
            (r#"rewrite f b -c "sed 's/top/a b c/' header""#, "a b c\n"),
            ("rewrite -j1 f header -- cat header -", "top\nb\na\n"),
            ("rewrite -j1 f header -- cat header /dev/stdin", "top\nb\na\n"),
            ("rewrite -j1 -I {} f header -- cat header {}", "top\nb\na\n"),
            ("rewrite -j1 f header -c 'cat header \"$1\"'", "top\nb\na\n"),
            ("rewrite -j1 f header -- sh -c 'cat header \"$REWRITE_FILE\"'", "top\nb\na\n"),
            ("rewrite -j1 -a f header -- cat header", "b\na\ntop\n"),
            ("rewrite f empty -- sort f", SORTED),
            ("rewrite f ./f -- sort f", SORTED),
            ("ln -s f link; rewrite link f -- sort f", SORTED),
        ],
    );
}

#[test]
fn content_may_be_nearly_blank() {
    assert_silent(
        "",
        &[
            ("rewrite --allow-empty f -- echo", "\n"),
            ("rewrite --allow-empty f -- echo null", "null\n"),
            ("rewrite f -- echo nullable", "nullable\n"),
            ("rewrite f -- printf nul", "nul"),
            ("rewrite f -- echo nullnull", "nullnull\n"),
            ("rewrite f -- echo 'null 0'", "null 0\n"),
            ("rewrite f -- echo '\"null\"'", "\"null\"\n"),
            ("rewrite f -- echo '[]'", "[]\n"),
            ("rewrite f -- echo 0", "0\n"),
            ("rewrite f -- echo ...", "...\n"),
            ("rewrite f -- echo ---", "---\n"),
            ("rewrite f -- echo undefined behaviour", "undefined behaviour\n"),
            ("rewrite f -- echo undefinedX", "undefinedX\n"),
            ("rewrite f -- echo undefinedXY", "undefinedXY\n"),
            ("rewrite f -- echo a: null", "a: null\n"),
            (r"rewrite f -- printf '\0'", "\0"),
            ("rewrite -a f -- echo", "b\na\n\n"),
            ("rm f; rewrite --create f -- echo null", "null\n"),
            (": >f; rewrite f -- echo", "\n"),
            ("echo null >f; rewrite f -- echo", "\n"),
            ("echo >f; rewrite f -- cat", "\n"),
            ("echo | rewrite - >/dev/null", UNSORTED),
            ("EDITOR='echo >' rewrite -e f", "\n"),
        ],
    );
}

#[test]
fn one_template_may_serve_several_files() {
    assert_silent(
        "mkdir t d; echo new | tee t/a.in a.conf base >/dev/null; echo old | tee {b,c,d/b}.conf t/b.out >/dev/null",
        &[
            ("rewrite --from t/a.in f b.conf -- cat", "new\n"),
            ("rewrite --from t/a.in f t/b.out -- cat", "new\n"),
            ("rewrite --from base f b.conf -- cat", "new\n"),
            ("rewrite --from a.conf b.conf c.conf -- cat", UNSORTED),
            ("rewrite --from a.conf b.conf", UNSORTED),
            ("rewrite --from a.conf d/b.conf f -- cat", "new\n"),
            ("rewrite --from a.conf new.conf f -- cat", "new\n"),
            ("rewrite -j1 --from a.conf f a.conf -- sed s/e/o/", "now\n"),
        ],
    );
}

#[test]
fn a_check_may_look_at_the_old_file_too() {
    assert_silent(
        "touch lock",
        &[
            (r#"rewrite f --check '[ $(wc -l <"$1") = $(wc -l <f) ]' -- sort"#, SORTED),
            (r#"rewrite f --check '[ $(wc -l <"${1}") = $(wc -l <f) ]' -- sort"#, SORTED),
            ("rewrite f --check '[ $(wc -l) = $(wc -l <f) ]' -- sort", SORTED),
            ("rewrite f --check '! cmp -s f -' -- sort", SORTED),
            ("rewrite f --check '! cmp -s f /dev/stdin' -- sort", SORTED),
            ("rewrite f --check '! grep -q f' -- sort", SORTED),
            ("rewrite f --check 'test -e lock' -- sort", SORTED),
            ("rewrite f --check 'echo checking f >/dev/null' -- sort", SORTED),
            ("rewrite f --check 'grep -q a f' -- cat", UNSORTED),
            ("rewrite f --then 'sort -c f' -- sort", SORTED),
        ],
    );
}

#[test]
fn stdin_may_be_a_file_that_is_not_for_us() {
    assert_silent(
        "echo f >list; : >empty; echo 'rewrite f -- sort' >script",
        &[
            ("while read -r name; do rewrite \"$name\" -- sort; done <list", SORTED),
            ("bash <script", SORTED),
            ("rewrite f -- sort <f", SORTED),
            ("rewrite f -- sort <empty", SORTED),
            ("rewrite f -- sort </dev/null", SORTED),
            ("rewrite f -- sort <&-", SORTED),
            ("echo other | rewrite f -- sort", SORTED),
            ("rewrite -q f -- sort <list", SORTED),
            ("rewrite --files-from - -- sort <list", SORTED),
            ("rewrite --files-from /dev/stdin -- sort <list", SORTED),
            ("rewrite f <list", "f\n"),
            ("rewrite -a f -- cat <list", "b\na\nf\n"),
            ("rewrite --from - f -- cat <list", "f\n"),
            ("rewrite -e f -c 'cat >\"$1\"' <list", "f\n"),
            ("rewrite list -c 'rewrite f -- sort; cat'", SORTED),
        ],
    );
}

#[test]
fn stdout_may_be_a_file() {
    assert_silent(
        "",
        &[
            ("rewrite f -- sort >log", SORTED),
            ("rewrite -d f -- sort >f.patch", SORTED),
            ("rewrite f -- sort >&-", SORTED),
            ("rewrite -q f -- sort >>f", SORTED),
            (": >f; rewrite -q f -- echo up >>f", "up\n"),
            ("exec >f; echo b; echo a; rewrite --keep-inode f -- sort", SORTED),
        ],
    );
}

#[test]
fn another_program_may_read_the_file_or_have_written_it() {
    assert_silent(
        "",
        &[
            ("exec 3<f; rewrite f -- sort", SORTED),
            ("exec 3>>f; exec 3>&-; rewrite f -- sort", SORTED),
            ("exec 3>>f; rewrite f -- cat", UNSORTED),
            ("exec 3>>f; rewrite --keep-inode f -- sort", SORTED),
        ],
    );
}

#[test]
fn a_filter_may_print_a_little_of_the_file_in_another_form() {
    assert_silent(
        "{ echo 'name = value'; seq 200; } >f",
        &[
            ("rewrite f -- sed -n 's/ = /=/p' f", "name=value\n"),
            ("rewrite f -- sed -n 's/name =/called/p' f", "called value\n"),
            ("rewrite f -- sh -c 'head -n 1 f | tr -d \" \"'", "name=value\n"),
        ],
    );
}

#[test]
fn one_file_may_be_the_base_of_its_siblings() {
    assert_silent(
        "mkdir d; echo new >base.conf; echo old | tee prod.conf >d/x.conf",
        &[
            ("rewrite --from base.conf prod.conf d/x.conf -- cat", UNSORTED),
            ("rewrite --from base.conf prod.conf d/x.conf f -- cat", "new\n"),
            ("touch test.conf; rewrite --from base.conf prod.conf f -- cat", "new\n"),
        ],
    );
}

#[test]
fn a_template_may_render_to_white_space() {
    assert_silent(
        "mkdir t; echo text >t/f",
        &[("rewrite --from t/f f -- echo", "\n"), ("rewrite --from t . -- echo null", "null\n")],
    );
}

#[test]
#[ignore = "needs fish, elvish and tcsh"]
fn the_streams_of_a_loop_are_no_news_in_shells_that_redirect_each_command() {
    for (start, script) in [
        ("fish -N script", "echo f | while read name; rewrite $name -- sort; end"),
        ("fish -N script", "while read name; rewrite $name -- sort; end <list"),
        ("fish -N script", "for name in f; rewrite $name -- sort; end | cat"),
        ("fish -N script", "for name in f; rewrite $name -- sort; end >log"),
        ("fish -N script", "function tidy; rewrite f -- sort; end; set said (echo x | tidy)"),
        ("./script", "echo f | while read name; rewrite $name -- sort; end"),
        ("elvish script", "echo f | each {|name| rewrite $name -- sort } | cat"),
        ("echo x | tcsh -f script | cat", "rewrite f -- sort"),
    ] {
        let sandbox = Sandbox::unsorted(&format!(
            r##"echo f >list; echo "#!$(command -v fish) -N" >script; echo '{script}' >>script
            chmod +x script"##
        ));
        sandbox.typed(&format!(r#"export HOME="$SIDE"; {start}"#)).finish().succeeds();
        assert_eq!((sandbox.text("f"), sandbox.leftovers()), (SORTED.into(), vec![]), "{script}");
    }
}

#[test]
fn streams_that_are_not_ours_alone_are_no_news() {
    assert_silent(
        "echo data >upload",
        &[
            ("sh -c 'rewrite f -- sort; :' <upload", SORTED),
            ("exec <upload; rewrite f -- sort", SORTED),
            ("rewrite f -- sort | cat", SORTED),
        ],
    );
    for line in [
        "ls | while read -r name; do rewrite \"$name\" -- sort; done | cat",
        "echo data | sh -c 'rewrite f -- sort; :' | cat",
        "rewrite f -- sort >/dev/null </dev/null",
        "rewrite f -- sort >>\"$SIDE/log\"",
        "rewrite -d f -- sort | cat >/dev/null",
        "rewrite -q f -- sort | cat",
        "sort f | rewrite f | cat",
        "echo f | rewrite --files-from - -- sort",
        "cat f | rewrite --from - f -- sort",
        "echo f | xargs -I {} rewrite {} -- sort",
    ] {
        let sandbox = Sandbox::unsorted("");
        sandbox.typed(line).finish().succeeds();
        sandbox.assert_only("f", SORTED);
    }
}

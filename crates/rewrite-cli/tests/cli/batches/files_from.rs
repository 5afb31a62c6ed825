//! `--files-from` and `-0`.

use rewrite_testkit::{Finished, Folder, Run};

use crate::scene::Scene;
use crate::support::Rewrite;

fn feed(scene: &Scene, options: &str, list: &[u8]) -> Finished {
    scene.filter(&format!("{options}--files-from -"), "echo new").feed(list)
}

#[test]
fn a_list_may_come_from_any_editor() {
    let lists: [&[u8]; 8] = [
        b"\xff\xfea\0\r\0\n\0b\0 \0c\0\r\0\n\0",
        b"\xfe\xff\0a\0\n\0b\0 \0c",
        b"a\nb c\n",
        b"a\nb c",
        b"a\r\nb c\r\n",
        b"a\rb c\r",
        b"\xef\xbb\xbfa\r\nb c\r\n",
        b"\n\r\na\n \t\n\nb c\n\n",
    ];
    for list in lists {
        let scene = Scene::of(&["a", "b c"]);
        feed(&scene, "", list).succeeds();
        scene.assert_all(&["a", "b c"], "new\n");
    }
}

#[test]
fn names_that_end_in_nul_are_exact() {
    let names = [" ", "-", "--force", "a\nb", "c\r"];
    let scene = Scene::of(&names);
    feed(&scene, "-0 ", names.join("\0").as_bytes()).succeeds();
    scene.assert_all(&names, "new\n");
}

#[test]
fn an_empty_list_succeeds_and_runs_nothing() {
    let scene = Scene::of(&["a"]);
    for (options, list) in [("", ""), ("", "\n\r\n"), ("", "\u{feff}"), ("-0 ", "")] {
        for mode in ["", "--all-or-nothing "] {
            feed(&scene, &format!("{mode}{options}"), list.as_bytes()).succeeds().prints("");
        }
    }
    scene.assert_only("a", "old\n");
}

#[test]
fn a_list_in_the_wrong_form_changes_nothing_and_names_the_cause() {
    let cases: [(&str, &[u8], &str); 7] = [
        ("", b"\xff\xfea\0\n", "not valid UTF-16"),
        ("", b"\xfe\xff\0a\0\n\xd8\0", "not valid UTF-16"),
        ("", b"\xff\xfe\0\0a\0\0\0", "holds NUL bytes"),
        ("-0 ", b"\xff\xfea\0\0\0", "is in UTF-16"),
        ("", b"a\0\n\0", "if it is UTF-16"),
        ("", b"a\0b\0", "pass -0"),
        ("-0 ", b"a\nb\n", "leave out -0"),
    ];
    let scene = Scene::of(&["a", "b"]);
    for (options, list, cause) in cases {
        feed(&scene, &format!("b {options}"), list).exits(125).says(cause).says("no file was");
    }
    scene.assert_all(&["a", "b"], "old\n");
}

#[test]
fn a_list_that_cannot_be_read_changes_nothing() {
    let scene = Scene::of(&["a"]);
    for list in ["typo", "."] {
        let finished = scene.filter(&format!("a --files-from {list}"), "echo new").run();
        finished.exits(125).says(&format!("{list}: cannot read the list of files"));
    }
    scene.assert_only("a", "old\n");
}

#[test]
fn arguments_and_several_lists_add_up() {
    let scene = Scene::of(&["a", "b", "c"]);
    let list = scene.side.write("list", "b\na\n");
    let mut command = scene.rewrite(&["a", "--files-from", "-", "--files-from"]);
    command.arg(list).args(["--", "sed", "s/^/+/"]).feed("c\n").succeeds();
    scene.assert_all(&["a", "b", "c"], "+old\n");
}

#[test]
fn a_line_in_quotes_or_with_stray_spaces_means_the_file_that_exists() {
    for (line, name) in [
        (r#""caf\303\251""#, "café"),
        (r#""a\tb\"\\\n" "#, "a\tb\"\\\n"),
        (r#""a b""#, "a b"),
        ("a \t", "a"),
        (" a ", "a"),
        (" a ", " a"),
    ] {
        let scene = Scene::of(&[name]);
        feed(&scene, "-a ", line.as_bytes()).succeeds();
        scene.assert_only(name, "old\nnew\n");
    }
    let scene = Scene::of(&["a", "a "]);
    feed(&scene, "", b"a \n").succeeds();
    feed(&scene, "-0 ", b"a  \0").exits(125);
    assert_eq!([scene.text("a"), scene.text("a ")], ["old\n", "new\n"]);
}

#[test]
fn a_quoted_name_of_no_file_gets_a_hint() {
    for line in [r#""caf\303\251""#, r#""a\""#, r#""\3""#, r#""\38x""#, r#""\000""#, r#""""#] {
        feed(&Scene::of(&["a"]), "", line.as_bytes()).exits(125).says("git ls-files -z");
    }
}

#[test]
fn utf_16_may_hold_any_character() {
    let scene = Scene::of(&["日本🦀"]);
    let list: Vec<u8> = "\u{feff}日本🦀\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    feed(&scene, "", &list).succeeds();
    feed(&scene, "", b"\xff\xfe").succeeds();
    scene.assert_only("日本🦀", "new\n");
}

#[test]
fn a_line_in_quotes_or_with_stray_spaces_creates_no_file() {
    for name in ["b ", "b\t", " b", r#""caf\303\251""#] {
        for options in ["-a ", "--create ", "--from /dev/null "] {
            let scene = Scene::of(&["a"]);
            let finished = feed(&scene, options, format!("a\n{name}\r\n").as_bytes());
            finished.exits(125).says("would create a file named").says("-0");
            scene.assert_only("a", "old\n");
        }
        let scene = Scene::of(&[""; 0]);
        feed(&scene, "-0 --create ", name.as_bytes()).succeeds();
        // Once it exists, the line can only mean that file.
        feed(&scene, "-a ", name.as_bytes()).succeeds();
        scene.assert_only(name, "new\nnew\n");
    }
}

#[test]
fn a_list_without_end_is_refused() {
    let scene = Scene::of(&["a"]);
    let huge = scene.side.write("huge", "a\n");
    std::fs::File::options().write(true).open(huge).unwrap().set_len(257 << 20).unwrap();
    for (line, limit) in [
        ("rewrite --files-from /dev/zero", "256 MiB"),
        ("rewrite -0 --files-from /dev/zero", "256 MiB"),
        ("rewrite --files-from \"$SIDE/huge\"", "256 MiB"),
        ("yes a | head -n 10000001 | rewrite --files-from -", "10 million names"),
    ] {
        scene.shell(&format!("{line} -- echo new")).run().exits(125).says(limit);
    }
    scene.assert_only("a", "old\n");
}

#[test]
#[ignore = "needs git and jq"]
fn git_lists_the_files_for_jq() {
    let folder = Folder::empty();
    let tracked = ["a.json", "deep/café b.json", "-c.json"];
    for name in tracked.iter().chain(&["other.txt"]) {
        folder.write(name, r#"{"b":1,"a":2}"#);
    }
    let script = "unset GIT_DIR GIT_INDEX_FILE GIT_WORK_TREE; git init -q 2>&1 && git add . &&
        git ls-files -z '*.json' | rewrite -0 --files-from - -- jq -S .";
    folder.shell(script).run().succeeds();
    assert_eq!(tracked.map(|name| folder.text(name)), ["{\n  \"a\": 2,\n  \"b\": 1\n}\n"; 3]);
    assert_eq!(folder.text("other.txt"), r#"{"b":1,"a":2}"#);
}

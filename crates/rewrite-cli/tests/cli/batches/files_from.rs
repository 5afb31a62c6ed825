//! `--files-from` and `-0`.

use rewrite_testkit::{Finished, Run};

use crate::support::Sandbox;

fn feed(sandbox: &Sandbox, options: &str, list: &[u8]) -> Finished {
    sandbox.filter(&format!("{options}--files-from -"), "echo new").feed(list)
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
        let sandbox = Sandbox::with_old(&["a", "b c"]);
        feed(&sandbox, "", list).succeeds();
        sandbox.assert_all(&["a", "b c"], "new\n");
    }
}

#[test]
fn names_that_end_in_nul_are_exact() {
    let names = [" ", "-", "--force", "a\nb", "c\r"];
    let sandbox = Sandbox::with_old(&names);
    feed(&sandbox, "-0 ", names.join("\0").as_bytes()).succeeds();
    sandbox.assert_all(&names, "new\n");
}

#[test]
fn an_empty_list_succeeds_and_runs_nothing() {
    let sandbox = Sandbox::with_old(&["a"]);
    for (options, list) in [("", ""), ("", "\n\r\n"), ("", "\u{feff}"), ("-0 ", "")] {
        for mode in ["", "--all-or-nothing "] {
            feed(&sandbox, &format!("{mode}{options}"), list.as_bytes()).succeeds().prints("");
        }
    }
    sandbox.assert_only("a", "old\n");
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
    let sandbox = Sandbox::with_old(&["a", "b"]);
    for (options, list, cause) in cases {
        feed(&sandbox, &format!("b {options}"), list).exits(125).says(cause).says("no file was");
    }
    sandbox.assert_all(&["a", "b"], "old\n");
}

#[test]
fn a_list_that_cannot_be_read_changes_nothing() {
    let sandbox = Sandbox::with_old(&["a"]);
    for list in ["typo", "."] {
        let finished = sandbox.filter(&format!("a --files-from {list}"), "echo new").run();
        finished.exits(125).says(&format!("{list}: cannot read the list of files"));
    }
    sandbox.assert_only("a", "old\n");
}

#[test]
fn arguments_and_several_lists_add_up() {
    let sandbox = Sandbox::with_old(&["a", "b", "c"]);
    let list = sandbox.side.write("list", "b\na\n");
    let mut command = sandbox.rewrite(&["a", "--files-from", "-", "--files-from"]);
    command.arg(list).args(["--", "sed", "s/^/+/"]).feed("c\n").succeeds();
    sandbox.assert_all(&["a", "b", "c"], "+old\n");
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
        let sandbox = Sandbox::with_old(&[name]);
        feed(&sandbox, "-a ", line.as_bytes()).succeeds();
        sandbox.assert_only(name, "old\nnew\n");
    }
    let sandbox = Sandbox::with_old(&["a", "a "]);
    feed(&sandbox, "", b"a \n").succeeds();
    feed(&sandbox, "-0 ", b"a  \0").exits(125);
    assert_eq!([sandbox.text("a"), sandbox.text("a ")], ["old\n", "new\n"]);
}

#[test]
fn a_quoted_name_of_no_file_gets_a_hint() {
    for line in [r#""caf\303\251""#, r#""a\""#, r#""\3""#, r#""\38x""#, r#""\000""#, r#""""#] {
        feed(&Sandbox::with_old(&["a"]), "", line.as_bytes()).exits(125).says("git ls-files -z");
    }
}

#[test]
fn utf_16_may_hold_any_character() {
    let sandbox = Sandbox::with_old(&["日本🦀"]);
    let list: Vec<u8> = "\u{feff}日本🦀\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    feed(&sandbox, "", &list).succeeds();
    feed(&sandbox, "", b"\xff\xfe").succeeds();
    sandbox.assert_only("日本🦀", "new\n");
}

#[test]
fn a_line_in_quotes_or_with_stray_spaces_creates_no_file() {
    for name in ["b ", "b\t", " b", r#""caf\303\251""#] {
        for options in ["-a ", "--create ", "--from /dev/null "] {
            let sandbox = Sandbox::with_old(&["a"]);
            let finished = feed(&sandbox, options, format!("a\n{name}\r\n").as_bytes());
            finished.exits(125).says("would create a file named").says("-0");
            sandbox.assert_only("a", "old\n");
        }
        let sandbox = Sandbox::with_old(&[""; 0]);
        feed(&sandbox, "-0 --create ", name.as_bytes()).succeeds();
        // Once it exists, the line can only mean that file.
        feed(&sandbox, "-a ", name.as_bytes()).succeeds();
        sandbox.assert_only(name, "new\nnew\n");
    }
}

#[test]
fn a_list_without_end_is_refused() {
    let sandbox = Sandbox::with_old(&["a"]);
    let huge = sandbox.side.write("huge", "a\n");
    std::fs::File::options().write(true).open(huge).unwrap().set_len(257 << 20).unwrap();
    for (line, limit) in [
        ("rewrite --files-from /dev/zero", "256 MiB"),
        ("rewrite -0 --files-from /dev/zero", "256 MiB"),
        ("rewrite --files-from \"$SIDE/huge\"", "256 MiB"),
        ("yes a | head -n 10000001 | rewrite --files-from -", "10 million names"),
    ] {
        sandbox.shell(&format!("{line} -- echo new")).run().exits(125).says(limit);
    }
    sandbox.assert_only("a", "old\n");
}

#[test]
#[ignore = "needs git and jq"]
fn git_lists_the_files_for_jq() {
    let sandbox = Sandbox::empty();
    let tracked = ["a.json", "deep/café b.json", "-c.json"];
    for name in tracked.iter().chain(&["other.txt"]) {
        sandbox.write(name, r#"{"b":1,"a":2}"#);
    }
    let script = "unset GIT_DIR GIT_INDEX_FILE GIT_WORK_TREE; git init -q 2>&1 && git add . &&
        git ls-files -z '*.json' | rewrite -0 --files-from - -- jq -S .";
    sandbox.shell(script).run().succeeds();
    assert_eq!(tracked.map(|name| sandbox.text(name)), ["{\n  \"a\": 2,\n  \"b\": 1\n}\n"; 3]);
    assert_eq!(sandbox.text("other.txt"), r#"{"b":1,"a":2}"#);
}

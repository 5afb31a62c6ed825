//! Which `}` closes the word of `${NAME:-word}`.

use super::helpers::{KIB, assert_renders, refused};

#[test]
fn braces_pair_up_whether_or_not_the_word_is_used() {
    for word in [r#"{"n":1}"#, "/u/{id}/x", "{}", "{a}{b}", r#"{"a":{"b":[{}]}}"#, "{{ .Name }}"] {
        for (name, operator, result) in [
            ("NO", ":-", word),
            ("A", ":-", "x"),
            ("A", "+", word),
            ("NO", ":+", ""),
            ("A", "?", "x"),
        ] {
            let template = format!("{{${{{name}{operator}{word}}}, $B}}\n");
            assert_renders("--envsubst", &template, format!("{{{result}, y}}\n"));
            assert_renders("--envsubst=A,B,NO", &template, format!("{{{result}, y}}\n"));
        }
    }
}

#[test]
fn a_word_with_braces_may_hold_references() {
    for (template, result) in [
        (r#"${NO:-{"a":"${A}","b":${B:-{}}}}."#, r#"{"a":"x","b":y}."#),
        ("${A:-{${NO}}} ${NO:-{$A}} ${NO:-${NO:-{a}}b}", "x {x} {a}b"),
        ("${NO:-{$${A:-{}}}} ${A:-{$${A:-{}}}}", "{${A:-{}}} x"),
    ] {
        assert_renders("--envsubst", template, result);
    }
    refused("--envsubst", "${NO:?give {a} or {b}}").says("NO is not set (give {a} or {b})");
}

#[test]
fn the_first_brace_closes_a_word_whose_line_does_not_pair_up() {
    for (template, result) in [
        ("${NO:-{}", "{"),
        ("${A:-{} ${B} {}", "x y {}"),
        ("a {\n${A:+b {}\nc;\n}\n", "a {\nb {\nc;\n}\n"),
        ("${A:+b {}\r\n}\r\n", "b {\r\n}\r\n"),
        ("${NO:-${NO:-{}}\n}", "{\n}"),
        ("${NO:-{ ${a.b} $${A:-} }\n}", "{ ${a.b} ${A:-} \n}"),
    ] {
        assert_renders("--envsubst", template, result);
    }
    assert_renders("--envsubst", "${NO:-{}".repeat(100), "{".repeat(100));
}

#[test]
fn braces_pair_up_over_several_lines() {
    for block in ["\nb {\n c;\n}\n", "b {\r\n c { d; }\r\n}", "b ${B} {\n}", "\n${B:-{}\n"] {
        let result = block.replace("${B}", "y").replace("${B:-{}", "y");
        let template = |name| format!("a {{\n${{{name}:+{block}}}e;\n}}\n");
        assert_renders("--envsubst", template("A"), format!("a {{\n{result}e;\n}}\n"));
        assert_renders("--envsubst", template("NO"), "a {\ne;\n}\n");
    }
}

#[test]
fn the_first_brace_closes_a_word_of_several_lines_that_never_pairs_up() {
    assert_renders("--envsubst", "${A:+b {\nc;}\n", "b {\nc;\n");
    assert_renders("--envsubst", "${A:+{\n}".repeat(100), "{\n".repeat(100));
}

#[test]
fn a_partner_counts_within_64_kib_wherever_the_reference_stands() {
    for start in [0, 128 * KIB + 1, 192 * KIB - 1, 192 * KIB, 256 * KIB - 3] {
        for opening in ["${NO:+{", "${NO:+{\n"] {
            let before = ".".repeat(start);
            let filler = "w".repeat(64 * KIB - opening.len() - "}}".len());
            assert_renders("--envsubst", format!("{before}{opening}}}{filler}}}"), &before);
            let (template, rest) = (format!("{opening}}}{filler}w}}"), format!("{filler}w}}"));
            assert_renders("--envsubst", format!("{before}{template}"), format!("{before}{rest}"));
        }
    }
}

#[test]
fn only_references_count_towards_the_depth() {
    let deep = format!("{}{}", "{".repeat(20_000), "}".repeat(20_000));
    assert_renders("--envsubst", format!("${{NO:-{deep}}} ${{A:-{deep}}}"), format!("{deep} x"));
    let nested = |depth| format!("{}{}", "${A:-{".repeat(depth), "}}".repeat(depth));
    assert_renders("--envsubst", nested(16), "x");
    refused("--envsubst", nested(17)).says("nested more than 16 deep");
}

#[cfg(target_os = "linux")]
#[test]
fn a_long_line_of_braces_needs_no_more_memory_than_a_short_one() {
    use std::io::Write;

    use rewrite_testkit::Run;

    for (piece, result) in [("${NO:-{}", "{"), ("${NO:-{}}", "{}"), ("${A:+{}{{{{", "{{{{{")] {
        let sandbox = crate::support::Sandbox::empty();
        let mut command = sandbox.rewrite(&["--no-sync", "--from", "-", "f", "--envsubst"]);
        let mut running = command.env("A", "x").env_remove("NO").start();
        let (padding, count) = (".".repeat(50), 400_000);
        let template = format!("{piece}{padding}").repeat(count);
        running.child.stdin.as_mut().unwrap().write_all(template.as_bytes()).unwrap();
        crate::helpers::assert_peak_memory(&running.child, 16);
        running.finish().succeeds();
        assert!(sandbox.text("f") == format!("{result}{padding}").repeat(count), "{piece}");
    }
}

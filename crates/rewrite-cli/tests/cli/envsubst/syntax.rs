//! The rules of `--envsubst`, by example.

use std::ffi::OsStr;
use std::io::Write;
use std::os::unix::ffi::OsStrExt;

use rewrite_testkit::Run;

use super::helpers::{KIB, assert_renders, refused, render};
use crate::support::Sandbox;

#[test]
fn each_form_gives_what_the_manual_says() {
    for (template, result) in [
        ("$A${A} $A.$A_b $EMPTY.", "xx x.$A_b ."),
        ("${NO:-d} ${NO-d} ${EMPTY:-d} ${EMPTY-d}. ${NO:-http://h:1}", "d d d . http://h:1"),
        ("${A:+y}${NO:+y} ${EMPTY+y}${EMPTY:+y} ${EMPTY?}${A:?}", "y y x"),
        ("${NO:=d} ${NO=e} ${NO-f}", "d e f"),
        ("${NO:-${A}1} ${A:-${NO}} ${A:-${NO:?}} ${NO:+${NO}}.", "x1 x x ."),
        (r#"${NO:-"a" 'b' \n} ${NO:-{a}} ${NO:-$}"#, r#""a" 'b' \n {a} $"#),
        ("${NO:-${a.b}} ${A:-${a.b}} ${A:-${{ a }}} ${NO:-$${A}} ${A:-$${A}}", "${a.b} x x ${A} x"),
        ("$$A $${A} $$NO $${ $$$A $${NO:-$A}", "$A ${A} $NO ${ $$A ${NO:-x}"),
        ("${EMPTY}", ""),
        ("\u{feff}$A\r\n$Aé", "\u{feff}x\r\nxé"),
    ] {
        assert_renders("--envsubst", template, result);
    }
}

#[test]
fn any_other_dollar_is_text() {
    let text = "$host $1 $(id) ${{ a }} ${a.b} 5$ $$ ${ ${} ${1} ${NO:} ${NO:1} ${NO#x} ${#NO} $é";
    for end in ["", "$", "$$", "${", "${NO", "${NO:"] {
        assert_renders("--envsubst", format!("{text}{end}"), format!("{text}{end}"));
    }
}

#[test]
fn every_missing_name_is_listed_with_its_line_and_no_value_is_shown() {
    let filler = "line\n".repeat(100_000);
    let template = format!("$SECRET\n${{NO}}${{NO}}\n{filler}${{NO:-\n${{EMPTY:?ask $SECRET}}}}");
    let finished = refused("--envsubst", template)
        .says("t:2: NO is not set, t:100004: EMPTY is empty (ask $SECRET)")
        .says("--envsubst=NAMES");
    assert!(!finished.stderr.contains("s3cret"));
}

#[test]
fn the_list_of_missing_names_is_bounded_and_printable() {
    let many: String = (0..50_000).map(|number| format!("${{NO{number}}}")).collect();
    let finished = refused("--envsubst", many).says("t:1: NO999 is not set, and more");
    assert!(finished.stderr.len() < 32 * KIB);
    let long = format!("${{NO?\x1b[2J\n{}}}", "a".repeat(60 * KIB));
    assert!(refused("--envsubst", long).says(r"(\u{1b}[2J\na").stderr.len() < KIB);
}

#[test]
fn values_are_bytes_and_are_not_expanded_again() {
    let (sandbox, value) = (Sandbox::with("f", "${V}"), b"$A ${A} $$A \\1 &\n\xff");
    let mut command = sandbox.rewrite(&["--envsubst", "f"]);
    command.env("A", "x").env("V", OsStr::from_bytes(value)).run().succeeds();
    assert_eq!(sandbox.bytes("f"), value);
}

#[test]
fn a_binary_template_is_copied_and_utf_16_is_refused() {
    let with_nul_at = |at: usize| format!("{}\0{}", ".".repeat(at), "$A$$A".repeat(200 * KIB));
    assert_renders("--envsubst", with_nul_at(8 * KIB - 1), with_nul_at(8 * KIB - 1));
    assert_renders("--envsubst", with_nul_at(8 * KIB), with_nul_at(8 * KIB).replace("$A$$", "x$"));
    refused("--envsubst", b"\xff\xfe$\0A\0").says("UTF-16");
    refused("--envsubst", b"\xfe\xff\0$\0A").says("UTF-16");
}

#[test]
fn a_reference_may_be_64_kib_long_wherever_it_stands() {
    for start in [0, 1, 128 * KIB, 192 * KIB - 1, 192 * KIB, 192 * KIB + 1, 256 * KIB - 3] {
        let (before, word) = (".".repeat(start), "w".repeat(64 * KIB - "${NO-}".len()));
        assert_renders(
            "--envsubst",
            format!("{before}${{NO-{word}}}$A"),
            format!("{before}{word}x"),
        );
        refused("--envsubst", format!("{before}${{NO-{word}w}}$A")).says("no closing }");
    }
    refused("--envsubst", "\n${A:-x\n").says("t:2: '${A:-' has no closing }");
    let endless_name = format!("${}", "n".repeat(1024 * KIB));
    assert_renders("--envsubst", &endless_name, &endless_name);
}

#[test]
fn references_may_be_nested_16_deep() {
    let nested = |depth| format!("{}${{A}}{}", "${NO:-".repeat(depth), "}".repeat(depth));
    assert_renders("--envsubst", nested(16), "x");
    refused("--envsubst", nested(17)).says("nested more than 16 deep");
    refused("--envsubst", "${A:-".repeat(100_000)).says("nested more than 16 deep");
}

#[test]
fn a_signal_ends_the_wait_for_more_of_the_template() {
    let sandbox = Sandbox::with("f", "old\n");
    let mut running = sandbox.rewrite(&["--from", "-", "f", "--envsubst"]).start();
    // More than a pipe holds, so that it has begun to read.
    running.child.stdin.as_mut().unwrap().write_all(&vec![b'.'; 2048 * KIB]).unwrap();
    running.signal("TERM");
    running.wait_for_exit();
    running.finish().dies_of(libc::SIGTERM);
    sandbox.assert_only("f", "old\n");
}

#[test]
fn one_missing_name_keeps_a_whole_set_as_it_was() {
    let sandbox = Sandbox::with("t/a", "$A");
    sandbox.write("t/b", "\n${NO}");
    render(&sandbox, "--envsubst").args(["--then", "true"]).run().exits(125).says("t/b:2: NO");
    assert_eq!(sandbox.names(), ["t"]);
}

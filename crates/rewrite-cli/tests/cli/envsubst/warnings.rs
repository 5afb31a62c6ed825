//! The warnings about a result that is probably not what the template's author meant.

use rewrite_testkit::Run;

use super::helpers::{KIB, UNSUPPORTED, assert_renders, render, rendered};
use crate::support::Sandbox;
use crate::support::terminal::Terminal;

/// Asserts the result, and that the only messages are a warning about line 2 and the hint.
#[track_caller]
fn assert_warns(option: &str, template: &str, result: &str, warning: &str) {
    let finished = rendered(option, format!("$SECRET\n{template}"), format!("s3cret\n{result}"));
    let lines: Vec<&str> = finished.stderr.lines().collect();
    let [first, hint] = lines[..] else { panic!("{template:?} gave {lines:?}") };
    assert!(first.starts_with(&format!("rewrite: t:2: warning: {warning}")), "{first}");
    assert!(hint.contains("hint: ") && hint.contains("--envsubst=NAMES"), "{hint}");
    assert!(!finished.stderr.contains("s3cret"), "{first}");
}

#[test]
fn a_name_in_capitals_that_is_not_set() {
    for name in ["$DB_PASSWORD", "$Q", "$S3_KEY_2", "$_PRIVATE", "$A_"] {
        let (template, warning) = (format!("a={name} }}"), format!("'{name}' stays as text"));
        assert_warns("--envsubst", &template, &template, &warning);
    }
    assert_warns("--envsubst", "${EMPTY:-$NO}", "$NO", "'$NO' stays as text");
}

#[test]
fn a_form_that_is_not_supported_with_a_name_that_is_set() {
    for form in UNSUPPORTED.into_iter().chain(["${SECRET:0:3}", "${EMPTY%x}"]) {
        let template = format!("{form}\r\n}}");
        assert_warns("--envsubst", &template, &template, &format!("'{form}' stays as text"));
    }
    assert_warns("--envsubst", "${A%$SECRET}", "${A%s3cret}", "'${A%$SECRET}' stays as text");
}

#[test]
fn an_operator_that_is_probably_other_text() {
    for (template, result) in
        [("${app-name}", "name"), ("${i+1}", ""), ("${n=$SECRET}", "s3cret"), ("${Db-2}", "2")]
    {
        assert_warns(
            "--envsubst",
            template,
            result,
            &format!("'{template}' is read as an operator"),
        );
    }
    assert_renders("--envsubst=app,i", "${app-name}${i+1}", "name");
}

#[test]
fn a_default_or_a_message_with_a_line_break() {
    for option in ["--envsubst", "--envsubst=SECRET,A,NO", "--envsubst=*"] {
        for (template, result, opening) in [
            ("listen ${A:-80;\ndeny all;\n}", "listen x", "${A:-"),
            ("${NO-$SECRET;\r\n}", "s3cret;\r\n", "${NO-"),
            ("${A:=80;\nb { c; }\n}", "x", "${A:="),
            ("${A:-80;\nb { c; }\n", "x\n", "${A:-"),
            ("${A:?needed;\n}", "x", "${A:?"),
            ("${NO:+${A:-80;\n}\n}", "", "${A:-"),
        ] {
            assert_warns(option, template, result, &format!("'{opening}' ends on a later line"));
        }
    }
}

#[test]
fn a_correct_template_gets_none() {
    for (template, result) in [
        ("$host $http_X_Id $1 $__ $_1 $(A) {{ $labels.job }}", None),
        ("$_SERVER['A'] $_ENV $_GET $GLOBALS $wgDBname $this->a", None),
        ("${a.b} ${n%x} ${NO%x} ${#NO} ${NO:0:3} ${{ A }} ${#} ${1:-x}", None),
        ("$2y$10$Kq3xB7 $apr1$H6usk$IgXL", None),
        ("$$NO $${A%x} $${app-name} $${A:-\n}", Some("$NO ${A%x} ${app-name} ${A:-\n}")),
        ("${NO-d} ${NO_2+d} ${low:-d} ${low:+d}.", Some("d  d .")),
        ("${A:-$NO ${A%x} ${app-name}}${NO:+$NO}", Some("x")),
        ("${A:+a;\nb;}${NO+a;\nb;}", Some("a;\nb;")),
    ] {
        assert_renders("--envsubst", template, result.unwrap_or(template));
    }
    let not_listed = "$NO ${B%x} ${app-name} ${B:-80;\n}";
    assert_renders("--envsubst=A", not_listed, not_listed);
    assert_renders("--envsubst", "\0$NO", "\0$NO");

    let sandbox = Sandbox::with("t", "${app-name} ${NO:-$LINES}");
    render(&sandbox, "--envsubst").envs([("app", "a"), ("LINES", "$NO\n")]).run().succeeds();
    assert_eq!(sandbox.text("f"), "a $NO\n");
}

#[test]
fn a_template_gets_only_a_few_but_one_of_each_kind() {
    let many: String = (0..50_000).map(|number| format!("$NO{number} $NO0\n")).collect();
    let finished = rendered("--envsubst", format!("{many}${{A:-\n}}"), format!("{many}x"));
    let hint = format!("  hint: {}", finished.said_after("hint: "));
    finished.says_exactly(&[
        "rewrite: t:1: warning: '$NO0' stays as text, because it is not set",
        "rewrite: t:2: warning: '$NO1' stays as text, because it is not set",
        "rewrite: t:3: warning: '$NO2' stays as text, because it is not set",
        "rewrite: t:50001: warning: '${A:-' ends on a later line, so its } may be missing",
        "rewrite: t: warning: it has more references like these",
        &hint,
    ]);
    let repeated = "$NO\n".repeat(1000);
    assert_warns("--envsubst", &repeated, &repeated, "'$NO'");
}

#[test]
fn a_warning_is_short_and_printable() {
    let long = format!("${{A%{}}} ${}", "w".repeat(KIB), "N".repeat(300 * KIB));
    assert!(rendered("--envsubst", &long, &long).says("'${A' stays").stderr.len() < KIB);
    assert_warns("--envsubst", "${A\x1b[2J}", "${A\x1b[2J}", r"'${A\u{1b}[2J}'");
}

#[test]
fn a_reference_across_the_end_of_the_buffer_is_judged_as_a_whole() {
    for start in (192 * KIB - 6..=192 * KIB).chain(256 * KIB - 6..=256 * KIB) {
        let before = "\n".repeat(start);
        assert_renders("--envsubst", format!("{before}$NO_a${{A}}"), format!("{before}$NO_ax"));
        let template = format!("{before}${{A:0:3}}");
        let warning = format!("t:{}: warning: '${{A:0:3}}'", start + 1);
        rendered("--envsubst", &template, &template).says(&warning);
    }
}

const TEMPLATES: &str = "mkdir t; echo '$NO' | tee f g t/a t/b >template";

#[test]
fn each_template_is_named_once_however_it_is_rendered() {
    for (line, templates) in [
        ("--envsubst f g", &["f", "g"][..]),
        ("--from template a b c --envsubst", &["template"]),
        ("--from t out --envsubst", &["t/a", "t/b"]),
        ("--from t out --envsubst --then true", &["t/a", "t/b"]),
        ("--from t out --envsubst -nd", &["t/a", "t/b"]),
        ("--from - new --envsubst <template", &["stdin"]),
        ("--envsubst <template", &["stdin"]),
    ] {
        let sandbox = Sandbox::unsorted(TEMPLATES);
        let said = sandbox.bash(&format!("unset NO; rewrite {line}")).exits(0).stderr;
        assert_eq!(said.lines().count(), 2 * templates.len(), "{line}: {said}");
        for template in templates {
            assert!(said.contains(&format!("rewrite: {template}:1: warning")), "{line}: {said}");
        }
        sandbox.bash(&format!("unset NO; rewrite -q {line}")).succeeds();
        sandbox.assert_no_leftovers();
    }
}

#[test]
fn a_warning_is_there_when_the_result_is_judged() {
    let sandbox = Sandbox::unsorted(TEMPLATES);
    let line = "unset NO; rewrite --from template new --envsubst";
    for option in ["--check", "--then"] {
        sandbox.bash(&format!("{line} {option} false")).exits(125).says("template:1: warning");
    }
    let mut terminal = Terminal::start(&mut sandbox.shell(&format!("{line} -i")));
    terminal.wait_for("template:1: warning").wait_for("Create new?");
    terminal.type_keys("n\n").finish().exits(1);
}

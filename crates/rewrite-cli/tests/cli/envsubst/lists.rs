//! `--envsubst=NAMES`: which references a list makes count.

use rewrite_testkit::Run;

use super::helpers::{UNSUPPORTED, assert_renders, refused, render};
use crate::support::Sandbox;

#[test]
fn only_the_names_given_are_touched() {
    let others = "$PATH ${PATH} ${NO} ${NO:-d} ${NO:? $$PATH $${PATH} $${";
    for names in ["A,B", "A B", "A, B,", "$A ${B}", "$A$B", "$A,$B", r"\$A:\$B", "A,$B"] {
        let template = format!("$A ${{B}} $$A $${{B}} ${{NO:-$A}} ${{A:-${{NO:-d}}}} {others}");
        let result = format!("x y $A ${{B}} ${{NO:-x}} x {others}");
        assert_renders(&format!("--envsubst={names}"), template, result);
    }
    assert_renders("--envsubst=NO,UNUSED", "${NO:-d}${NO:+$NO}", "d");
    refused("--envsubst=A,NO", "$NO").says("t:1: NO is not set");
}

#[test]
fn a_list_that_cannot_be_meant_is_refused() {
    refused("--envsubst=A,80", "$A").says("'80' is not the name of a variable");
    refused("--envsubst= ", "$A").says("names no variable");
    refused("--envsubst=$1", "$A").says("names no variable");
    for word in ["*A", "A*B", "A**", "**", "1*", "A-*"] {
        refused(&format!("--envsubst=B,{word}"), "$A")
            .says(&format!("'{word}' is not"))
            .says("APP_*");
    }
}

#[test]
fn a_prefix_lists_its_names_whether_they_are_set_or_not() {
    let others = "$B ${host} ${NO:-d} $$typeof $${B} $EMP ${XEMPTY}";
    for names in ["A,EMPT*", "EMPT* A", "A*,EMPT*", "$A $EMPT*", "${EMPT*} ${A}"] {
        let option = format!("--envsubst={names}");
        let template = format!("$A $EMPTY. ${{EMPT:-1}} ${{EMPT_2:-2}} $$EMPT_2 {others}");
        assert_renders(&option, template, format!("x . 1 2 $EMPT_2 {others}"));
        refused(&option, "$EMPT\n$EMPT_2").says("t:1: EMPT is not set, t:2: EMPT_2 is not set");
    }
}

#[test]
fn a_lone_star_requires_every_name() {
    for option in ["--envsubst=*", "--envsubst=A,*"] {
        assert_renders(
            option,
            "$A ${NO:-d} $$host $1 ${{ a }} $${{ a }}",
            "x d $host $1 ${{ a }} ${{ a }}",
        );
        refused(option, "$A $host").says("t:1: host is not set");
    }
}

#[test]
fn the_underscore_is_text_unless_it_is_listed_by_name() {
    for (option, result) in [
        ("--envsubst", "$_ ${_} ${_:-d} $_ 1"),
        ("--envsubst=*", "$_ ${_} ${_:-d} $_ 1"),
        ("--envsubst=_*", "$_ ${_} ${_:-d} $_ 1"),
        ("--envsubst=_a", "$_ ${_} ${_:-d} $$_ 1"),
        ("--envsubst=_", "path path path $_ $_a"),
        ("--envsubst=*,$_", "path path path $_ 1"),
    ] {
        let sandbox = Sandbox::with("t", "$_ ${_} ${_:-d} $$_ $_a");
        render(&sandbox, option).envs([("_", "path"), ("_a", "1")]).run().succeeds();
        assert_eq!(sandbox.text("f"), result, "{option}");
    }
    let sandbox = Sandbox::with("f", "var $_ = `${_.size(a)}`");
    sandbox.bash("rewrite --envsubst f").succeeds();
    assert_eq!(sandbox.text("f"), "var $_ = `${_.size(a)}`");
}

#[test]
fn a_form_that_is_not_supported_is_an_error_for_a_listed_name() {
    for option in ["--envsubst=A,NO", "--envsubst=A*,N*", "--envsubst=*"] {
        for form in UNSUPPORTED.into_iter().chain(["${NO#x}", "${#NO}"]) {
            refused(option, format!("\n{form}\n}}")).says(&format!("t:2: '{form}' is not a form"));
            assert_renders(option, format!("${form}"), form);
        }
        refused(option, "${NO:-${A%x}}").says("t:1: '${A%x}' is not a form");
        assert_renders(option, "${A:-${A%x}} ${NO:+${#A}}.", "x .");
    }
    for form in UNSUPPORTED {
        assert_renders("--envsubst=B", format!("{form} ${form}"), format!("{form} ${form}"));
    }
}

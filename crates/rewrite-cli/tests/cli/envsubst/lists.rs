//! `--envsubst=NAMES`: which references a list makes count.

use super::helpers::{assert_renders, refused};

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
}

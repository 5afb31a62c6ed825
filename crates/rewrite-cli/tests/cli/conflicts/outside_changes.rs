//! A write, a removal or a creation by another program wins over the rewrite.

use rewrite_testkit::Run;

use crate::support::Sandbox;

#[test]
fn an_outside_write_survives_even_force() {
    for (change, content) in [
        ("echo more >>f", "old\nmore\n"),
        (": >f", ""),
        ("echo other >g && mv g f", "other\n"),
        (r#"touch -r f "$SIDE/time" && echo odd >f && touch -r "$SIDE/time" f"#, "odd\n"),
    ] {
        let sandbox = Sandbox::with_old(&["f"]);
        let running = sandbox.start_paused("--force --backup f");
        sandbox.shell(change).run().succeeds();
        sandbox.resume();
        running.finish().exits(125).says("that change was kept").says("hint: run it again");
        sandbox.assert_only("f", content);
    }
}

#[test]
fn a_file_that_was_removed_meanwhile_stays_removed() {
    let sandbox = Sandbox::with_old(&["f"]);
    sandbox.filter("--force f", "rm f; echo new").run().exits(125).says("removed it meanwhile");
    assert!(sandbox.names().is_empty());
}

#[test]
fn a_file_that_was_created_meanwhile_stays() {
    let sandbox = Sandbox::with_old(&["f"]);
    let finished = sandbox.filter("--force --create g", "cp f g; echo new").run();
    finished.exits(125).says("created it meanwhile");
    sandbox.assert_all(&["f", "g"], "old\n");
}

#[test]
fn a_command_that_changes_the_file_and_fails_is_not_called_harmless() {
    let sandbox = Sandbox::with_old(&["f"]);
    let finished = sandbox.filter("f", "echo own >f; exit 3").run();
    finished.exits(3).says("something else changed the file");
}

#[test]
fn an_in_place_tool_is_pointed_to_edit() {
    let sandbox = Sandbox::with_old(&["f"]);
    let finished = sandbox.shell("rewrite --allow-empty f -- sed -i.orig s/old/own/ f").run();
    finished.exits(125).says("--edit");
    assert_eq!(sandbox.text("f"), "own\n");
}

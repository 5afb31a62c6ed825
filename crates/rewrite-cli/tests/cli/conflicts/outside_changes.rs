//! A write, a removal or a creation by another program wins over the rewrite.

use rewrite_testkit::Run;

use crate::scene::Scene;
use crate::support::Rewrite;

#[test]
fn an_outside_write_survives_even_force() {
    for (change, content) in [
        ("echo more >>f", "old\nmore\n"),
        (": >f", ""),
        ("echo other >g && mv g f", "other\n"),
        (r#"touch -r f "$SIDE/time" && echo odd >f && touch -r "$SIDE/time" f"#, "odd\n"),
    ] {
        let scene = Scene::of(&["f"]);
        let running = scene.start_paused("--force --backup f");
        scene.shell(change).run().succeeds();
        scene.resume();
        running.finish().exits(125).says("that change was kept").says("hint: run it again");
        scene.assert_only("f", content);
    }
}

#[test]
fn a_file_that_was_removed_meanwhile_stays_removed() {
    let scene = Scene::of(&["f"]);
    scene.filter("--force f", "rm f; echo new").run().exits(125).says("removed it meanwhile");
    assert!(scene.names().is_empty());
}

#[test]
fn a_file_that_was_created_meanwhile_stays() {
    let scene = Scene::of(&["f"]);
    let finished = scene.filter("--force --create g", "cp f g; echo new").run();
    finished.exits(125).says("created it meanwhile");
    scene.assert_all(&["f", "g"], "old\n");
}

#[test]
fn a_command_that_changes_the_file_and_fails_is_not_called_harmless() {
    let scene = Scene::of(&["f"]);
    let finished = scene.filter("f", "echo own >f; exit 3").run();
    finished.exits(3).says("something else changed the file");
}

#[test]
fn an_in_place_tool_is_pointed_to_edit() {
    let scene = Scene::of(&["f"]);
    let finished = scene.shell("rewrite --allow-empty f -- sed -i.orig s/old/own/ f").run();
    finished.exits(125).says("--edit");
    assert_eq!(scene.text("f"), "own\n");
}

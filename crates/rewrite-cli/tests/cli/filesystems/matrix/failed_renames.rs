//! Scenarios in which a rename fails. On a share, that says little about what the server did.

use std::fs;

use super::table::Trial;
use crate::support::Who::Root;
use crate::support::breakpoint::{RENAMES, after, after_one_of, on};
use crate::support::{NEW, OLD, UPPER};

pub fn a_rename_fails(trial: &Trial) {
    for (last, args) in [("f", "f"), ("f", "--backup f"), ("g", "--all-or-nothing f g")] {
        let strace = on(last).option(format!("--trace={RENAMES}"));
        let strace = strace.inject(&format!("{RENAMES}:error=EIO:when=1"));
        let finished = strace.run(&trial.rewrite_as(Root, &format!("{args} {UPPER}")));
        finished.exits(125).says("Input/output error");
        trial.assert_holds("f", OLD);
        assert_eq!([trial.text("g"), trial.text("f.bak")], [OLD, "earlier\n"], "{args}");
    }
}

/// As when the server's answer is lost, and the request is sent again.
pub fn a_rename_fails_although_it_was_done(trial: &Trial) {
    let command = trial.rewrite_as(Root, &format!("f {UPPER}"));
    let finished = after(&format!("{RENAMES}:error=ENOENT:when=1"), &command, |log| {
        let call = log.lines().find(|line| line.contains("(INJECTED)")).unwrap();
        let source = call.split('"').nth(1).unwrap();
        fs::rename(trial.view.join(source), trial.view.join("f")).unwrap();
    });
    assert_eq!(trial.text("f"), NEW);
    assert!(matches!(finished.status.code(), Some(0 | 123)), "{finished:?}");
    assert!(!finished.stderr.contains("unchanged"), "{}", finished.stderr);
}

/// As when the client removes the old file first, and the rename proper then fails.
pub fn a_rename_fails_and_takes_the_name_along(trial: &Trial) {
    let command = trial.rewrite_as(Root, &format!("f {UPPER}"));
    let finished = after(&format!("{RENAMES}:error=EIO:when=1"), &command, |_| {
        fs::remove_file(trial.view.join("f")).unwrap();
    });
    trial.assert_nothing_is_lost_or_untrue(&finished);
}

/// The second rename is the one that puts the old file back.
pub fn the_way_back_fails_and_takes_the_name_along(trial: &Trial) {
    let command = trial.rewrite_as(Root, &format!("--then false f {UPPER}"));
    let finished = after_one_of(on("f"), &format!("{RENAMES}:error=EIO:when=2"), &command, |_| {
        fs::remove_file(trial.view.join("f")).unwrap();
    });
    let finished = finished.exits(123).says("the old content is in");
    let named = finished.stderr.split_once("the old content is in ").unwrap().1;
    let named = named.split([' ', ',', ';', '\n']).next().unwrap();
    assert_eq!(fs::read_to_string(named).unwrap(), OLD, "{}", finished.stderr);
    if !trial.join("f").exists() {
        finished.says("may be missing");
    }
}

//! Scenarios in which nobody else touches the file.

use std::os::unix::fs::MetadataExt;

use super::table::Trial;
use crate::lab::{NEW, OLD};

/// SMB shows a client little of the server's owner and mode, so there a loss may be refused or told.
fn is_excused(trial: &Trial, said: &str) -> bool {
    trial.place.name == "smb3" && said.contains("keep")
}

fn assert_metadata_is_kept(trial: &Trial, options: &str) {
    let before = trial.metadata("f");
    let finished = trial.upper(trial.place.who, options);
    if is_excused(trial, &finished.stderr) {
        println!("{}", finished.stderr);
        trial.assert_holds(if finished.status.success() { NEW } else { OLD });
        assert!(finished.status.success() || trial.metadata("f") == before);
        return;
    }
    finished.succeeds();
    trial.assert_holds(NEW);
    assert_eq!(trial.text("f.bak"), OLD);
    assert_eq!([trial.metadata("f"), trial.metadata("f.bak")], [&*before; 2]);
}

pub fn keeps_metadata(trial: &Trial) {
    assert_metadata_is_kept(trial, "--backup");
}

pub fn keeps_metadata_through_the_inode(trial: &Trial) {
    assert_metadata_is_kept(trial, "--backup --keep-inode");
}

pub fn sets_the_mode_alone(trial: &Trial) {
    let before = trial.access("f");
    let finished = trial.root("rewrite --mode 600 f -- cat");
    // An SMB mount shows one mode for all files, and cannot set another.
    if trial.place.name == "smb3" {
        finished.exits(125).says("mode");
        assert_eq!(trial.access("f"), before);
    } else {
        finished.succeeds();
        assert_eq!(trial.access("f"), "600 4321:4400");
    }
}

pub fn leaves_equal_output_alone(trial: &Trial) {
    let stat = || {
        let stat = trial.join("f").metadata().unwrap();
        (stat.ino(), stat.modified().unwrap(), stat.ctime(), stat.ctime_nsec())
    };
    let before = stat();
    trial.root("rewrite f -- cat").succeeds();
    assert_eq!(stat(), before);
    trial.assert_holds(OLD);
}

pub fn survives_a_failing_command(trial: &Trial) {
    trial.root("rewrite f -- sh -c 'seq 100000; exit 3'").exits(3);
    trial.assert_holds(OLD);
}

pub fn keeps_a_long_common_prefix(trial: &Trial) {
    trial.root("rewrite f -- sed '$s/old/OLD/'").succeeds();
    trial.assert_holds(&(OLD.repeat(99_999) + NEW));
}

pub fn edits_and_checks_a_copy(trial: &Trial) {
    trial.root("rewrite --check 'grep -q OLD' -e f -- sed -i s/old/OLD/").succeeds();
    trial.assert_holds(NEW);
}

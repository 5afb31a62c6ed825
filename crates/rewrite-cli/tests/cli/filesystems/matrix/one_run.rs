//! Scenarios in which nobody else touches the file.

use rewrite_testkit::Run;

use super::table::Trial;
use crate::support::Who::Root;
use crate::support::{NEW, OLD};

/// The owner, the attribute, and what each of these users can do with the file on the server.
fn access_by_trying(trial: &Trial, name: &str) -> String {
    let script = format!(
        "stat -c %u:%g {name}; getfattr --only-values -n user.a {name}
        for ids in 4321:4321 77:4400 5555:5555 77:77; do for access in r w x; do
            setpriv --reuid=${{ids%:*}} --regid=${{ids#*:}} --clear-groups \\
                test -$access {name} && echo $ids $access || :
        done; done"
    );
    trial.script_as(Root, &script).current_dir(trial.path()).run().succeeds().text()
}

fn assert_metadata_is_kept(trial: &Trial, options: &str) {
    // Samba stores an ACL in another form than it was given, and hides the setuid bit.
    let is_smb = trial.place.is_smb();
    let look = |name| if is_smb { access_by_trying(trial, name) } else { trial.metadata(name) };
    let before = look("f");
    let finished = trial.upper(trial.place.who, options);
    if is_smb {
        finished.exits(0).says("could not keep the exact form of its ACL");
    } else {
        finished.succeeds();
    }
    trial.assert_holds("f", NEW);
    assert_eq!(trial.text("f.bak"), OLD);
    assert_eq!([look("f"), look("f.bak")], [&*before; 2]);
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
    if trial.place.is_smb() {
        finished.exits(125).says("mode");
        assert_eq!(trial.access("f"), before);
    } else {
        finished.succeeds();
        assert_eq!(trial.access("f"), "600 4321:4400");
    }
}

pub fn leaves_equal_output_alone(trial: &Trial) {
    let before = trial.identity("f");
    trial.root("rewrite f -- cat").succeeds();
    assert_eq!(trial.identity("f"), before);
    trial.assert_holds("f", OLD);
}

pub fn survives_a_failing_command(trial: &Trial) {
    trial.root("rewrite f -- sh -c 'seq 100000; exit 3'").exits(3);
    trial.assert_holds("f", OLD);
}

pub fn keeps_a_long_common_prefix(trial: &Trial) {
    trial.root("rewrite f -- sed '$s/old/OLD/'").succeeds();
    trial.assert_holds("f", &(OLD.repeat(99_999) + NEW));
}

pub fn edits_and_checks_a_copy(trial: &Trial) {
    trial.root("rewrite --check 'grep -q OLD' -e f -- sed -i s/old/OLD/").succeeds();
    trial.assert_holds("f", NEW);
}

fn assert_it_is_taken_back(trial: &Trial, options: &str) {
    let before = (trial.inode("f"), trial.metadata("f"));
    // A server may set a file's time seconds after the last write.
    let pause = if trial.place.is_remote { 4 } else { 0 };
    let then = format!("--then 'grep -q OLD f && sleep {pause} && exit 7'");
    let finished = trial.root(&format!("rewrite {options} {then} -p --create f sub/g -- echo OLD"));
    finished.exits(125).says("status 7");
    trial.assert_holds("f", OLD);
    assert_eq!(trial.names(), ["f"]);
    assert_eq!((trial.inode("f"), trial.metadata("f")), before);
}

pub fn takes_a_change_back(trial: &Trial) {
    assert_it_is_taken_back(trial, "");
}

pub fn takes_a_change_back_through_the_inode(trial: &Trial) {
    assert_it_is_taken_back(trial, "--keep-inode");
}

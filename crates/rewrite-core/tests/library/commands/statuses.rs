//! Commands, in the few words that every system's shell knows.

use std::process::{Command, Stdio};
use std::sync::mpsc::channel;

use rewrite_core::{ErrorKind, Event, Options, filter};
use rewrite_testkit::Folder;

use crate::support::{fails, shell, words};

#[test]
fn the_output_becomes_the_file_and_the_command_can_be_used_again() {
    let folder = Folder::with("f", "old");
    let mut command = shell("echo new");
    assert!(filter(folder.join("f"), &mut command).unwrap().changed());
    assert!(!filter(folder.join("f"), &mut command).unwrap().changed());
    assert_eq!(folder.text("f").trim(), "new");
}

#[test]
fn a_status_is_a_failure_unless_it_is_listed() {
    let folder = Folder::with("f", "old");
    let (path, mut command) = (folder.join("f"), shell("echo new&& exit 3"));
    let options = Options::new().ok_exit([1, 2]).command_name("the script");
    let error = fails(options.filter(&path, &mut command), ErrorKind::CommandFailed);
    assert_eq!(error.exit_status().unwrap().code(), Some(3));
    assert_eq!(words(&error), "the script exited with status 3; the file is unchanged");
    folder.assert_only("f", "old");

    options.ok_exit([3]).filter(&path, &mut command).unwrap();
    assert_eq!(folder.text("f").trim(), "new");
}

#[test]
fn a_command_may_not_empty_the_file_unless_allowed() {
    let folder = Folder::with("f", "old");
    let error = fails(filter(folder.join("f"), &mut shell("exit 0")), ErrorKind::Empty);
    assert!(words(&error).ends_with("' printed nothing; the file is unchanged"), "{error}");
    folder.assert_only("f", "old");

    Options::new().allow_empty(true).filter(folder.join("f"), &mut shell("exit 0")).unwrap();
    folder.assert_only("f", "");
}

#[test]
fn a_missing_command_is_not_a_missing_file() {
    let folder = Folder::with("f", "old");
    // A directory on the inherited PATH that we may not enter would turn it into "denied".
    let result = filter(folder.join("f"), Command::new("no-such-tool").env("PATH", folder.path()));
    let error = fails(result, ErrorKind::CommandNotFound);
    assert_eq!(words(&error), "command 'no-such-tool' not found; the file is unchanged");
    folder.assert_only("f", "old");
}

#[test]
fn an_ignored_failure_of_the_command_spoils_the_draft() {
    let folder = Folder::with("f", "old");
    let mut draft = Options::new().open(folder.join("f")).unwrap();
    fails(draft.capture(&mut shell("echo half&& exit 1")), ErrorKind::CommandFailed);
    assert!(draft.commit().is_err());
    folder.assert_only("f", "old");
}

#[test]
fn a_piped_stderr_goes_to_the_observer() {
    let folder = Folder::with("f", "old");
    let (sender, receiver) = channel();
    let options = Options::new().observe(move |event| {
        if let Event::Diagnostics { bytes, .. } = event {
            sender.send(bytes.to_vec()).unwrap();
        }
    });
    let mut command = shell("echo new&& echo careful>&2");
    options.filter(folder.join("f"), command.stderr(Stdio::piped())).unwrap();
    assert_eq!(receiver.try_iter().flatten().collect::<Vec<u8>>().trim_ascii(), b"careful");
    assert_eq!(folder.text("f").trim(), "new");
}

//! A program that opens a transaction only to read, after another has died in one.

use std::path::Path;
use std::{env, fs};

use rewrite_core::{Options, Transaction};
use rewrite_testkit::{Folder, Mount, Run, Strace, current_test};

/// A directory with the directory `project`, in which a transaction was killed when `key` was new
/// and `version` still old. For that, the calling test is run once more in a child.
fn crashed() -> Folder {
    if env::var_os("DIES_IN_A_TRANSACTION").is_some() {
        let mut change = open(&Options::new(), Path::new("project"));
        change.write("project/key", "new").unwrap();
        change.write("project/version", "new").unwrap();
        change.commit().unwrap();
    }
    let folder = Folder::empty();
    fs::create_dir(folder.join("project")).unwrap();
    folder.write("project/key", "old");
    folder.write("project/version", "old");
    let mut child = folder.command(env::current_exe().unwrap());
    child.args(["--exact", "--ignored", &current_test()]).env("DIES_IN_A_TRANSACTION", "1");
    let killing = Strace::new().inject("renameat:signal=KILL:when=2");
    killing.wrap(&child).run().dies_of(libc::SIGKILL);
    assert_eq!(pair(&folder.join("project")), ["new", "old"]);
    folder
}

fn open(options: &Options, project: &Path) -> Transaction {
    options.transaction([project.join("key"), project.join("version")]).unwrap()
}

fn pair(project: &Path) -> [String; 2] {
    ["key", "version"].map(|name| fs::read_to_string(project.join(name)).unwrap())
}

#[test]
#[ignore = "needs strace"]
fn the_journal_moves_with_a_project_that_is_renamed() {
    let folder = crashed();
    assert_eq!(folder.names(), ["project"]);
    fs::create_dir(folder.join("other")).unwrap();
    let moved = folder.join("other/name");
    fs::rename(folder.join("project"), &moved).unwrap();
    let _reader = open(&Options::new(), &moved);
    assert_eq!(pair(&moved), ["old", "old"]);
}

#[test]
#[ignore = "needs strace"]
fn a_set_that_is_rolled_back_is_not_unrecovered() {
    let folder = crashed();
    let project = folder.join("project");
    let dry = open(&Options::new().dry_run(true), &project);
    assert!(dry.unrecovered().unwrap().to_string().contains("dry run"));
    for _ in 0..2 {
        assert_eq!(open(&Options::new(), &project).unrecovered(), None);
    }
}

#[test]
#[ignore = "needs strace"]
fn one_that_stays_is_unrecovered_until_its_directory_is_deleted() {
    let folder = crashed();
    let project = folder.join("project");
    folder.write("project/key", "edited");
    for is_first in [true, false, false] {
        let change = open(&Options::new(), &project);
        assert!(change.unrecovered().unwrap().to_string().contains("has changed since"));
        let outcomes = change.commit().unwrap();
        assert_eq!(outcomes.iter().any(|outcome| !outcome.warnings().is_empty()), is_first);
    }
    assert_eq!(rewrite_core::transaction([project.join("other")]).unwrap().unrecovered(), None);

    folder.command("sh").args(["-c", "rm -r project/.rewrite-*"]).run().succeeds();
    assert_eq!(open(&Options::new(), &project).unrecovered(), None);
}

#[test]
#[ignore = "needs root and strace"]
fn a_project_that_is_mounted_read_only_is_unrecovered() {
    let (folder, point) = (crashed(), Folder::empty());
    let mount = Mount::bind(&folder.join("project"), point.path()).read_only();
    assert!(open(&Options::new(), point.path()).unrecovered().is_some());
    drop(mount);

    let _writable = Mount::bind(&folder.join("project"), point.path());
    assert_eq!(open(&Options::new(), point.path()).unrecovered(), None);
    assert_eq!(pair(point.path()), ["old", "old"]);
}

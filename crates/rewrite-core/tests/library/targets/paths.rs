//! What each kind of path gets, on every system.

use std::io::Write;
use std::{env, fs};

use rewrite_core::{ErrorKind, KeepInode, Options, WarningKind, filter, rewrite, write};
use rewrite_testkit::Folder;

use crate::support::{alone, draft, fails, increment, shell, words};

#[test]
fn a_missing_input_is_not_created() {
    let folder = Folder::empty();
    for path in [folder.join("typo"), folder.join("no/such/folder")] {
        let error = fails(rewrite(&path, |_, _| unreachable!()), ErrorKind::NotFound);
        assert_eq!(words(&error), "no such file; nothing was written");
        fails(filter(&path, &mut shell("echo new")), ErrorKind::NotFound);
    }
    assert_eq!(folder.names(), [""; 0]);
}

#[test]
fn a_missing_directory_is_not_created() {
    let folder = Folder::empty();
    let error = fails(write(folder.join("sub/f"), "new"), ErrorKind::Io);
    assert!(words(&error).starts_with("cannot open its directory: "), "{error}");
    assert_eq!(folder.names(), [""; 0]);
}

#[test]
fn a_directory_is_refused_even_by_force() {
    let folder = Folder::with("sub/f", "old");
    let error = fails(Options::new().force(true).open(folder.join("sub")), ErrorKind::NotAFile);
    assert_eq!(words(&error), "is a directory, not a regular file; nothing was written");
}

#[test]
fn a_path_that_ends_as_a_directory_does_is_refused() {
    let folder = Folder::with("f", "old");
    for name in ["f/", "f/.", "missing/", ".", ".."] {
        fails(write(folder.join(name), "new"), ErrorKind::NotAFile);
    }
    folder.assert_only("f", "old");
}

#[test]
fn an_empty_path_and_a_nul_are_invalid() {
    assert_eq!(
        fails(write("", "new"), ErrorKind::InvalidInput).to_string(),
        "'': a file name cannot be empty or hold a NUL; nothing was written"
    );
    let folder = Folder::with("f", "old");
    fails(write(folder.join("f\0g"), "new"), ErrorKind::InvalidInput);
    folder.assert_only("f", "old");
}

#[test]
fn unusual_names_are_created_and_replaced() {
    for name in ["two words", " leading", "-rf", ".hidden", "naïve 文件", &"n".repeat(255)] {
        let folder = Folder::empty();
        write(folder.join(name), "1").unwrap();
        rewrite(folder.join(name), increment).unwrap();
        folder.assert_only(name, "2");
    }
}

#[test]
fn a_name_that_is_too_long_leaves_nothing() {
    let folder = Folder::empty();
    fails(write(folder.join("n".repeat(256)), "new"), ErrorKind::Io);
    assert_eq!(folder.names(), [""; 0]);
}

#[test]
fn a_bare_name_is_in_the_working_directory() {
    alone(|| {
        write("f", "1").unwrap();
        assert_eq!(rewrite("f", increment).unwrap().path().as_os_str(), "f");
        assert_eq!(fs::read_to_string("f").unwrap(), "2");
        assert_eq!(fs::read_dir(".").unwrap().count(), 1);
    });
}

#[test]
fn a_draft_keeps_its_file_when_the_working_directory_changes() {
    alone(|| {
        let home = env::current_dir().unwrap();
        for keep_inode in [KeepInode::Never, KeepInode::Always] {
            let (first, second) = (Folder::with("f", "first"), Folder::with("f", "second"));
            env::set_current_dir(first.path()).unwrap();
            let mut draft = draft(&Options::new().keep_inode(keep_inode), "f".as_ref(), "ne");
            env::set_current_dir(second.path()).unwrap();
            let last_change = || second.path().metadata().unwrap().modified().unwrap();
            let before = last_change();
            draft.write_all(b"w").unwrap();
            draft.commit().unwrap();
            assert_eq!(last_change(), before, "the recovery copy went to the other directory");
            first.assert_only("f", "new");
            second.assert_only("f", "second");
            env::set_current_dir(&home).unwrap();
        }
    });
}

fn linked() -> Folder {
    let folder = Folder::with("f", "old");
    fs::hard_link(folder.join("f"), folder.join("g")).unwrap();
    folder
}

#[test]
fn other_hard_links_keep_the_old_content_with_a_warning() {
    let folder = linked();
    assert_eq!(write(folder.join("f"), "old").unwrap().warnings(), []);
    let outcome = write(folder.join("f"), "new").unwrap();
    let [warning] = outcome.warnings() else { panic!("{outcome:?}") };
    assert_eq!(warning.kind(), WarningKind::HardLinks);
    assert_eq!(warning.to_string(), "its other hard link keeps the old content");
    assert_eq!([folder.text("f"), folder.text("g")], ["new", "old"]);
}

#[test]
fn keeping_the_inode_keeps_hard_links_together() {
    for when in [KeepInode::Auto, KeepInode::Always] {
        let folder = linked();
        let outcome = Options::new().keep_inode(when).write(folder.join("f"), "newer").unwrap();
        assert_eq!(outcome.warnings(), []);
        assert_eq!(crate::support::contents(&folder), ["newer", "newer"]);
    }
}

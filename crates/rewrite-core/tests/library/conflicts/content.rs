//! A change by another program, at any time up to the commit, wins.

use std::io::Write;
use std::path::Path;
use std::{fs, thread};

use rewrite_core::{ErrorKind, KeepInode, Options};
use rewrite_testkit::{Folder, modified, set_modified};

use crate::support::{draft, fails, words};

const KEPT: &str = "that change was kept, and this one was not made";

/// Makes `change` to the file "f" of a fresh directory, before and after staging and for
/// each way of committing. Each rewrite must fail, saying `verb`, and pass `check`.
pub fn assert_wins(
    verb: &str,
    set_up: impl Fn() -> Folder,
    change: impl Fn(&Folder, &Path),
    check: impl Fn(&Folder),
) {
    let plain = Options::new;
    for (options, content) in [
        (plain(), "ours"),
        (plain(), "old"),
        (plain().force(true).backup(".bak"), "ours"),
        (plain().append(true), "ours"),
        (plain().lock(false), "ours"),
        (plain().keep_inode(KeepInode::Always), "ours"),
    ] {
        for is_staged in [false, true] {
            let folder = set_up();
            let path = folder.join("f");
            let draft = draft(&options, &path, content);
            let result = if is_staged {
                let staged = draft.stage().unwrap();
                change(&folder, &path);
                staged.commit()
            } else {
                change(&folder, &path);
                draft.commit()
            };
            let error = fails(result, ErrorKind::Conflict);
            assert_eq!(words(&error), format!("something else {verb} it meanwhile; {KEPT}"));
            check(&folder);
        }
    }
}

pub fn old_file() -> Folder {
    Folder::with("f", "old")
}

fn a_write_wins(theirs: &str) {
    let change = |_: &_, path: &Path| fs::write(path, theirs).unwrap();
    assert_wins("changed", old_file, change, |folder| folder.assert_only("f", theirs));
}

#[test]
fn a_longer_write() {
    a_write_wins("old, and theirs");
}

#[test]
fn a_truncation() {
    a_write_wins("");
}

#[test]
fn a_write_of_the_same_size_with_the_time_put_back() {
    let change = |_: &_, path: &Path| {
        let time = modified(path);
        fs::write(path, "odd").unwrap();
        set_modified(path, time);
    };
    assert_wins("changed", old_file, change, |folder| folder.assert_only("f", "odd"));
}

#[test]
fn a_file_that_appeared() {
    let change = |_: &_, path: &Path| fs::write(path, "theirs").unwrap();
    assert_wins("created", Folder::empty, change, |folder| folder.assert_only("f", "theirs"));
}

/// Such a file has less in it than its size said a moment ago, as one in /proc has.
#[test]
fn a_file_that_is_truncated_and_refilled_all_the_time_is_still_a_file() {
    let folder = old_file();
    let path = folder.join("f");
    // Under Wine each round is slow.
    let rounds = if cfg!(windows) { 100 } else { 3000 };
    thread::scope(|scope| {
        let opener =
            scope.spawn(|| (0..rounds).for_each(|_| drop(Options::new().open(&path).unwrap())));
        let file = fs::File::options().write(true).open(&path).unwrap();
        while !opener.is_finished() {
            file.set_len(0).and_then(|()| file.set_len(3)).unwrap();
        }
    });
}

#[test]
fn reading_the_file_and_changing_its_neighbours_is_no_conflict() {
    let folder = old_file();
    let draft = draft(&Options::new(), &folder.join("f"), "new");
    fs::remove_file(folder.write("neighbour", folder.bytes("f"))).unwrap();
    draft.commit().unwrap();
    folder.assert_only("f", "new");
}

#[test]
fn a_last_writer_that_appends_through_the_inode_splices_nothing() {
    let folder = Folder::with("f", "old,");
    let options =
        Options::new().overwrite(true).append(true).keep_inode(rewrite_core::KeepInode::Always);
    let mut draft = options.open(folder.join("f")).unwrap();
    draft.write_all(b"ours").unwrap();
    let staged = draft.stage().unwrap();
    folder.write("f", "theirs, and longer");
    staged.commit().unwrap();
    folder.assert_only("f", "old,ours");
}

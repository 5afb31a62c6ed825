//! A source in a set, where it keeps its name until the whole set is committed.

use std::fs;
use std::path::Path;

use rewrite_core::{ErrorKind, KeepInode, Options, Transaction, transaction};

use super::file_and_source;
use crate::support::{contents, fails};

fn add(change: &mut Transaction, source: &Path, file: &Path) {
    let staged = change.open(file, &Options::new()).unwrap().stage_file(source).unwrap();
    change.add(staged).unwrap();
}

#[test]
fn it_goes_at_the_commit_and_not_before() {
    let (folder, file, source) = file_and_source();
    #[cfg(unix)]
    let inode = folder.inode("source");
    let mut change = transaction([&file, &folder.join("g")]).unwrap();
    add(&mut change, &source, &file);
    drop(change);
    assert_eq!(contents(&folder), ["old", "new"]);

    let mut change = transaction([&file, &folder.join("g")]).unwrap();
    add(&mut change, &source, &file);
    change.write(folder.join("g"), "2").unwrap();
    assert!(change.commit().unwrap().iter().all(|outcome| outcome.warnings().is_empty()));
    assert_eq!(contents(&folder), ["new", "2"]);
    #[cfg(unix)]
    assert_eq!(folder.inode("f"), inode);
}

#[test]
fn a_rollback_leaves_it_as_it_was() {
    for keep_inode in [KeepInode::Never, KeepInode::Always] {
        let (folder, file, source) = file_and_source();
        #[cfg(unix)]
        rewrite_testkit::chmod(&source, 0o604);
        let batch = Options::new().keep_inode(keep_inode).batch().then(|| Err("no".into()));
        fails(
            batch.stage_each([&file], |_, draft| Ok(draft.stage_file(&source)?)).into_result(),
            ErrorKind::Callback,
        );
        assert_eq!(contents(&folder), ["old", "new"]);
        #[cfg(unix)]
        assert_eq!(folder.mode("source"), 0o604);
    }
}

#[test]
fn one_that_a_later_change_supersedes_stays() {
    let (folder, file, source) = file_and_source();
    let mut change = transaction([&file]).unwrap();
    add(&mut change, &source, &file);
    change.write(&file, "later").unwrap();
    change.commit().unwrap();
    assert_eq!(contents(&folder), ["later", "new"]);
}

#[test]
fn two_files_from_one_source_do_not_become_links() {
    let (folder, file, source) = file_and_source();
    let mut change = transaction([&file, &folder.join("g")]).unwrap();
    add(&mut change, &source, &file);
    add(&mut change, &source, &folder.join("g"));
    change.commit().unwrap();
    folder.write("g", "changed later");
    assert_eq!(contents(&folder), ["new", "changed later"]);
}

#[test]
fn a_source_that_is_written_again_for_the_next_file_fails_the_commit() {
    let (folder, file, source) = file_and_source();
    let mut change = transaction([&file, &folder.join("g")]).unwrap();
    add(&mut change, &source, &file);
    fs::write(&source, "two").unwrap();
    add(&mut change, &source, &folder.join("g"));
    fails(change.commit(), ErrorKind::Conflict);
    assert_eq!(contents(&folder), ["old", "two"]);
}

//! A draft that is used as a file.

use std::io::{Seek, SeekFrom, Write};

use rewrite_core::{Change, ErrorKind, Options};
use rewrite_testkit::{Folder, Run, backdate, modified};

use crate::support::{draft, fails, shell};

#[test]
fn a_header_that_is_finished_last_can_make_the_content_equal() {
    let folder = Folder::with("f", "4:body");
    let (path, before) = (folder.join("f"), backdate(&folder.join("f")));
    let mut new = draft(&Options::new(), &path, "?:body");
    new.rewind().unwrap();
    new.write_all(b"4").unwrap();
    assert_eq!((new.commit().unwrap().change(), modified(&path)), (Change::Unchanged, before));
    folder.assert_only("f", "4:body");
}

#[test]
fn a_seek_before_the_start_spoils_the_draft() {
    let folder = Folder::with("f", "old");
    let mut new = draft(&Options::new(), &folder.join("f"), "new");
    new.seek(SeekFrom::Current(-4)).unwrap_err();
    fails(new.commit(), ErrorKind::Io);
    folder.assert_only("f", "old");
}

#[test]
fn a_file_cut_to_nothing_counts_as_empty() {
    let folder = Folder::with("f", "old");
    let mut new = draft(&Options::new().allow_empty(false), &folder.join("f"), "new");
    new.file().unwrap().set_len(0).unwrap();
    fails(new.commit(), ErrorKind::Empty);
    folder.assert_only("f", "old");
}

#[test]
fn a_command_can_write_to_the_file_between_our_own_writes() {
    let folder = Folder::with("f", "old");
    let mut new = draft(&Options::new(), &folder.join("f"), "first ");
    let file = new.file().unwrap().try_clone().unwrap();
    assert!(shell("echo second").stdout(file).status().unwrap().success());
    new.write_all(b"third").unwrap();
    new.commit().unwrap();
    let line_end = shell("echo x").run().text().split_off(1);
    folder.assert_only("f", &format!("first second{line_end}third"));
}

//! Outside changes to an open file's name, mode or path.

use std::fs::{self, File};
use std::os::unix::fs::{FileExt, symlink};
use std::path::Path;

use rewrite_core::{ErrorKind, Options};
use rewrite_testkit::{Folder, Run, chmod, mode, modified, set_modified};

use super::content::{assert_wins, old_file};
use crate::support::unix::wait_for_a_tick;
use crate::support::{draft, fails};

const REDIRECTED: &str = "moved or redirected";

fn relink(to: &str, link: &Path) {
    fs::remove_file(link).unwrap();
    symlink(to, link).unwrap();
}

#[test]
fn a_replacement_with_the_same_content_and_time() {
    let change = |folder: &Folder, path: &Path| {
        set_modified(&folder.write("theirs", "old"), modified(path));
        fs::rename(folder.join("theirs"), path).unwrap();
    };
    assert_wins("replaced", old_file, change, |folder| folder.assert_only("f", "old"));
}

#[test]
fn a_replacement_by_a_symlink() {
    let check = |folder: &Folder| assert!(folder.join("f").is_symlink() && folder.names() == ["f"]);
    assert_wins("replaced", old_file, |_, path| relink("elsewhere", path), check);
}

#[test]
fn a_replacement_by_a_fifo() {
    let change = |folder: &Folder, path: &Path| {
        fs::remove_file(path).unwrap();
        folder.command("mkfifo").arg("f").run().succeeds();
    };
    assert_wins("replaced", old_file, change, |folder| assert!(!folder.join("f").is_file()));
}

#[test]
fn a_removal() {
    let change = |_: &_, path: &Path| fs::remove_file(path).unwrap();
    assert_wins("removed", old_file, change, |folder| assert_eq!(folder.names(), [""; 0]));
}

#[test]
fn a_chmod() {
    // Only root can still read the file after the second.
    for theirs in [0o700, 0o200] {
        let check = |folder: &Folder| assert_eq!(mode(&folder.join("f")), theirs);
        assert_wins("changed", old_file, |_, path| chmod(path, theirs), check);
    }
}

#[test]
fn a_write_deep_in_a_large_file_with_the_time_put_back() {
    let set_up = || Folder::with("f", [0; 200_000]);
    let change = |_: &_, path: &Path| {
        let time = modified(path);
        wait_for_a_tick(path);
        File::options().write(true).open(path).unwrap().write_all_at(b"!", 150_000).unwrap();
        set_modified(path, time);
    };
    assert_wins("changed", set_up, change, |folder| assert_eq!(folder.bytes("f")[150_000], b'!'));
}

/// "f" is a symlink to "a". "b" is a file like it.
fn linked() -> Folder {
    let folder = Folder::with("a", "old");
    folder.write("b", "old");
    symlink("a", folder.join("f")).unwrap();
    folder
}

fn is_all_old(folder: &Folder) {
    assert_eq!([folder.text("a"), folder.text("b")], ["old", "old"]);
    assert_eq!(folder.names(), ["a", "b", "f"]);
}

#[test]
fn a_symlink_that_was_repointed() {
    for to in ["b", "missing", "b/not a directory"] {
        assert_wins(REDIRECTED, linked, |_, path| relink(to, path), is_all_old);
    }
}

#[test]
fn a_symlink_that_was_repointed_to_another_hard_link() {
    let set_up = || {
        let folder = linked();
        fs::remove_file(folder.join("b")).unwrap();
        fs::hard_link(folder.join("a"), folder.join("b")).unwrap();
        folder
    };
    assert_wins(REDIRECTED, set_up, |_, path| relink("b", path), is_all_old);
}

#[test]
fn a_dangling_symlink_that_was_repointed_or_removed() {
    let set_up = || {
        let folder = Folder::empty();
        symlink("a", folder.join("f")).unwrap();
        folder
    };
    let creates_nothing = |folder: &Folder| assert!(folder.names().iter().all(|name| name == "f"));
    assert_wins(REDIRECTED, set_up, |_, path| relink("b", path), creates_nothing);
    assert_wins(REDIRECTED, set_up, |_, path| fs::remove_file(path).unwrap(), creates_nothing);
}

#[test]
fn a_directory_that_was_swapped() {
    for name in ["f", "missing"] {
        let folder = Folder::with("live/f", "old");
        let draft = draft(&Options::new(), &folder.join("live").join(name), "ours");
        fs::rename(folder.join("live"), folder.join("retired")).unwrap();
        folder.write("live/f", "theirs");
        fails(draft.commit(), ErrorKind::Conflict);
        assert_eq!([folder.text("live/f"), folder.text("retired/f")], ["theirs", "old"]);
        assert_eq!(fs::read_dir(folder.join("retired")).unwrap().count(), 1);
    }
}

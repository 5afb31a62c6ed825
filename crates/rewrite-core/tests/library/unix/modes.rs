//! The mode of a replaced or created file.

use std::os::unix::fs::MetadataExt;

use rewrite_core::{Change, ErrorKind, KeepInode, Options, write};
use rewrite_testkit::Folder;

use super::{chmod, inode, mode};
use crate::support::{age, alone_after, fails, modified};

#[test]
fn the_mode_is_kept_unless_one_is_chosen() {
    for when in [KeepInode::Never, KeepInode::Always] {
        let folder = Folder::with("f", "old");
        let (path, options) = (folder.join("f"), Options::new().keep_inode(when).backup("~"));
        chmod(&path, 0o4751);
        options.write(&path, "new").unwrap();
        assert_eq!(mode(&path), 0o4751);
        options.mode(0o640).write(&path, "newer").unwrap();
        assert_eq!([mode(&path), mode(&folder.join("f~"))], [0o640, 0o4751]);
    }
}

#[test]
fn a_new_file_obeys_the_umask_unless_a_mode_is_chosen() {
    let test = "unix::modes::a_new_file_obeys_the_umask_unless_a_mode_is_chosen";
    alone_after("umask 027", test, || {
        write("plain", "new").unwrap();
        Options::new().mode(0o666).write("chosen", "new").unwrap();
        assert_eq!([mode("plain".as_ref()), mode("chosen".as_ref())], [0o640, 0o666]);
    });
}

#[test]
fn a_chosen_mode_is_set_in_place_when_the_content_is_equal() {
    let folder = Folder::with("f", "same");
    let path = folder.join("f");
    chmod(&path, 0o644);
    let before = (inode(&path), age(&path));
    for (dry_run, expected) in [(true, 0o644), (false, 0o600)] {
        let outcome = Options::new().mode(0o600).dry_run(dry_run).write(&path, "same").unwrap();
        assert_eq!((outcome.change(), outcome.changed()), (Change::ModeOnly, true));
        assert_eq!(mode(&path), expected);
    }
    assert_eq!((inode(&path), modified(&path)), before);
}

#[test]
fn a_write_protected_file_takes_force_or_root_and_stays_protected() {
    for when in [KeepInode::Never, KeepInode::Always] {
        let folder = Folder::with("f", "old");
        let (path, options) = (folder.join("f"), Options::new().keep_inode(when));
        chmod(&path, 0o444);
        if path.metadata().unwrap().uid() == 0 {
            options.write(&path, "by root").unwrap();
        } else {
            fails(options.write(&path, "new"), ErrorKind::WriteProtected);
            folder.assert_only("f", "old");
        }
        options.force(true).write(&path, "new").unwrap();
        assert_eq!(mode(&path), 0o444);
        folder.assert_only("f", "new");
    }
}

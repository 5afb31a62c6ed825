//! The mode of a replaced or created file.

use std::io::Write;
use std::os::unix::fs::MetadataExt;

use rewrite_core::{Change, ErrorKind, KeepInode, Options, write};
use rewrite_testkit::{Folder, backdate, chmod, inode, mode, modified};

use crate::support::{alone_after, draft, fails, shell};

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
    alone_after("umask 027", || {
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
    let before = (inode(&path), backdate(&path));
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

#[test]
fn a_mode_for_new_files_obeys_the_umask_and_leaves_others_alone() {
    alone_after("umask 027", || {
        let (path, options) = (std::path::Path::new("f"), Options::new().create_mode(0o775));
        options.write(path, "new").unwrap();
        assert_eq!(mode(path), 0o750);
        chmod(path, 0o604);
        options.write(path, "newer").unwrap();
        assert_eq!(mode(path), 0o604);
    });
}

#[test]
fn a_mode_can_be_taken_from_another_files_metadata() {
    let folder = Folder::with("model", "");
    chmod(&folder.join("model"), 0o2750);
    let with_type = folder.join("model").metadata().unwrap().mode();
    Options::new().mode(with_type).write(folder.join("f"), "new").unwrap();
    assert_eq!(mode(&folder.join("f")), 0o2750);
}

#[test]
fn the_owner_that_a_file_has_is_no_change() {
    let folder = Folder::with("f", "same");
    let (path, now) = (folder.join("f"), folder.join("f").metadata().unwrap());
    assert!(!Options::new().owner(now.uid(), now.gid()).write(&path, "same").unwrap().changed());

    let given_away = Options::new().owner(now.uid() + 1, None).write(&path, "same");
    if now.uid() == 0 {
        assert_eq!(given_away.unwrap().change(), Change::ModeOnly);
    } else {
        fails(given_away, ErrorKind::MetadataLoss);
    }
    let after = path.metadata().unwrap();
    assert_eq!((after.uid(), after.gid()), (now.uid().max(1), now.gid()));
}

#[test]
fn the_last_writer_replaces_a_file_that_it_may_not_read() {
    let folder = Folder::with("f", "old");
    let path = folder.join("f");
    chmod(&path, 0o200);
    Options::new().overwrite(true).write(&path, "new").unwrap();
    assert_eq!(mode(&path), 0o200);
    chmod(&path, 0o600);
    folder.assert_only("f", "new");
}

#[test]
#[cfg(target_os = "linux")]
fn a_mode_that_is_set_on_the_lent_file_is_not_undone() {
    use std::os::unix::fs::PermissionsExt;

    for when in [KeepInode::Never, KeepInode::Always] {
        for (set, expected) in [(None, 0o644), (Some(0o600), 0o600), (Some(0o750), 0o750)] {
            for content in ["old", "new"] {
                let folder = Folder::with("f", "old");
                chmod(&folder.join("f"), 0o644);
                let mut draft = Options::new().keep_inode(when).open(folder.join("f")).unwrap();
                let mut file = draft.file().unwrap();
                if let Some(mode) = set {
                    file.set_permissions(PermissionsExt::from_mode(mode)).unwrap();
                }
                file.write_all(content.as_bytes()).unwrap();
                draft.commit().unwrap();
                assert_eq!(mode(&folder.join("f")), expected);
                folder.assert_only("f", content);
            }
        }
    }
}

#[test]
fn a_create_mode_that_comes_too_late_fails_the_commit() {
    for len in [1, 200_000] {
        let folder = Folder::empty();
        let mut draft = Options::new().open(folder.join("secret")).unwrap();
        draft.write_all(&vec![b'x'; len]).unwrap();
        draft.set_create_mode(0o600);
        fails(draft.commit(), ErrorKind::InvalidInput);
        assert_eq!(folder.names(), [""; 0]);
    }
}

#[test]
fn a_new_file_is_no_more_readable_than_the_tool_has_made_its_working_copy() {
    alone_after("umask 022", || {
        for (tool, options, mode) in [
            ("rm $0; umask 077; echo key >$0", Options::new(), 0o600),
            ("echo key >$0; chmod 640 $0", Options::new(), 0o640),
            ("echo key >$0; chmod 600 $0", Options::new().create_mode(0o755), 0o700),
            ("echo key >$0; chmod 600 $0", Options::new().mode(0o644), 0o644),
            ("echo text >$0; chmod 666 $0", Options::new(), 0o644),
            ("echo text >$0", Options::new(), 0o644),
            ("echo text >$0; sed -i.old s/t/T/ $0", Options::new(), 0o644),
            ("rm $0; echo text >$0", Options::new().create_mode(0o755), 0o755),
            ("echo text >$0", Options::new().create_mode(0o400), 0o400),
        ] {
            for written_before in [0, 100_000] {
                let folder = Folder::empty();
                let mut draft = draft(&options, &folder.join("f"), vec![b'x'; written_before]);
                let copy = draft.working_copy(std::io::empty()).unwrap();
                copy.edit(shell(tool).arg(copy.path())).unwrap();
                draft.load(&copy).unwrap();
                draft.commit().unwrap();
                assert_eq!(folder.mode("f"), mode, "{tool}, {options:?}");
            }
        }
    });
}

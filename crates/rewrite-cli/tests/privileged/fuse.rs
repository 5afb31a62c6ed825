//! FUSE filesystems that lack things, pretend, or answer from a cache.

use std::path::Path;

use rewrite_testkit::{Folder, Mount, Strace};

use crate::lab::Who::Root;
use crate::lab::{Lab, NEW, OLD, bindfs};
use crate::refusals::{EVERY_WAY, assert_every_way_worked};

/// `check` also gets the folder behind the mount, as the server sees it.
fn on_fuse(options: &[&str], set_up: &str, check: impl Fn(&Lab, &Path)) {
    let lab = Lab::new(set_up);
    let store = Folder::empty();
    let _store = Mount::bind(lab.path(), store.path());
    let _view = bindfs(options, store.path(), lab.path());
    check(&lab, store.path());
}

#[test]
#[ignore = "needs root"]
fn no_unnamed_files_attributes_or_chown() {
    on_fuse(&["--xattr-none", "--chown-deny", "--chgrp-deny"], "", |lab, _| {
        let strace = Strace::new().option("--trace=openat");
        strace.run(&lab.script(Root, EVERY_WAY)).succeeds();
        assert!(strace.log().contains("O_TMPFILE, 0600) = -1 EOPNOTSUPP"), "{}", strace.log());
        assert_every_way_worked(lab);
    });
}

#[test]
#[ignore = "needs root"]
fn one_owner_and_mode_for_all_files_as_on_smb_or_fat() {
    for chmod in ["--chmod-ignore", "--chmod-deny"] {
        let options =
            ["--force-user=4321", "--force-group=4400", "--perms=0755", "--xattr-none", chmod];
        on_fuse(&options, "", |lab, _| {
            lab.root(EVERY_WAY).succeeds();
            assert_every_way_worked(lab);
        });
    }
}

#[test]
#[ignore = "needs root"]
fn a_server_that_denies_or_ignores_chown_is_found_out_before_the_command_runs() {
    for option in ["--chown-deny", "--chown-ignore"] {
        on_fuse(&[option], "chown 4321 f", |lab, _| {
            lab.refuses(Root, "f").says("its owner").says("--keep-inode");
            lab.upper(Root, "--keep-inode=auto").succeeds();
            lab.assert_holds(NEW);
            assert_eq!(lab.access("f"), "644 4321:0");
        });
    }
}

#[test]
#[ignore = "needs root"]
fn a_mode_that_the_filesystem_ignores_is_not_a_success() {
    on_fuse(&["--chmod-ignore"], "", |lab, _| {
        lab.upper(Root, "").exits(125).says("its mode (0644)");
        lab.upper(Root, "--keep-inode --mode 600").exits(125).says("mode 0600");
        lab.assert_holds(OLD);
    });
}

#[test]
#[ignore = "needs root"]
fn a_file_that_was_just_created_can_be_rewritten() {
    on_fuse(&[], "rm f", |lab, _| {
        lab.root("echo a | rewrite f; echo b | rewrite -a f").succeeds();
        lab.assert_holds("a\nb\n");
    });
}

#[test]
#[ignore = "needs root"]
fn a_change_on_the_server_is_seen_through_the_cache() {
    on_fuse(&["-o", "attr_timeout=1000"], "seq 100000 >f; touch -d @1 f", |lab, server| {
        let late_in_the_file = format!("of={}/f bs=1 seek=500000 conv=notrunc", server.display());
        let command = format!("echo ours; printf theirs | dd status=none {late_in_the_file}");
        lab.root(&format!("rewrite f -- sh -c '{command}'")).exits(125).says("meanwhile");
        assert!(lab.text("f").contains("theirs"));
    });
}

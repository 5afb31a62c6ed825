//! The mode, owner, ACL, attributes, flags and holes of a file outlive its rewrite.

use std::os::unix::fs::MetadataExt;

use rewrite_testkit::{Disk, Filesystem, Run};

use crate::support::Who::{Root, User};
use crate::support::{NEW, OLD, Sandbox, UPPER, Who};

const USERS_OWN: &str = "chown 4321:4321 . f";
const ACL: &str = "setfacl -m u:5555:r,g:4500:rw,u:5556:- f";
const LABEL: &str = "setfattr -n security.selinux -v system_u:object_r:etc_t:s0 f";
const CAPABILITY: &str = "setcap cap_net_bind_service=ep f";
const DEFAULT_ACL: &str = "setfacl -d -m u:5555:rwx,o::- .";

/// By rename and through the inode, for the file and its backup.
#[track_caller]
fn assert_kept(who: Who, set_up: &str) {
    for options in ["--backup", "--backup --keep-inode"] {
        let sandbox = Sandbox::as_root(set_up);
        let before = sandbox.metadata("f");
        sandbox.upper(who, options).succeeds();
        sandbox.assert_holds("f", NEW);
        assert_eq!(sandbox.text("f.bak"), OLD);
        assert_eq!(sandbox.metadata("f"), before, "{who:?} with {options} after {set_up}");
        assert_eq!(sandbox.metadata("f.bak"), before, "{who:?} with {options} after {set_up}");
    }
}

#[track_caller]
fn assert_kept_by_root_and_owner(set_up: &str) {
    for who in [Root, User] {
        assert_kept(who, &format!("{USERS_OWN}; {set_up}"));
    }
}

#[test]
#[ignore = "needs root"]
fn the_mode_is_kept_with_setuid_setgid_and_sticky() {
    for mode in ["600", "666", "751", "4755", "2755", "2644", "1644", "7777"] {
        assert_kept_by_root_and_owner(&format!("chmod {mode} f"));
    }
}

#[test]
#[ignore = "needs root"]
fn root_keeps_any_owner_and_group() {
    assert_kept(Root, "chown 5555:4500 f; chmod 6750 f");
    assert_kept(Root, "chown 65534:65534 f; chmod 000 f");
}

#[test]
#[ignore = "needs root"]
fn a_supplementary_group_is_kept() {
    assert_kept_by_root_and_owner("chgrp 4400 f; chmod 2770 f");
}

#[test]
#[ignore = "needs root"]
fn a_setgid_directory_does_not_give_its_group_to_an_existing_file() {
    assert_kept_by_root_and_owner("chgrp 4500 .; chmod g+s .");
}

#[test]
#[ignore = "needs root"]
fn a_foreign_group_is_kept_where_the_directory_gives_it() {
    assert_kept_by_root_and_owner("chgrp 4500 . f; chmod g+s .");
}

#[test]
#[ignore = "needs root"]
fn the_acl_is_kept_with_its_mask() {
    assert_kept_by_root_and_owner(ACL);
    assert_kept_by_root_and_owner(&format!("{ACL}; setfacl -m m::r f"));
}

#[test]
#[ignore = "needs root"]
fn user_attributes_are_kept_whatever_they_hold() {
    assert_kept_by_root_and_owner(
        "setfattr -n user.binary -v 0x00ff0a00 f; setfattr -n user.empty f
         setfattr -n 'user.with space' -v \"$(seq 500)\" f",
    );
}

#[test]
#[ignore = "needs root"]
fn the_largest_attributes_and_long_lists_of_them_are_kept() {
    let disk = Disk::new(Filesystem::Xfs);
    let sandbox = Sandbox::as_root_in(
        disk.path(),
        "for size in 1023 1024 1025 16384 65536; do
             setfattr -n user.size$size -v $(seq -s, 20000 | head -c $size) f
         done
         for n in $(seq 8); do setfattr -n user.$(printf %0200d $n) -v $n f; done",
    );
    let before = sandbox.metadata("f");
    sandbox.upper(Root, "").succeeds();
    assert!(before.len() > 2 * 65536 && sandbox.metadata("f") == before);
}

#[test]
#[ignore = "needs root"]
fn root_keeps_the_label_trusted_attributes_and_capabilities() {
    assert_kept(Root, &format!("{USERS_OWN}; {LABEL}; setfattr -n trusted.a -v b f; {CAPABILITY}"));
}

#[test]
#[ignore = "needs root"]
fn a_strange_umask_changes_nothing() {
    let sandbox = Sandbox::as_root(&format!("{USERS_OWN}; setfattr -n user.a -v b f"));
    let before = sandbox.metadata("f");
    sandbox.user("umask 777; rewrite -b f -- tr a-z A-Z").succeeds();
    assert_eq!([sandbox.metadata("f"), sandbox.metadata("f.bak")], [&*before; 2]);
}

#[test]
#[ignore = "needs root"]
fn a_user_is_told_that_capabilities_are_lost() {
    for options in ["", "--keep-inode"] {
        let sandbox = Sandbox::as_root(&format!("{USERS_OWN}; {CAPABILITY}"));
        sandbox
            .upper(User, options)
            .exits(0)
            .says("could not keep its attribute security.capability");
        sandbox.assert_holds("f", NEW);
    }
}

#[test]
#[ignore = "needs root"]
fn signatures_of_the_old_content_are_dropped() {
    let sandbox = Sandbox::as_root("setfattr -n user.a -v b f");
    let unsigned = sandbox.metadata("f");
    sandbox
        .root("setfattr -n security.ima -v 0x0401 f; setfattr -n security.evm -v 0x0302 f")
        .succeeds();
    sandbox.upper(Root, "").succeeds();
    assert_eq!(sandbox.metadata("f"), unsigned);
}

#[test]
#[ignore = "needs root"]
fn the_default_acl_is_not_added_to_an_existing_file() {
    assert_kept_by_root_and_owner(DEFAULT_ACL);
    assert_kept_by_root_and_owner(&format!("{DEFAULT_ACL}; setfacl -m u:5556:r f"));
}

#[test]
#[ignore = "needs root"]
fn a_new_file_gets_what_a_redirection_would_give_it() {
    for folder in [":", DEFAULT_ACL, "chgrp 4500 .; chmod g+s ."] {
        for (who, umask) in [(Root, "022"), (User, "077"), (User, "002"), (User, "277")] {
            let sandbox = Sandbox::as_root(&format!("{USERS_OWN}; {folder}"));
            let script = format!("umask {umask}; echo a >shell; echo a | rewrite ours");
            sandbox.script_as(who, &script).run().succeeds();
            assert_eq!(
                sandbox.metadata("ours"),
                sandbox.metadata("shell"),
                "{folder}; umask {umask}"
            );
        }
    }
}

#[test]
#[ignore = "needs root"]
fn a_chosen_mode_changes_the_acl_as_chmod_would() {
    for options in ["--mode 640", "--mode 640 --keep-inode"] {
        let sandbox =
            Sandbox::as_root(&format!("{USERS_OWN}; {ACL}; cp -a f model; chmod 640 model"));
        sandbox.upper(User, options).succeeds();
        assert_eq!(sandbox.metadata("f"), sandbox.metadata("model"));
    }
}

#[test]
#[ignore = "needs root"]
fn old_times_go_to_the_backup_and_on_request_to_the_file() {
    for options in ["-b --keep-mtime", "-b --keep-mtime --keep-inode"] {
        let sandbox = Sandbox::as_root(&format!("{USERS_OWN}; touch -d @1000000000.5 f"));
        sandbox.upper(User, options).succeeds();
        sandbox.root("stat -c %.1Y f f.bak").prints("1000000000.5\n1000000000.5\n");
    }
}

#[test]
#[ignore = "needs root"]
fn holes_stay_holes() {
    // The change comes before the hole or after it, and the hole is in the middle or at the end.
    let cases = [("", "old", "OLD"), ("echo end >>f", "old", "OLD"), ("echo end >>f", "en", "EN")];
    for filesystem in Filesystem::ALL {
        let disk = Disk::new(filesystem);
        for options in ["--backup", "--keep-inode"] {
            for (tail, from, to) in cases {
                let sandbox =
                    Sandbox::as_root_in(disk.path(), &format!("truncate -s 5M f; {tail}"));
                let expected = sandbox.root(&format!("tr {from} {to} <f")).stdout;
                sandbox.root(&format!("rewrite {options} f -- tr {from} {to}")).succeeds();
                assert!(sandbox.bytes("f") == expected);
                for name in sandbox.names() {
                    let used = sandbox.stat(&name).blocks() * 512;
                    assert!(used < 2 << 20, "{filesystem:?} {options} {from}: {name} uses {used}");
                }
            }
        }
    }
}

#[test]
#[ignore = "needs root"]
fn chattr_flags_stay() {
    for filesystem in Filesystem::ALL {
        let disk = Disk::new(filesystem);
        // Only an empty file can be told not to copy on write.
        let flags = if filesystem == Filesystem::Btrfs { "+dAC" } else { "+dAS" };
        let flagged = format!(": >f; chattr {flags} f; echo old >f");
        // A flag that new files inherit must not come to a file that lacks it.
        for set_up in [&flagged, "chattr +d ."] {
            for who in [Root, User] {
                let sandbox = Sandbox::as_root_in(disk.path(), &format!("{USERS_OWN}; {set_up}"));
                let before = sandbox.root("lsattr f").succeeds().text();
                sandbox.upper(who, "").succeeds();
                sandbox.assert_holds("f", NEW);
                assert_eq!(
                    sandbox.root("lsattr f").text(),
                    before,
                    "{filesystem:?} after {set_up}"
                );
            }
        }
    }
}

#[test]
#[ignore = "needs root and mkfs.xfs"]
fn a_project_id_stays() {
    let disk = Disk::new(Filesystem::Xfs);
    for options in ["", "--all-or-nothing", "--backup", "--keep-inode"] {
        let sandbox =
            Sandbox::as_root_in(disk.path(), "chown 4321:4321 . f; xfs_io -c 'chproj 42' f");
        sandbox.upper(User, options).succeeds();
        sandbox.assert_holds("f", NEW);
        sandbox.root("xfs_io -c lsproj f").prints("projid = 42\n");
    }
}

/// XFS refuses to link or rename a file into a directory of another project.
#[test]
#[ignore = "needs root and mkfs.xfs"]
fn files_in_the_directory_of_a_project_are_no_news() {
    let disk = Disk::new(Filesystem::Xfs);
    let project = "mkdir d; xfs_io -c 'chproj 42' -c 'chattr +P' d; cp f d/a; cp f d/b";
    for options in ["", "--all-or-nothing", "--keep-inode --all-or-nothing"] {
        let sandbox = Sandbox::as_root_in(disk.path(), project);
        let before = sandbox.inode("d/a");
        sandbox.root(&format!("rewrite {options} --then false d/a d/b {UPPER}")).exits(125);
        assert_eq!((sandbox.text("d/a"), sandbox.inode("d/a")), (OLD.into(), before), "{options}");
        sandbox.root(&format!("rewrite {options} d/a d/b {UPPER}")).succeeds();
        assert_eq!([sandbox.text("d/a"), sandbox.text("d/b")], [NEW; 2]);
        sandbox.root("xfs_io -c lsproj d/a").prints("projid = 42\n");
        sandbox.assert_no_leftovers();
    }
}

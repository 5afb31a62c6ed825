//! What is refused for want of permission, and what `--force` makes of it.

use rewrite_testkit::{Folder, Mount, Run};

use crate::support::Who::{Root, Stranger, User};
use crate::support::{NEW, OLD, Sandbox, UPPER};

#[test]
#[ignore = "needs root"]
fn a_write_protected_file_needs_force_and_stays_protected() {
    for options in ["", "--keep-inode"] {
        let sandbox =
            Sandbox::as_root("chown 4321:4321 . f; setfattr -n user.a -v b f; chmod 444 f");
        let before = sandbox.metadata("f");
        sandbox.refuses(User, &format!("{options} f")).says("write-protected").says("--force");
        sandbox.upper(User, &format!("{options} --force")).succeeds();
        sandbox.assert_holds("f", NEW);
        assert_eq!(sandbox.metadata("f"), before);
    }
}

#[test]
#[ignore = "needs root"]
fn an_acl_can_protect_a_file_that_its_mode_does_not() {
    let sandbox = Sandbox::as_root("chown 4321 .; chmod 666 f; setfacl -m u:4321:r f");
    sandbox.refuses(User, "f").says("write-protected");
}

#[test]
#[ignore = "needs root"]
fn force_cannot_write_into_the_protected_file_of_another() {
    Sandbox::as_root("chown 4321 .").refuses(User, "--force --keep-inode f").says("another user's");
    Sandbox::as_root("").refuses(User, "--force f").says("another user's");
}

#[test]
#[ignore = "needs root"]
fn an_unreadable_file_is_refused() {
    let sandbox = Sandbox::as_root("chown 4321:4321 . f; chmod 200 f");
    sandbox.refuses(User, "--force f").says("cannot read it: Permission denied");
}

#[test]
#[ignore = "needs root"]
fn an_owner_that_cannot_be_kept_is_refused_with_both_ways_on() {
    let sandbox = Sandbox::as_root("chown 4321 .; chown 5555:4400 f; chmod 664 f");
    sandbox.refuses(User, "f").says("its owner (user 5555)").says("--keep-inode").says("--force");
}

#[test]
#[ignore = "needs root"]
fn a_group_that_cannot_be_kept_is_refused() {
    Sandbox::as_root("chown 4321:4500 . f").refuses(User, "f").says("its group (4500)");
}

#[test]
#[ignore = "needs root"]
fn force_gives_up_the_owner_and_setuid_but_keeps_the_group() {
    let sandbox = Sandbox::as_root("chown 4321 .; chown 5555:4400 f; chmod 6775 f");
    let finished = sandbox.upper(User, "--force --backup").exits(0);
    finished.says("the file could not keep its owner").says("the backup could not keep its owner");
    sandbox.assert_holds("f", NEW);
    assert_eq!([sandbox.access("f"), sandbox.access("f.bak")], ["775 4321:4400"; 2]);
}

#[test]
#[ignore = "needs root"]
fn a_lost_group_gives_nobody_more_access() {
    for (before, after) in [("640", "600"), ("2674", "644"), ("604", "600"), ("666", "666")] {
        let sandbox = Sandbox::as_root(&format!("chown 4321:4500 . f; chmod {before} f"));
        sandbox.upper(User, "--force").exits(0).says("could not keep its group");
        assert_eq!(sandbox.access("f"), format!("{after} 4321:4321"));
    }
}

#[test]
#[ignore = "needs root"]
fn whom_the_acl_shut_out_stays_out_when_the_group_is_lost() {
    let sandbox = Sandbox::as_root("chown 4321:4500 . f; setfacl -m u:5555:- f");
    sandbox.upper(User, "--force").exits(0);
    sandbox.script_as(Stranger, "cat f").run().exits(1);
}

#[test]
#[ignore = "needs root"]
fn root_without_capabilities_is_refused_like_a_user() {
    let sandbox = Sandbox::as_root("chown 5555:0 f; chmod 664 f");
    let powerless = "setpriv --bounding-set=-all --inh-caps=-all rewrite";
    sandbox.root(&format!("{powerless} f -- false")).exits(125).says("its owner");
    sandbox.root(&format!("{powerless} --keep-inode=auto f {UPPER}")).succeeds();
    assert_eq!(sandbox.access("f"), "664 5555:0");

    sandbox.root("echo old >f; chmod u+s f").succeeds();
    sandbox.root(&format!("{powerless} --keep-inode f {UPPER}")).exits(125).says("its mode (4664)");
    sandbox.assert_holds("f", OLD);
    assert_eq!(sandbox.access("f"), "4664 5555:0");
}

#[test]
#[ignore = "needs root"]
fn an_owner_from_outside_the_user_namespace_is_refused() {
    let sandbox = Sandbox::as_root("chown 5555:5555 f; chmod 666 f");
    sandbox.root("unshare --map-root-user rewrite f -- false").exits(125).says("its owner");
    sandbox
        .root(&format!("unshare --map-root-user rewrite --keep-inode=auto f {UPPER}"))
        .succeeds();
    sandbox.assert_holds("f", NEW);
    assert_eq!(sandbox.access("f"), "666 5555:5555");
}

/// On a mount of its own, because such files cannot be cleaned up.
fn with_flags(chattr: &str, check: impl Fn(&Sandbox)) {
    let place = Folder::empty();
    let _mount = Mount::tmpfs("1m", place.path());
    check(&Sandbox::as_root_in(place.path(), chattr));
}

#[test]
#[ignore = "needs root"]
fn immutable_and_append_only_files_are_refused_whatever_the_options() {
    for chattr in ["chattr +i f", "chattr +a f"] {
        with_flags(chattr, |sandbox| {
            for args in ["f", "--force f", "--force --keep-inode f", "--append f"] {
                sandbox.refuses(Root, args).says("immutable or append-only");
            }
        });
    }
}

#[test]
#[ignore = "needs root"]
fn immutable_and_append_only_directories_need_keep_inode_and_get_no_litter() {
    for chattr in ["chattr +i .", "chattr +a ."] {
        with_flags(chattr, |sandbox| {
            sandbox.refuses(Root, "f").says("its directory").says("--keep-inode=auto");
            sandbox.upper(Root, "--keep-inode=auto --check true").succeeds();
            sandbox.assert_holds("f", NEW);
        });
    }
}

#[test]
#[ignore = "needs root"]
fn in_a_sticky_directory_only_ones_own_file_can_be_replaced() {
    let sandbox = Sandbox::as_root("chmod 1777 .; chown 5555:5555 f; chmod 666 f");
    sandbox.refuses(User, "f").says("sticky directory").says("--keep-inode=auto");
    sandbox.refuses(User, "--force f").says("sticky directory");
    sandbox.upper(Stranger, "").succeeds();
    sandbox.assert_holds("f", NEW);
}

#[test]
#[ignore = "needs root"]
fn a_symlink_that_another_user_put_in_a_shared_directory_is_not_followed() {
    let sandbox = Sandbox::as_root("mkdir -m 1777 shared; ln -s shared/link chain");
    sandbox.user("ln -s ../f shared/link; ln -s ../missing shared/dangling").succeeds();
    for args in ["shared/link", "--force shared/link", "chain", "--create shared/dangling"] {
        sandbox.refuses(Root, args).says("another user's symlink");
    }
}

#[test]
#[ignore = "needs root"]
fn ones_own_symlink_and_the_directory_owners_are_followed() {
    let sandbox =
        Sandbox::as_root("chown 4321:4321 . f; mkdir -m 1777 shared; ln -s ../f shared/roots");
    sandbox
        .user("ln -s ../f shared/own; for l in own roots; do echo $l | rewrite -a shared/$l; done")
        .succeeds();
    sandbox.assert_holds("f", "old\nown\nroots\n");
}

#[test]
#[ignore = "needs root"]
fn a_backup_does_not_write_through_a_symlink_in_its_place() {
    let sandbox = Sandbox::as_root("echo other >other; ln -s other f.bak");
    sandbox.upper(Root, "--backup").succeeds();
    assert_eq!([sandbox.text("other"), sandbox.text("f.bak")], ["other\n", OLD]);
}

#[test]
#[ignore = "needs root"]
fn a_directory_that_cannot_be_listed_is_no_obstacle() {
    let sandbox = Sandbox::as_root("chown 4321:4321 . f; chmod 300 .");
    sandbox.upper(User, "--backup").succeeds();
    sandbox.assert_holds("f", NEW);
}

#[test]
#[ignore = "needs root"]
fn nothing_is_created_in_an_unwritable_directory() {
    Sandbox::as_root("")
        .refuses(User, "--create new")
        .says("cannot create a file in its directory");
}

#[test]
#[ignore = "needs root"]
fn a_dry_run_needs_no_write_access() {
    let sandbox = Sandbox::as_root("");
    sandbox.upper(User, "--dry-run").succeeds().prints("f\n");
    let diff = sandbox.upper(User, "--dry-run --diff --backup --check true").succeeds().text();
    assert!(diff.ends_with("-old\n+OLD\n"), "{diff}");
    sandbox.user("rewrite -n -e f -- sed -i s/old/new/").succeeds().prints("f\n");

    let _read_only = Mount::bind(sandbox.path(), sandbox.path()).read_only();
    sandbox.upper(Root, "--dry-run").succeeds().prints("f\n");
    sandbox.assert_holds("f", OLD);
}

#[test]
#[ignore = "needs root"]
fn a_chosen_mode_does_not_open_the_file_to_a_group_that_it_falls_to() {
    let sandbox = Sandbox::as_root("chown 4321 .; chown 4321:999 f; chmod 640 f");
    sandbox.upper(User, "--force --mode 640").exits(0).says("could not keep the mode 0640");
    assert_eq!(sandbox.access("f"), "600 4321:4321");
}

#[test]
#[ignore = "needs root"]
fn a_file_that_another_user_planted_in_a_sticky_directory_gets_no_secret() {
    let sandbox =
        Sandbox::as_root("chmod 1777 .; chown 5555:5555 f; echo secret >secret; ln -s f link");
    for args in ["f", "--force f", "--keep-inode f", "--append f", "link"] {
        sandbox.refuses(Root, &format!("--mode 600 --from secret {args}")).says("sticky");
    }

    // The owner of the directory is trusted, as it is by the kernel.
    sandbox.root("chown 5555 .; rewrite --mode 600 --from secret f").succeeds();
    sandbox.assert_holds("f", "secret\n");
}

#[test]
#[ignore = "needs root"]
fn parents_are_made_and_removed_under_a_directory_that_we_may_not_search() {
    let sandbox =
        Sandbox::as_root("mkdir -p closed/open; chown 4321:4321 closed/open; chmod 700 closed");
    let run = |args: &str| {
        let user = "setpriv --reuid=4321 --regid=4321 --clear-groups";
        sandbox.root(&format!("cd closed/open; echo new | {user} rewrite -p {args}"))
    };
    run("--then false a/b/f").exits(125).says("status 1");
    sandbox.root("ls -A closed/open").prints("");
    run("a/b/f").succeeds();
    assert_eq!(sandbox.text("closed/open/a/b/f"), "new\n");
}

#[test]
#[ignore = "needs root"]
fn no_umask_stands_in_the_way_of_private_files() {
    for umask in ["177", "277", "377", "577", "777"] {
        for args in [
            format!("d/f --check 'grep -q OLD \"$1\"' {UPPER}"),
            "-e d/f -- sh -c 'echo OLD >\"$0\"'".into(),
            format!("d/f --stdout=file {UPPER}"),
            "d/f --stdout=file -- sh -c 'echo OLD >/dev/stdout'".into(),
            "d/f -c 'tr a-z A-Z; true'".into(),
            format!("d/f --then true {UPPER}"),
            format!("d/f --keep-inode {UPPER}"),
            format!("d/f --keep-inode --then true {UPPER}"),
        ] {
            let sandbox = Sandbox::as_root("mkdir d; cp f d; chown -R 4321:4321 .");
            let finished = sandbox.user(&format!("umask {umask}; rewrite {args}"));
            assert!(finished.status.success(), "umask {umask}, {args}: {}", finished.stderr);
            finished.succeeds();
            assert_eq!(
                (sandbox.text("d/f"), sandbox.access("d/f")),
                (NEW.into(), "644 4321:4321".into())
            );
            sandbox.assert_no_leftovers();
        }
    }
}

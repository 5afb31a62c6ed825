//! Filesystems that lack things are worked around. strace gives their answers.

use rewrite_testkit::{Finished, Run, Strace, wait_until};

use crate::support::Who::{Root, User};
use crate::support::{NEW, OLD, Sandbox, UPPER};

/// Between them they replace, back up twice, write through the inode, create and append.
pub const EVERY_WAY: &str = "
    rewrite -b f -- sed s/old/one/
    rewrite -b --keep-inode f -- sed s/one/longer/
    echo new | rewrite g
    rewrite -a --from g f";

pub fn strace(injections: &[&str]) -> Strace {
    injections.iter().fold(Strace::new(), |strace, injection| strace.inject(injection))
}

pub fn upper_under(strace: &Strace, sandbox: &Sandbox, options: &str) -> Finished {
    strace.run(&sandbox.rewrite_as(Root, &format!("{options} f {UPPER}")))
}

#[track_caller]
pub fn assert_every_way_worked(sandbox: &Sandbox) {
    sandbox.assert_holds("f", "longer\nnew\n");
    assert_eq!([sandbox.text("f.bak"), sandbox.text("g")], ["one\n", "new\n"]);
}

#[track_caller]
fn works_despite(injections: &[&str]) -> Finished {
    let sandbox = Sandbox::as_root("chown 4321:4400 f; chmod 640 f");
    let finished = strace(injections).run(&sandbox.script_as(Root, EVERY_WAY)).exits(0);
    assert_every_way_worked(&sandbox);
    assert_eq!([sandbox.access("f"), sandbox.access("g")], ["640 4321:4400", "644 0:0"]);
    finished
}

#[test]
#[ignore = "needs root"]
fn no_proc() {
    let without_proc = format!("unshare --mount sh -ec 'mount -t tmpfs none /proc; {EVERY_WAY}'");
    let sandbox = Sandbox::as_root("");
    sandbox.root(&without_proc).succeeds();
    assert_every_way_worked(&sandbox);

    // Before Linux 6.10, a user can name an unnamed file only through /proc.
    let sandbox = Sandbox::as_root("");
    strace(&["linkat:error=ENOENT:when=1"]).run(&sandbox.script_as(Root, &without_proc)).succeeds();
    assert_every_way_worked(&sandbox);
}

#[test]
#[ignore = "needs root"]
fn no_rename_noreplace() {
    for error in ["EINVAL", "ENOSYS", "EPERM"] {
        works_despite(&[&format!("renameat2:error={error}")]).succeeds();
    }
}

#[test]
#[ignore = "needs root"]
fn no_hard_links_either() {
    for error in ["EPERM", "EOPNOTSUPP"] {
        works_despite(&["renameat2:error=EINVAL", &format!("linkat:error={error}")]).succeeds();
    }
}

#[test]
#[ignore = "needs root"]
fn without_rename_noreplace_a_file_that_appears_is_still_kept() {
    let sandbox = Sandbox::as_root("rm f");
    let racing = sandbox.rewrite_as(Root, "--create f -- sh -c 'echo theirs >f; echo ours'");
    strace(&["renameat2:error=EINVAL"]).wrap(&racing).run().exits(125).says("created it meanwhile");
    sandbox.assert_holds("f", "theirs\n");
}

#[test]
#[ignore = "needs root"]
fn without_rename_noreplace_the_next_run_waits_until_the_file_is_wholly_created() {
    let sandbox = Sandbox::as_root("rm f");
    // The pause only widens the gap between the link and the unlink.
    let slow = strace(&["renameat2:error=EINVAL", "unlinkat:delay_enter=500ms"]);
    let creator = slow.wrap(&sandbox.rewrite_as(Root, "-a f -- echo first")).start();
    wait_until("the file appears", || sandbox.join("f").exists());
    let after_the_unlink =
        "sh -c 'until [ $(stat -c %h f) = 1 ]; do sleep 0.01; done; echo second'";
    sandbox.rewrite_as(Root, &format!("-qa f -- {after_the_unlink}")).run().succeeds();
    creator.finish().succeeds();
    sandbox.assert_holds("f", "first\nsecond\n");
}

#[test]
#[ignore = "needs root"]
fn no_attributes() {
    for error in ["EOPNOTSUPP", "ENOSYS"] {
        works_despite(&[&format!("flistxattr,fgetxattr,fsetxattr:error={error}")]).succeeds();
    }
}

#[test]
#[ignore = "needs root"]
fn no_reserving_or_copying_in_the_kernel() {
    for error in ["EOPNOTSUPP", "ENOSYS", "EINVAL"] {
        works_despite(&[&format!("fallocate,copy_file_range:error={error}")]).succeeds();
    }
    for error in ["EXDEV", "ENOENT", "EBADF", "EOVERFLOW"] {
        works_despite(&[&format!("copy_file_range:error={error}")]).succeeds();
    }
}

#[test]
#[ignore = "needs root"]
fn no_locks_is_a_warning() {
    for error in ["ENOLCK", "EOPNOTSUPP", "ENOSYS"] {
        works_despite(&[&format!("flock:error={error}")]).says("cannot be locked");
    }
}

#[test]
#[ignore = "needs root"]
fn nfs_locks_only_what_is_open_for_writing() {
    let (sandbox, strace) = (Sandbox::as_root(""), strace(&["flock:error=EBADF:when=1"]));
    upper_under(&strace, &sandbox, "").succeeds();
    assert!(strace.log().contains("LOCK_EX|LOCK_NB) = 0"), "{}", strace.log());
    sandbox.assert_holds("f", NEW);
}

#[test]
#[ignore = "needs root"]
fn no_directory_sync() {
    for error in ["EINVAL", "EOPNOTSUPP"] {
        let sandbox = Sandbox::as_root("");
        let strace = strace(&[&format!("fsync:error={error}")]);
        let of_the_folder = strace.option(format!("--trace-path={}", sandbox.path().display()));
        of_the_folder.run(&sandbox.script_as(Root, EVERY_WAY)).succeeds();
        assert_every_way_worked(&sandbox);
    }
}

#[test]
#[ignore = "needs root"]
fn no_sync_at_all_is_a_warning() {
    works_despite(&["fsync:error=EINVAL"]).says("cannot sync");
}

#[test]
#[ignore = "needs root"]
fn a_share_that_refuses_the_rename_needs_keep_inode() {
    for error in ["EACCES", "EBUSY", "ETXTBSY", "EPERM", "EXDEV"] {
        let sandbox = Sandbox::as_root("");
        let strace = strace(&[&format!("renameat:error={error}:when=1")]);
        upper_under(&strace, &sandbox, "").exits(125).says("--keep-inode=auto");
        sandbox.assert_holds("f", OLD);
        upper_under(&strace, &sandbox, "--keep-inode=auto").succeeds();
        sandbox.assert_holds("f", NEW);
    }
}

#[test]
#[ignore = "needs root"]
fn an_acl_or_label_that_cannot_be_set_is_refused() {
    let denied = strace(&["fsetxattr:error=EACCES"]);
    for (set_up, what, forced) in [
        ("setfacl -m u:5555:- f", "its ACL", "600 0:0"),
        ("setfattr -n security.selinux -v label f; chmod u+s f", "its security label", "644 0:0"),
    ] {
        let sandbox = Sandbox::as_root(set_up);
        upper_under(&denied, &sandbox, "").exits(125).says(what).says("--keep-inode");
        sandbox.assert_holds("f", OLD);
        upper_under(&denied, &sandbox, "--force").exits(0).says(what);
        assert_eq!(sandbox.access("f"), forced);

        for options in ["--keep-inode=auto", "--keep-inode=auto --force"] {
            let sandbox = Sandbox::as_root(set_up);
            let before = sandbox.metadata("f");
            upper_under(&denied, &sandbox, options).succeeds();
            sandbox.assert_holds("f", NEW);
            assert_eq!(sandbox.metadata("f"), before);
        }
    }
}

#[test]
#[ignore = "needs root"]
fn any_other_attribute_that_cannot_be_set_is_a_warning() {
    let sandbox = Sandbox::as_root("chown 4321:4321 . f; setfattr -n security.other -v a f");
    sandbox.upper(User, "").exits(0).says("could not keep its attribute security.other");
    sandbox.assert_holds("f", NEW);
}

#[test]
#[ignore = "needs root"]
fn an_attribute_that_is_too_large_is_a_warning() {
    for call in ["fsetxattr", "fgetxattr"] {
        for error in ["E2BIG", "ERANGE"] {
            let sandbox = Sandbox::as_root("setfattr -n user.a -v b f");
            let mut too_large = strace(&[&format!("{call}:error={error}")]);
            if call == "fgetxattr" {
                // The new file is asked for its ACL, and no failure of that may pass.
                too_large =
                    too_large.option(format!("--trace-path={}", sandbox.join("f").display()));
            }
            upper_under(&too_large, &sandbox, "").exits(0).says("user.a");
            sandbox.assert_holds("f", NEW);
        }
    }
}

/// On NFS, it means that another client has just replaced the file.
#[test]
#[ignore = "needs root"]
fn a_stale_handle_while_locking_is_a_reason_to_look_again() {
    works_despite(&["flock:error=ESTALE:when=1"]).succeeds();
}

//! Filesystems that lack things are worked around. Filesystems that fail are not.

use rewrite_testkit::{Finished, Folder, Mount, Run, Strace};

use crate::lab::Who::{Root, User};
use crate::lab::{Lab, NEW, OLD, UPPER, bindfs};

/// Between them they replace, back up twice, write through the inode, create and append.
const EVERY_WAY: &str = "
    rewrite -b f -- sed s/old/one/
    rewrite -b --keep-inode f -- sed s/one/longer/
    echo new | rewrite g
    rewrite -a --from g f";

fn strace(injections: &[&str]) -> Strace {
    injections.iter().fold(Strace::new(), |strace, injection| strace.inject(injection))
}

fn upper_under(strace: &Strace, lab: &Lab, options: &str) -> Finished {
    strace.run(&lab.rewrite(Root, &format!("{options} f {UPPER}")))
}

#[track_caller]
fn assert_every_way_worked(lab: &Lab) {
    lab.assert_holds("longer\nnew\n");
    assert_eq!([lab.text("f.bak"), lab.text("g")], ["one\n", "new\n"]);
}

#[track_caller]
fn works_despite(injections: &[&str]) -> Finished {
    let lab = Lab::new("chown 4321:4400 f; chmod 640 f");
    let finished = strace(injections).run(&lab.script(Root, EVERY_WAY)).exits(0);
    assert_every_way_worked(&lab);
    assert_eq!([lab.access("f"), lab.access("g")], ["640 4321:4400", "644 0:0"]);
    finished
}

fn on_fuse(options: &[&str], set_up: &str, check: impl Fn(&Lab)) {
    let lab = Lab::new(set_up);
    let store = Folder::empty();
    let _store = Mount::bind(lab.path(), store.path());
    let _view = bindfs(options, store.path(), lab.path());
    check(&lab);
}

#[test]
#[ignore = "needs root"]
fn no_unnamed_files_attributes_or_chown() {
    on_fuse(&["--xattr-none", "--chown-deny", "--chgrp-deny"], "", |lab| {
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
        on_fuse(&options, "", |lab| {
            lab.root(EVERY_WAY).succeeds();
            assert_every_way_worked(lab);
        });
    }
}

#[test]
#[ignore = "needs root"]
fn a_server_that_denies_or_ignores_chown_is_found_out_before_the_command_runs() {
    for option in ["--chown-deny", "--chown-ignore"] {
        on_fuse(&[option], "chown 4321 f", |lab| {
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
    on_fuse(&["--chmod-ignore"], "", |lab| {
        lab.upper(Root, "").exits(125).says("its mode (0644)");
        lab.upper(Root, "--keep-inode --mode 600").exits(125).says("its mode (0600)");
        lab.assert_holds(OLD);
    });
}

#[test]
#[ignore = "needs root"]
fn no_proc() {
    let without_proc = format!("unshare --mount sh -ec 'mount -t tmpfs none /proc; {EVERY_WAY}'");
    let lab = Lab::new("");
    lab.root(&without_proc).succeeds();
    assert_every_way_worked(&lab);

    // Before Linux 6.10, a user can name an unnamed file only through /proc.
    let lab = Lab::new("");
    strace(&["linkat:error=ENOENT:when=1"]).run(&lab.script(Root, &without_proc)).succeeds();
    assert_every_way_worked(&lab);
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
    let lab = Lab::new("rm f");
    let racing = lab.rewrite(Root, "--create f -- sh -c 'echo theirs >f; echo ours'");
    strace(&["renameat2:error=EINVAL"]).wrap(&racing).run().exits(125).says("created it meanwhile");
    lab.assert_holds("theirs\n");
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
    works_despite(&["copy_file_range:error=EXDEV"]).succeeds();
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
    let (lab, strace) = (Lab::new(""), strace(&["flock:error=EBADF:when=1"]));
    upper_under(&strace, &lab, "").succeeds();
    assert!(strace.log().contains("LOCK_EX|LOCK_NB) = 0"), "{}", strace.log());
    lab.assert_holds(NEW);
}

#[test]
#[ignore = "needs root"]
fn no_folder_sync() {
    for error in ["EINVAL", "EOPNOTSUPP"] {
        let lab = Lab::new("");
        let strace = strace(&[&format!("fsync:error={error}")]);
        let of_the_folder = strace.option(format!("--trace-path={}", lab.path().display()));
        of_the_folder.run(&lab.script(Root, EVERY_WAY)).succeeds();
        assert_every_way_worked(&lab);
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
        let lab = Lab::new("");
        let strace = strace(&[&format!("renameat:error={error}:when=1")]);
        upper_under(&strace, &lab, "").exits(125).says("--keep-inode=auto");
        lab.assert_holds(OLD);
        upper_under(&strace, &lab, "--keep-inode=auto").succeeds();
        lab.assert_holds(NEW);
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
        let lab = Lab::new(set_up);
        upper_under(&denied, &lab, "").exits(125).says(what).says("--keep-inode");
        lab.assert_holds(OLD);
        upper_under(&denied, &lab, "--force").exits(0).says(what);
        assert_eq!(lab.access("f"), forced);

        for options in ["--keep-inode=auto", "--keep-inode=auto --force"] {
            let lab = Lab::new(set_up);
            let before = lab.metadata("f");
            upper_under(&denied, &lab, options).succeeds();
            lab.assert_holds(NEW);
            assert_eq!(lab.metadata("f"), before);
        }
    }
}

#[test]
#[ignore = "needs root"]
fn any_other_attribute_that_cannot_be_set_is_a_warning() {
    let lab = Lab::new("chown 4321:4321 . f; setfattr -n security.other -v a f");
    lab.upper(User, "").exits(0).says("could not keep its attribute security.other");
    lab.assert_holds(NEW);
}

#[test]
#[ignore = "needs root"]
fn a_failure_never_leads_to_a_fallback() {
    let calls = [
        "flock",
        "copy_file_range",
        "pwrite64",
        "linkat",
        "flistxattr",
        "fchown",
        "fsetxattr",
        "fchmod",
        "fsync",
        "renameat",
    ];
    let errors = [
        ("EIO", "Input/output error"),
        ("ENOSPC", "No space left"),
        ("EDQUOT", "uota exceeded"),
        ("ESTALE", "Stale file handle"),
    ];
    let lab = Lab::new("chown 4321:4400 f; setfacl -m u:5555:r f");
    let before = (lab.inode("f"), lab.metadata("f"));
    for call in calls {
        for (error, words) in errors {
            // It fails once only, so that any second attempt would succeed.
            let once = strace(&[&format!("{call}:error={error}:when=1")]);
            let append = lab.rewrite(Root, "--keep-inode=auto --force --append f -- echo more");
            once.run(&append).exits(125).says(words).says("the file is unchanged");
            lab.assert_holds(OLD);
            assert_eq!((lab.inode("f"), lab.metadata("f")), before, "{call} {error}");
        }
    }
}

/// Counts in a clean run to find the first `call` whose line has `mark`.
fn fail_first(call: &str, mark: &str, error: &str, options: &str) -> (Lab, Finished) {
    let clean = Strace::new().option(format!("--trace={call}"));
    upper_under(&clean, &Lab::new(""), options).succeeds();
    let log = clean.log();
    let thread = log.lines().find(|line| line.contains(mark)).unwrap().split(' ').next();
    let calls = log.lines().filter(|line| line.split(' ').next() == thread);
    let mut calls = calls.filter(|line| line.contains(&format!(" {call}(")));
    let nth = 1 + calls.position(|line| line.contains(mark)).unwrap();

    let lab = Lab::new("");
    let failing = strace(&[&format!("{call}:error={error}:when={nth}")]);
    let finished = upper_under(&failing, &lab, options);
    (lab, finished)
}

#[test]
#[ignore = "needs root"]
fn a_failure_to_create_the_temporary_file_is_no_reason_to_try_elsewhere() {
    for error in ["EIO", "ENOSPC", "EDQUOT"] {
        for options in ["", "--keep-inode", "--keep-inode=auto"] {
            let (lab, finished) = fail_first("openat", "O_TMPFILE", error, options);
            finished.exits(125).says("cannot create a temporary file");
            lab.assert_holds(OLD);
        }
    }
}

#[test]
#[ignore = "needs root"]
fn old_kernels_refuse_unnamed_files_in_other_words() {
    for error in ["EISDIR", "ENOENT", "EINVAL"] {
        let (lab, finished) = fail_first("openat", "O_TMPFILE", error, "");
        finished.succeeds();
        lab.assert_holds(NEW);
    }
}

#[test]
#[ignore = "needs root"]
fn a_write_error_that_nfs_reports_only_on_close_keeps_the_file() {
    let (lab, finished) = fail_first("close", "(deleted)", "EDQUOT", "--no-sync");
    finished.exits(125).says("uota exceeded");
    lab.assert_holds(OLD);
}

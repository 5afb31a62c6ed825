//! A system call that fails is reported, and never worked around. strace injects the errors.

use rewrite_testkit::{Finished, Strace};

use super::missing_features::{strace, upper_under};
use crate::support::Who::Root;
use crate::support::{NEW, OLD, Sandbox};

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
    let sandbox = Sandbox::as_root("chown 4321:4400 f; setfacl -m u:5555:r f");
    let before = (sandbox.inode("f"), sandbox.metadata("f"));
    for call in calls {
        for (error, words) in errors {
            if (call, error) == ("flock", "ESTALE") {
                // That is no failure of the filesystem: the file was replaced.
                continue;
            }
            // It fails once only, so that any second attempt would succeed.
            // The first listing is part of the opening, where ESTALE means the same.
            let nth = 1 + usize::from((call, error) == ("flistxattr", "ESTALE"));
            let once = strace(&[&format!("{call}:error={error}:when={nth}")]);
            let append =
                sandbox.rewrite_as(Root, "--keep-inode=auto --force --append f -- echo more");
            once.run(&append).exits(125).says(words).says("the file is unchanged");
            sandbox.assert_holds("f", OLD);
            assert_eq!((sandbox.inode("f"), sandbox.metadata("f")), before, "{call} {error}");
        }
    }
}

/// Counts in a clean run to find the first `call` whose line has `mark`.
fn fail_first(call: &str, mark: &str, error: &str, options: &str) -> (Sandbox, Finished) {
    let clean = Strace::new().option(format!("--trace={call}"));
    upper_under(&clean, &Sandbox::as_root(""), options).succeeds();
    let log = clean.log();
    let thread = log.lines().find(|line| line.contains(mark)).unwrap().split(' ').next();
    let calls = log.lines().filter(|line| line.split(' ').next() == thread);
    let mut calls = calls.filter(|line| line.contains(&format!(" {call}(")));
    let nth = 1 + calls.position(|line| line.contains(mark)).unwrap();

    let sandbox = Sandbox::as_root("");
    let failing = strace(&[&format!("{call}:error={error}:when={nth}")]);
    let finished = upper_under(&failing, &sandbox, options);
    (sandbox, finished)
}

#[test]
#[ignore = "needs root"]
fn a_failure_to_create_the_temporary_file_is_no_reason_to_try_elsewhere() {
    for error in ["EIO", "ENOSPC", "EDQUOT"] {
        for options in ["", "--keep-inode", "--keep-inode=auto"] {
            let (sandbox, finished) = fail_first("openat", "O_TMPFILE", error, options);
            if options == "--keep-inode" && error != "EIO" {
                // A full disk has not failed, and this file need not lie on it.
                finished.succeeds();
                sandbox.assert_holds("f", NEW);
            } else {
                finished.exits(125).says("cannot create a temporary file");
                sandbox.assert_holds("f", OLD);
            }
        }
    }
}

#[test]
#[ignore = "needs root"]
fn old_kernels_refuse_unnamed_files_in_other_words() {
    for error in ["EISDIR", "ENOENT", "EINVAL"] {
        let (sandbox, finished) = fail_first("openat", "O_TMPFILE", error, "");
        finished.succeeds();
        sandbox.assert_holds("f", NEW);
    }
}

#[test]
#[ignore = "needs root"]
fn a_write_error_that_nfs_reports_only_on_close_keeps_the_file() {
    let (sandbox, finished) = fail_first("close", "(deleted)", "EDQUOT", "--no-sync");
    finished.exits(125).says("uota exceeded");
    sandbox.assert_holds("f", OLD);
}

//! FUSE filesystems that lack things, pretend, or answer from a cache.

use std::fs::File;
use std::path::Path;
use std::process::Command;

use rewrite_testkit::{Folder, Mount, Strace, bindfs, sshfs};

use super::missing_features::{EVERY_WAY, assert_every_way_worked};
use crate::support::Who::Root;
use crate::support::{NEW, OLD, Sandbox};

/// `check` also gets the directory behind the mount, as the server sees it.
fn on_fuse(options: &[&str], set_up: &str, check: impl Fn(&Sandbox, &Path)) {
    let sandbox = Sandbox::as_root(set_up);
    let store = Folder::empty();
    let _store = Mount::bind(sandbox.path(), store.path());
    let _view = bindfs(options, store.path(), sandbox.path());
    check(&sandbox, store.path());
}

#[test]
#[ignore = "needs root"]
fn no_unnamed_files_attributes_or_chown() {
    on_fuse(&["--xattr-none", "--chown-deny", "--chgrp-deny"], "", |sandbox, _| {
        let strace = Strace::new().option("--trace=openat");
        strace.run(&sandbox.script_as(Root, EVERY_WAY)).succeeds();
        assert!(strace.log().contains("O_TMPFILE, 0600) = -1 EOPNOTSUPP"), "{}", strace.log());
        assert_every_way_worked(sandbox);
    });
}

#[test]
#[ignore = "needs root"]
fn one_owner_and_mode_for_all_files_as_on_smb_or_fat() {
    for chmod in ["--chmod-ignore", "--chmod-deny"] {
        let options =
            ["--force-user=4321", "--force-group=4400", "--perms=0755", "--xattr-none", chmod];
        on_fuse(&options, "", |sandbox, _| {
            sandbox.root(EVERY_WAY).succeeds();
            assert_every_way_worked(sandbox);
        });
    }
}

#[test]
#[ignore = "needs root"]
fn a_server_that_denies_or_ignores_chown_is_found_out_before_the_command_runs() {
    for option in ["--chown-deny", "--chown-ignore"] {
        on_fuse(&[option], "chown 4321 f", |sandbox, _| {
            sandbox.refuses(Root, "f").says("its owner").says("--keep-inode");
            sandbox.upper(Root, "--keep-inode=auto").succeeds();
            sandbox.assert_holds("f", NEW);
            assert_eq!(sandbox.access("f"), "644 4321:0");
        });
    }
}

#[test]
#[ignore = "needs root"]
fn a_mode_that_the_filesystem_ignores_is_not_a_success() {
    on_fuse(&["--chmod-ignore"], "", |sandbox, _| {
        sandbox.upper(Root, "").exits(125).says("its mode (0644)");
        sandbox.upper(Root, "--keep-inode --mode 600").exits(125).says("mode 0600");
        sandbox.assert_holds("f", OLD);
    });
}

#[test]
#[ignore = "needs root"]
fn a_file_that_was_just_created_can_be_rewritten() {
    on_fuse(&[], "rm f", |sandbox, _| {
        sandbox.root("echo a | rewrite f; echo b | rewrite -a f").succeeds();
        sandbox.assert_holds("f", "a\nb\n");
    });
}

#[test]
#[ignore = "needs root"]
fn a_change_on_the_server_is_seen_through_the_cache() {
    on_fuse(&["-o", "attr_timeout=1000"], "seq 100000 >f; touch -d @1 f", |sandbox, server| {
        let late_in_the_file = format!("of={}/f bs=1 seek=500000 conv=notrunc", server.display());
        let command = format!("echo ours; printf theirs | dd status=none {late_in_the_file}");
        sandbox.root(&format!("rewrite f -- sh -c '{command}'")).exits(125).says("meanwhile");
        assert!(sandbox.text("f").contains("theirs"));
    });
}

/// Each mounts a directory, with the server under `strace`, which is a command line.
const TRACED_SERVERS: [fn(strace: &str, &Path, &Path) -> Mount; 2] =
    [sshfs, |strace, source, point| {
        let script = format!("exec {strace} --daemonize bindfs \"$@\" >/dev/null 2>&1");
        Mount::by(Command::new("sh").args(["-c", &script, "sh"]).arg(source), point)
    }];

/// Runs `check` on each server. It also gets a function that counts the server's renames.
fn on_traced_servers(options: &str, check: impl Fn(&Sandbox, &dyn Fn() -> usize)) {
    for mount in TRACED_SERVERS {
        let (mut sandbox, point, log) = (Sandbox::as_root(""), Folder::empty(), Folder::empty());
        let strace = format!("strace -f --trace=rename {options} -o {}", log.join("log").display());
        let _mount = mount(&strace, sandbox.path(), point.path());
        sandbox.view = point.path().to_owned();
        check(&sandbox, &|| log.text("log").matches("rename(").count());
    }
}

/// FUSE moves a file that is open out of the way first, which leaves its name missing for a moment.
#[test]
#[ignore = "needs root, bindfs and sshfs"]
fn the_server_is_asked_for_one_rename() {
    on_traced_servers("", |sandbox, renames| {
        sandbox.upper(Root, "").succeeds();
        assert_eq!((sandbox.text("f"), renames()), (NEW.into(), 1));
    });
}

#[test]
#[ignore = "needs root, bindfs and sshfs"]
fn a_server_that_fails_any_of_its_renames_costs_no_content() {
    for when in ["1", "2", "3", "4", "2+", "3+"] {
        for options in ["", "--backup"] {
            on_traced_servers(
                &format!("--inject=rename:error=ENOSPC:when={when}"),
                |sandbox, _| {
                    // With a reader, our one rename becomes two on the server.
                    let reader = File::open(sandbox.view.join("f")).unwrap();
                    let finished = sandbox.upper(Root, options);
                    drop(reader);
                    // The server handles the close before this, and removes what it had moved aside.
                    sandbox.root("ls -A").succeeds();
                    sandbox.assert_nothing_is_lost_or_untrue(&finished);
                },
            );
        }
    }
}

#[test]
#[ignore = "needs root and sshfs"]
fn a_logger_is_told_of_where_the_old_file_cannot_have_a_second_name() {
    let (mut sandbox, point) = (Sandbox::as_root(""), Folder::empty());
    let _mount = sshfs("", sandbox.path(), point.path());
    sandbox.view = point.path().to_owned();
    let logger = File::options().append(true).open(sandbox.view.join("f")).unwrap();
    let no_links = Strace::new().option("--trace=linkat").inject("linkat:error=EPERM");
    no_links.run(&sandbox.rewrite_as(Root, "f -- tr a-z A-Z")).exits(0).says("open for writing");
    drop(logger);
}

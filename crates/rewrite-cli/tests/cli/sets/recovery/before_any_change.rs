//! A set that was killed before it had changed a file. Later runs must not notice that it was there.

use rewrite_testkit::{Run, Strace};

use crate::sets::helpers::{ALL, THREE_COPIES, kill};
use crate::support::Who::Root;
use crate::support::breakpoint::{RENAMES, on};
use crate::support::{NEW, OLD, Sandbox, UPPER};

/// Kills a set when it has linked all its old files, and has no record yet.
fn killed_before_its_record(set_up: &str) -> Sandbox {
    let sandbox = Sandbox::as_root(set_up);
    kill(&sandbox, on("uncommitted"), "openat", &format!("--all-or-nothing {ALL} {UPPER}"));
    sandbox
}

#[test]
#[ignore = "needs root and strace"]
fn its_links_to_the_old_files_are_not_taken_for_the_users() {
    for options in ["-j1", "-j3", "--keep-inode=auto", "--all-or-nothing"] {
        let sandbox = killed_before_its_record(THREE_COPIES);
        sandbox.root("stat -c %h d/a").prints("2\n");
        let inode = sandbox.inode("d/a");
        sandbox.root(&format!("rewrite {options} {ALL} {UPPER}")).succeeds();
        assert_ne!(sandbox.inode("d/a"), inode, "{options}: it was written in place");
        sandbox.assert_holds(ALL, NEW);
    }
}

#[test]
#[ignore = "needs root and strace"]
fn the_users_own_link_is_still_warned_of() {
    let sandbox = killed_before_its_record(&format!("{THREE_COPIES}; ln d/a link"));
    sandbox.root(&format!("rewrite d/a {UPPER}")).exits(0).says("its other hard link keeps");
}

#[test]
#[ignore = "needs root and strace"]
fn a_set_that_stays_keeps_no_link_to_a_file_that_it_never_replaced() {
    let sandbox = Sandbox::as_root(THREE_COPIES);
    let args = format!("-j1 --all-or-nothing {ALL} {UPPER}");
    kill(&sandbox, Strace::new(), &format!("{RENAMES}:when=2"), &args);
    sandbox.root("echo mine >>d/b; rewrite d/a -- cat").exits(0).says("not rolled back");
    sandbox.root(&format!("rewrite d/b e/c {UPPER}")).succeeds();
}

/// The leader is that of `d`, and a run there may remove it before the journal names the other.
#[test]
#[ignore = "needs root and strace"]
fn whichever_directory_is_visited_first_none_is_warned_of() {
    for calls in ["write", "fsync", "mkdirat", "unlinkat"] {
        for first in ["rewrite d/a -- cat", "rewrite e/c -- cat", "rm -r d"] {
            for number in 1.. {
                let sandbox = Sandbox::as_root(THREE_COPIES);
                let set =
                    sandbox.rewrite_as(Root, "-j1 --all-or-nothing --allow-empty d/a e/c -- true");
                let strace = Strace::new().inject(&format!("{calls}:signal=KILL:when={number}"));
                let has_finished = strace.wrap(&set).run().status.code().is_some();
                let has = |name: &str| sandbox.leftovers().iter().any(|path| path.ends_with(name));
                // From there on, only the leader knows that nothing has changed.
                let is_cut_off = first == "rm -r d" && has("leader") && !has("staging");
                if has_finished || has("uncommitted") || is_cut_off || sandbox.text("d/a") != OLD {
                    assert!(number > 1 || calls == "unlinkat", "no {calls} came before the record");
                    break;
                }
                sandbox.root(first).succeeds();
                sandbox.root("rewrite e/c --then false -- cat").succeeds();
                assert!(!has("c.new") && !has("leader"), "{calls} {number}, {first}");
            }
        }
    }
}

#[test]
#[ignore = "needs root and strace"]
fn even_with_its_record_it_is_removed_in_silence() {
    for (options, first_change) in
        [("", RENAMES), ("--backup", RENAMES), ("--keep-inode", "renameat2")]
    {
        for meanwhile in ["", "echo mine >>d/a", "sed -i s/old/mine/ e/c"] {
            let sandbox = Sandbox::as_root(THREE_COPIES);
            kill(
                &sandbox,
                Strace::new(),
                first_change,
                &format!("--all-or-nothing {options} {ALL} {UPPER}"),
            );
            sandbox.root(&format!("test -s .rewrite-*/*/uncommitted\n{meanwhile}")).succeeds();
            let next =
                sandbox.root(&format!("rewrite -n d/b -- cat; rewrite {ALL} --then false -- cat"));
            if options == "--keep-inode" && !meanwhile.is_empty() {
                // Nothing shows whether the set had written the file before the user did.
                next.says("not rolled back");
            } else {
                next.succeeds();
                sandbox.assert_no_leftovers();
            }
        }
    }
}

//! A recovery acts on the very files that a set has left, wherever they are, and on no copy of them.

use rewrite_testkit::{Disk, Filesystem, Folder, Mount, Run, Strace, overlay};

use crate::sets::helpers::{
    ALL, INCREMENT, METHODS, THREE_COPIES, THREE_COUNTERS, assert_all_hold, contents, interrupt,
    interrupted, is_told, kill_during_the_script,
};
use crate::support::Who::Root;
use crate::support::breakpoint::on;
use crate::support::{NEW, OLD, Sandbox, UPPER};

/// The POSIX back end knows of no identity, so the content decides there.
const HAS_IDENTITIES: bool = !cfg!(rewrite_posix);

#[test]
fn a_tree_that_the_script_has_deployed_is_left_alone() {
    for method in METHODS {
        for deploy in
            ["cp -a . ../live", "mkdir ../live; tar c . | tar xC ../live", "cp -al . ../live"]
        {
            let sandbox = Sandbox::unsorted(&format!("mkdir src; cd src; {THREE_COUNTERS}"));
            let set = format!("cd src; rewrite {method} {ALL} --then '{deploy}' {INCREMENT}");
            sandbox.bash(&set).exits(0);
            let first = sandbox.bash("cd live; rewrite -a d/a -- echo 2").exits(0);
            if HAS_IDENTITIES {
                first.says("not rolled back");
                sandbox.bash("cat live/?/? src/d/b").prints("1\n2\n1\n1\n1\n");
            }
        }
    }
}

#[test]
fn a_copy_of_a_crashed_tree_is_warned_of_once_and_the_original_is_still_rolled_back() {
    for method in METHODS.into_iter().filter(|_| HAS_IDENTITIES) {
        for copied in [".rewrite-* d e", "d $(dirname $(dirname .rewrite-*/*/journal))"] {
            let sandbox = interrupted(method);
            sandbox.bash(&format!("mkdir copy; cp -a {copied} copy")).succeeds();
            is_told(sandbox.bash("rewrite copy/d/a -- cat")).says("copies of its files");
            sandbox.bash("rewrite copy/d/b -- cat; cat copy/d/?").succeeds().prints("1\n1\n");

            is_told(sandbox.bash("rewrite d/a -- cat"));
            assert_eq!(contents(&sandbox), "0 0 0");
        }
    }
}

/// The path from `src/d` to `e` is also that from `copy/d`.
#[test]
fn a_copied_journal_does_not_reach_the_originals_other_directories() {
    for sweep in ["", "rm copy/.rewrite-*/*/uncommitted"] {
        let sandbox = Sandbox::unsorted("mkdir -p src/d e; echo 0 | tee src/d/a >e/c");
        kill_during_the_script(&sandbox, "-j1 src/d/a e/c", INCREMENT);
        sandbox.bash(&format!("cp -a src copy\n{sweep}\nrewrite copy/d/a -- cat")).exits(0);
        sandbox.bash("cat copy/d/a e/c").prints("1\n1\n");
        is_told(sandbox.bash("rewrite e/c -- cat"));
        sandbox.bash("cat src/d/a e/c").prints("0\n0\n");
    }
}

/// Here the journal stays, as it does beside a directory that is cloned or restored anew.
#[test]
fn files_that_copies_have_replaced_are_left_alone() {
    for method in METHODS.into_iter().filter(|_| HAS_IDENTITIES) {
        for replace in [
            "cp -p e/c same; mv same e/c",
            "tar cf backup d e; rm -r d e; tar xf backup",
            "mv d gone; cp -a gone d",
        ] {
            let sandbox = interrupted(method);
            is_told(sandbox.bash(&format!("{replace}; rewrite d/a -- cat")))
                .says("a copy has taken");
            assert_eq!(contents(&sandbox), "1 1 1", "{method} [{replace}]");
        }
    }
}

#[test]
#[ignore = "needs git"]
fn a_fresh_clone_keeps_a_file_that_the_set_had_created() {
    let sandbox = Sandbox::unsorted("mkdir repo; echo 0 >repo/a");
    kill_during_the_script(&sandbox, "--create repo/a repo/b", "-- echo 1");
    let commit = "git init -q; git add .; git -c user.name=x -c user.email=x commit -qm one";
    sandbox.bash(&format!("(cd repo; {commit}); mv repo gone; git clone -q gone repo")).succeeds();
    is_told(sandbox.bash("rewrite repo/a -- cat"));
    sandbox.bash("cat repo/a repo/b").prints("1\n1\n");
}

#[test]
#[ignore = "needs strace"]
fn a_file_that_a_set_has_removed_does_not_come_back_into_a_copy_of_its_directory() {
    for (replace, is_back) in [("", true), ("mv d gone; cp -a gone d", !HAS_IDENTITIES)] {
        let sandbox = Sandbox::unsorted("mkdir d; echo 1 | REWRITE_UNDO=1 rewrite d/a");
        // An undo removes the file in a set, and is stopped where it would commit that.
        let undo = sandbox.rewrite(&["--undo"]);
        on("uncommitted").inject("unlinkat:signal=KILL").wrap(&undo).run().dies_of(libc::SIGKILL);
        sandbox.bash(&format!("{replace}\nrewrite d/a -- cat")).says("interrupted");
        assert_eq!(sandbox.join("d/a").exists(), is_back, "[{replace}]");
    }
}

#[test]
fn the_same_files_under_a_renamed_parent_are_rolled_back() {
    for method in METHODS {
        let sandbox = Sandbox::unsorted(&format!("mkdir src; cd src; {THREE_COUNTERS}"));
        kill_during_the_script(&sandbox, &format!("{method} src/?/?"), INCREMENT);
        is_told(sandbox.bash("mv src moved; touch moved/?/?; rewrite moved/e/c -- cat"));
        sandbox.bash("cat moved/?/?").prints("0\n0\n0\n");
    }
}

/// The files start in the overlay's lower layer, so their change gives them a new birth time.
#[test]
#[ignore = "needs root, mkfs.xfs and mkfs.btrfs"]
fn each_filesystem_tells_the_files_from_their_copies() {
    fn check(sandbox: &Sandbox) {
        for change in ["--keep-inode", "", "--mode 600"] {
            interrupt(sandbox, Root, &format!("{change} {ALL}"));
            sandbox.root("cp -a . $SIDE/tree; cp -a $SIDE/tree copy; rm -r $SIDE/tree").succeeds();
            sandbox.root("rewrite copy/d/a -- cat; rm -r copy").says("not rolled back");
            sandbox.root("rewrite d/a -- cat").exits(0).says("are rolled back");
            assert_all_hold(sandbox, OLD);
        }
        interrupt(sandbox, Root, &format!("--keep-inode {ALL}"));
        sandbox.root("cp -p d/b same; mv same d/b; rewrite d/a -- cat").says("not rolled back");
        assert_all_hold(sandbox, NEW);
    }
    for filesystem in Filesystem::ALL {
        let disk = Disk::new(filesystem);
        check(&Sandbox::as_root_in(disk.path(), THREE_COPIES));
    }
    let (memory, layer) = (Folder::empty(), Folder::empty());
    let _tmpfs = Mount::tmpfs("8m", memory.path());
    check(&Sandbox::as_root_in(memory.path(), THREE_COPIES));

    let sandbox = Sandbox::as_root(THREE_COPIES);
    let _overlay = overlay(sandbox.path(), &layer);
    check(&sandbox);
}

#[test]
#[ignore = "needs root and strace"]
fn a_file_whose_rename_gave_way_to_a_write_in_place_is_still_known() {
    let sandbox = Sandbox::as_root(THREE_COPIES);
    let args = format!("--keep-inode=auto d/a --then 'kill -9 $PPID' {UPPER}");
    let inode = sandbox.inode("d/a");
    let refusing = Strace::new().inject("renameat:error=EBUSY:when=1");
    refusing.wrap(&sandbox.rewrite_as(Root, &args)).run().dies_of(libc::SIGKILL);
    assert_eq!((sandbox.text("d/a"), sandbox.inode("d/a")), (NEW.into(), inode));
    sandbox.root("rewrite d/a -- cat; cat d/a").says("rolled back").prints(OLD);
}

//! Guards that take root to try: each on the harm, and on a correct run that looks alike.

use std::fs::File;

use rewrite_testkit::{Disk, Filesystem, Folder, Run, wait_until};

use crate::lab::Who::{Root, User};
use crate::lab::{Lab, NEW, OLD, UPPER, bindfs};
use crate::pause::{after_each, before_the_rename};

/// Root as in a container. It gets no lease on another user's file.
const WITHOUT_LEASES: &str = "setpriv --bounding-set=-lease rewrite";

#[test]
#[ignore = "needs root"]
fn a_logger_is_found_without_a_lease() {
    let lab = Lab::new("chown 4321 f");
    let trim = |options: &str| {
        lab.root(&format!("exec 3>>f; {WITHOUT_LEASES} {options} f {UPPER} 3>&-; echo later >&3"))
    };
    trim("--keep-inode=auto").succeeds();
    lab.assert_holds("OLD\nlater\n");

    for options in ["", "--all-or-nothing"] {
        lab.write("f", OLD);
        let finished = trim(options).exits(0).says("open for writing");
        assert_eq!(lab.named_copies(&finished), ["old\nlater\n"], "{}", finished.stderr);
    }
}

#[test]
#[ignore = "needs root"]
fn without_a_lease_a_reader_is_not_taken_for_a_logger() {
    for options in ["", "--keep-inode=auto", "--all-or-nothing"] {
        let lab = Lab::new("chown 4321 f");
        let before = lab.inode("f");
        lab.root(&format!("exec 3<f 4>g; {WITHOUT_LEASES} {options} f {UPPER}")).succeeds();
        lab.assert_holds(NEW);
        assert_ne!(lab.inode("f"), before);
    }
}

/// Neither a lease nor root's processes are within this user's reach.
#[test]
#[ignore = "needs root"]
fn finding_no_writer_among_the_processes_that_can_be_seen_is_good_enough() {
    let lab = Lab::new("chmod 666 f");
    lab.upper(User, "--keep-inode").succeeds();
    lab.assert_holds(NEW);
}

#[test]
#[ignore = "needs root"]
fn a_touch_just_before_the_rename_is_no_late_write() {
    for options in ["", "--all-or-nothing", "--backup"] {
        let lab = Lab::new("touch -d 2001-01-01 f");
        let command = lab.rewrite(Root, &format!("{options} f {UPPER}"));
        before_the_rename(&command, || drop(lab.root("touch f").succeeds())).succeeds();
        lab.assert_holds(NEW);
    }
}

/// A line comes after each call in turn, from the reservation of space to the last write.
#[test]
#[ignore = "needs root"]
fn a_line_that_is_appended_while_the_file_grows_in_place_is_not_overwritten() {
    let (old, new) = (OLD.repeat(100_000), NEW.repeat(120_000));
    for moment in 1.. {
        let lab = Lab::new("");
        lab.write("f", &old);
        lab.write("new", &new);
        let (command, mut calls) = (lab.rewrite(Root, "--keep-inode --from new f"), 0);
        let finished = after_each("fallocate,pwrite64", &command, |log| {
            let last = log.lines().rfind(|line| line.contains('(')).unwrap();
            if last.contains("/f>") {
                calls += 1;
                if calls == moment {
                    lab.root("echo theirs >>f").succeeds();
                }
            }
        });
        if calls < moment {
            assert!(moment > 3, "the file was written in only {calls} calls");
            finished.succeeds();
            return lab.assert_holds(&new);
        }
        let now = lab.text("f");
        let expected = match finished.status.code() {
            Some(0) => &new,
            Some(125) => &old,
            _ => panic!("after call {moment}: {finished:?}"),
        };
        let is_right = now.strip_suffix("theirs\n") == Some(expected);
        assert!(is_right, "after call {moment}, f has {} bytes: {finished:?}", now.len());
    }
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
            let lab = Lab::new("mkdir d; cp f d; chown -R 4321:4321 .");
            let finished = lab.user(&format!("umask {umask}; rewrite {args}"));
            assert!(finished.status.success(), "umask {umask}, {args}: {}", finished.stderr);
            finished.succeeds();
            assert_eq!((lab.text("d/f"), lab.access("d/f")), (NEW.into(), "644 4321:4321".into()));
            lab.root("find . \"$TMPDIR\" -name '.rewrite*'").prints("");
        }
    }
}

/// FUSE keeps a removed file under another name until its last close.
#[test]
#[ignore = "needs root and bindfs"]
fn parallel_checks_leave_no_directory_on_fuse() {
    let (server, point) = (Disk::new(Filesystem::Ext4), Folder::empty());
    let _mount = bindfs(&[], server.path(), point.path());
    let lab = Lab::inside(point.path(), "tee $(seq 200) <f >/dev/null");
    lab.root(&format!("rewrite -j16 --check 'grep -q OLD' f $(seq 200) {UPPER}")).succeeds();
    lab.assert_holds(NEW);
}

#[test]
#[ignore = "needs root and mkfs.xfs"]
fn a_project_id_stays() {
    let disk = Disk::new(Filesystem::Xfs);
    for options in ["", "--all-or-nothing", "--backup", "--keep-inode"] {
        let lab = Lab::inside(disk.path(), "chown 4321:4321 . f; xfs_io -c 'chproj 42' f");
        lab.upper(User, options).succeeds();
        lab.assert_holds(NEW);
        lab.root("xfs_io -c lsproj f").prints("projid = 42\n");
    }
}

/// XFS refuses to link or rename a file into a directory of another project.
#[test]
#[ignore = "needs root and mkfs.xfs"]
fn files_in_the_directory_of_a_project_are_no_news() {
    let disk = Disk::new(Filesystem::Xfs);
    let project = "mkdir d; xfs_io -c 'chproj 42' -c 'chattr +P' d; cp f d/a; cp f d/b";
    for options in ["", "--all-or-nothing", "--keep-inode --all-or-nothing"] {
        let lab = Lab::inside(disk.path(), project);
        let before = lab.inode("d/a");
        lab.root(&format!("rewrite {options} --then false d/a d/b {UPPER}")).exits(125);
        assert_eq!((lab.text("d/a"), lab.inode("d/a")), (OLD.into(), before), "{options}");
        lab.root(&format!("rewrite {options} d/a d/b {UPPER}")).succeeds();
        assert_eq!([lab.text("d/a"), lab.text("d/b")], [NEW; 2]);
        lab.root("xfs_io -c lsproj d/a; find . -name '.rewrite*'").prints("projid = 42\n");
    }
}

/// Past its quota, each new pipe of a user's holds two pages. No other test runs as this user.
#[test]
#[ignore = "needs root and perl"]
fn a_wide_batch_leaves_its_user_enough_pipes() {
    const AS_ANOTHER: &str = "setpriv --reuid=4322 --regid=4322 --clear-groups";
    let lab =
        Lab::new("mkdir started; yes a | head -c 6000 | tee $(seq 300) >f; chown -R 4322:4322 .");
    let gate = File::open(lab.join("f")).unwrap();
    rustix::fs::flock(&gate, rustix::fs::FlockOperation::LockExclusive).unwrap();
    let filter = "-- sh -c ': >started/$$; flock -s f true; exec tr a b'";
    let batch =
        format!("ulimit -n 8192; {AS_ANOTHER} taskset -c 0 rewrite -j256 $(seq 300) {filter}");
    let batch = lab.script(Root, &batch).start();
    wait_until("all have started", || lab.join("started").read_dir().unwrap().count() >= 256);
    let size_of_a_new_pipe = "perl -e 'pipe R, W; print fcntl W, 1032, 0'";
    let meanwhile = lab.root(&format!("{AS_ANOTHER} {size_of_a_new_pipe}"));
    rustix::fs::flock(&gate, rustix::fs::FlockOperation::Unlock).unwrap();
    let finished = batch.finish().exits(0);
    assert!(!finished.stderr.contains("warning"), "{}", finished.stderr);
    meanwhile.prints(&lab.root(size_of_a_new_pipe).text());
    lab.root("cat $(seq 300) | uniq -c").prints(" 900000 b\n");
    lab.assert_holds(&"a\n".repeat(3000));
}

/// These outputs fill a pipe of the usual size, and may be whole before the first read.
#[test]
#[ignore = "needs root"]
fn a_wide_batch_of_files_as_large_as_a_plain_pipe_keeps_nothing() {
    let lab = Lab::new("yes a | head -c 62000 | tee $(seq 80) >/dev/null");
    lab.root("taskset -c 0 rewrite -j64 $(seq 80) -- tr a b").succeeds();
    lab.root("cat $(seq 80) | uniq -c; find . -name '.rewrite*'").prints("2480000 b\n");
}

//! A full disk never costs the old content, and equal output needs no disk at all.

use rewrite_testkit::{Disk, Filesystem, Folder, Mount, Run, Strace, overlay};

use crate::lab::Who::{Root, User};
use crate::lab::{Lab, NEW, OLD, UPPER};
use crate::support::breakpoint;

const FULL: &str = "No space left on device";
const FILL: &str = "! cat /dev/zero >filler 2>/dev/null";

fn on_a_small_disk(set_up: &str, check: impl Fn(&Lab)) {
    let place = Folder::empty();
    let _mount = Mount::tmpfs("256k", place.path());
    check(&Lab::inside(place.path(), set_up));
}

#[test]
#[ignore = "needs root"]
fn a_command_that_ignores_a_full_disk_does_not_pass_for_a_success() {
    on_a_small_disk("", |lab| {
        for options in ["", "--append", "--keep-inode", "--keep-inode=auto", "--no-sync"] {
            let careless = "sh -c 'seq 100000 2>/dev/null; exit 0'";
            let finished = lab.root(&format!("rewrite {options} f -- {careless}"));
            finished.exits(125).says(FULL).says("the file is unchanged");
            lab.assert_holds(OLD);
        }
        lab.root("seq 100000 | rewrite new").exits(125).says(FULL).says("not created");
        assert_eq!(lab.names(), ["f"]);
    });
}

#[test]
#[ignore = "needs root"]
fn no_room_for_a_second_copy_keeps_the_file_and_the_earlier_backup() {
    on_a_small_disk("yes old | head -c 100000 >f; echo earlier >f.bak", |lab| {
        for (options, step) in [("--backup", "the backup"), ("--keep-inode", "a recovery copy")] {
            let nowhere_else = format!("TMPDIR=$PWD rewrite {options} f {UPPER}");
            lab.root(&nowhere_else).exits(125).says(FULL).says(step);
            lab.assert_holds(&OLD.repeat(25_000));
            assert_eq!(lab.text("f.bak"), "earlier\n");
        }
    });
}

#[test]
#[ignore = "needs root"]
fn a_full_directory_is_no_reason_to_stage_elsewhere() {
    on_a_small_disk(FILL, |lab| {
        lab.upper(Root, "--keep-inode=auto").exits(125).says(FULL);
        lab.assert_holds(OLD);
    });
}

/// Leaves less than 8 MiB free. Each file that it makes is that large, and named by a number.
fn fill_almost(folder: &Folder) {
    let fill = "sync f; n=0; while fallocate -l 8M $n; do n=$((n + 1)); done 2>/dev/null";
    folder.command("sh").args(["-c", fill]).run().succeeds();
}

/// The content is staged on another disk, so only the write into the file meets the full one.
fn assert_a_mounted_file_survives(host: &Folder, strace: Option<Strace>) {
    let lab = Lab::new("");
    let _mount = Mount::bind(&host.join("f"), &lab.join("f"));
    let modified = || lab.join("f").metadata().unwrap().modified().unwrap();
    let before = modified();
    let mut grow = lab.rewrite(Root, "--keep-inode=auto f -- seq 3000000");
    let finished = match strace {
        Some(strace) => strace.run(&grow),
        None => grow.run(),
    };
    finished.exits(125).says(FULL).says("the file is unchanged");
    lab.assert_holds(OLD);
    assert_eq!(modified(), before);
}

#[test]
#[ignore = "needs root"]
fn a_mounted_file_that_cannot_grow_keeps_its_content() {
    for filesystem in Filesystem::ALL {
        let host = Disk::new(filesystem);
        host.write("f", OLD);
        fill_almost(&host);
        assert_a_mounted_file_survives(&host, None);
    }
}

/// There, overwriting takes new blocks, and so would putting the old content back.
#[test]
#[ignore = "needs root"]
fn a_full_copy_on_write_disk_is_noticed_before_the_first_byte_changes() {
    for filesystem in [Filesystem::Xfs, Filesystem::Btrfs] {
        let disk = Disk::new(filesystem);
        let lab = Lab::inside(disk.path(), "yes old | head -c 20000000 >f");
        fill_almost(&lab);
        // Room for the staged content, but not for twice that.
        lab.root("rm 0 1 2; sync -f .").succeeds();
        lab.upper(Root, "--keep-inode").exits(125).says(FULL).says("reserve space");
        lab.assert_holds(&OLD.repeat(5_000_000));
    }
}

#[test]
#[ignore = "needs root"]
fn where_space_cannot_be_reserved_the_old_content_is_put_back() {
    on_a_small_disk("", |host| {
        let no_reserving = Strace::new().inject("fallocate:error=EOPNOTSUPP");
        assert_a_mounted_file_survives(host, Some(no_reserving));
    });
}

#[test]
#[ignore = "needs root"]
fn equal_output_succeeds_with_no_block_and_no_inode_free() {
    on_a_small_disk(&format!("seq 20000 >f; chown 4321:4400 . f; {FILL}"), |lab| {
        lab.root("mount -o remount,nr_inodes=4 ..; ! touch another 2>/dev/null").succeeds();
        for who in [Root, User] {
            for options in ["", "--backup", "--keep-inode"] {
                lab.rewrite(who, &format!("{options} f -- cat")).run().succeeds();
            }
        }
    });
}

#[test]
#[ignore = "needs root"]
fn equal_output_makes_no_call_that_writes_or_syncs() {
    const SIGNS: [&str; 16] = [
        "O_TMPFILE",
        "O_CREAT",
        "O_RDWR",
        "O_WRONLY",
        "write",
        "copy_file_range(",
        "sync",
        "rename",
        "linkat(",
        "mkdir",
        "chown(",
        "chmod(",
        "setxattr(",
        "utime",
        "truncate(",
        "fallocate(",
    ];
    let lab = Lab::new("seq 100000 >f; chown 4321:4400 . f");
    let signs = |who, args: &str| {
        let strace = Strace::new().option("--string-limit=0");
        strace.run(&lab.rewrite(who, args)).succeeds();
        let (log, here) = (strace.log(), format!("<{}", lab.path().display()));
        let calls = || log.lines().filter(|line| line.contains(&here) && !line.contains("execve"));
        let is_seen = |sign: &&str| calls().any(|line| line.replace("rewrite", "").contains(*sign));
        SIGNS.into_iter().filter(is_seen).collect::<Vec<_>>()
    };
    for who in [Root, User] {
        for options in ["", "--backup --mode 644", "--keep-inode", "--keep-inode=auto"] {
            assert_eq!(signs(who, &format!("{options} f -- tr a b")), [""; 0], "{who:?} {options}");
        }
    }
    lab.write("f", OLD);
    assert!(signs(Root, &format!("f {UPPER}")).contains(&"sync"), "the trace must show a change");
}

#[test]
#[ignore = "needs root"]
fn a_file_that_fills_its_disk_can_be_shrunk_through_the_inode() {
    on_a_small_disk("! yes old >f 2>/dev/null", |lab| {
        lab.root("rewrite f -- sed -n 1,3s/old/OLD/p").exits(125).says(FULL);
        lab.root("rewrite --keep-inode f -- sed -n 1,3s/old/OLD/p").succeeds();
        lab.assert_holds(&NEW.repeat(3));
    });
}

/// On XFS the recovery copy shares the file's blocks, so that overwriting them takes new ones.
#[test]
#[ignore = "needs root"]
fn room_that_was_reserved_is_there_when_the_disk_fills_afterwards() {
    for filesystem in [Filesystem::Ext4, Filesystem::Xfs] {
        let disk = Disk::new(filesystem);
        let lab = Lab::inside(disk.path(), "yes old | head -c 20000000 >f; sync f");
        let on_the_file = Strace::new().option(format!("--trace-path={}", lab.join("f").display()));
        let command = lab.rewrite(Root, &format!("--keep-inode f {UPPER}"));
        let finished = breakpoint::before(on_the_file, "pwrite64", 1, &command, || {
            fill_almost(&lab);
            lab.root(FILL).succeeds();
        });
        finished.succeeds();
        lab.assert_holds(&NEW.repeat(5_000_000));
    }
}

#[test]
#[ignore = "needs root"]
fn an_overlay_does_not_hide_that_its_disk_copies_on_write() {
    for filesystem in [Filesystem::Xfs, Filesystem::Btrfs] {
        let disk = Disk::new(filesystem);
        let lab = Lab::inside(disk.path(), "");
        let _mount = overlay(lab.path(), &disk);
        lab.root("yes old | head -c 20000000 >f").succeeds();
        fill_almost(&lab);
        lab.root("rm 0 1 2; sync -f .").succeeds();
        let finished = lab.root(&format!("TMPDIR=/nonexistent rewrite --keep-inode f {UPPER}"));
        finished.exits(125).says(FULL).says("the file is unchanged");
        lab.assert_holds(&OLD.repeat(5_000_000));
    }
}

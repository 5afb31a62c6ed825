//! A full disk never costs the old content, and equal output needs no disk at all.

use rewrite_testkit::{Disk, Filesystem, Folder, Mount, Run, Strace, overlay};

use crate::support::Who::{Root, User};
use crate::support::{NEW, OLD, Sandbox, UPPER, breakpoint};

const FULL: &str = "No space left on device";
const FILL: &str = "! cat /dev/zero >filler 2>/dev/null";

fn on_a_small_disk(set_up: &str, check: impl Fn(&Sandbox)) {
    let place = Folder::empty();
    let _mount = Mount::tmpfs("256k", place.path());
    check(&Sandbox::as_root_in(place.path(), set_up));
}

#[test]
#[ignore = "needs root"]
fn a_command_that_ignores_a_full_disk_does_not_pass_for_a_success() {
    on_a_small_disk("", |sandbox| {
        for options in ["", "--append", "--keep-inode", "--keep-inode=auto", "--no-sync"] {
            let careless = "sh -c 'seq 100000 2>/dev/null; exit 0'";
            let finished = sandbox.root(&format!("rewrite {options} f -- {careless}"));
            finished.exits(125).says(FULL).says("the file is unchanged");
            sandbox.assert_holds("f", OLD);
        }
        sandbox.root("seq 100000 | rewrite new").exits(125).says(FULL).says("not created");
        assert_eq!(sandbox.names(), ["f"]);
    });
}

#[test]
#[ignore = "needs root"]
fn no_room_for_a_second_copy_keeps_the_file_and_the_earlier_backup() {
    on_a_small_disk("yes old | head -c 100000 >f; echo earlier >f.bak", |sandbox| {
        for (options, step) in [("--backup", "the backup"), ("--keep-inode", "a recovery copy")] {
            let nowhere_else = format!("TMPDIR=$PWD rewrite {options} f {UPPER}");
            sandbox.root(&nowhere_else).exits(125).says(FULL).says(step);
            sandbox.assert_holds("f", &OLD.repeat(25_000));
            assert_eq!(sandbox.text("f.bak"), "earlier\n");
        }
    });
}

#[test]
#[ignore = "needs root"]
fn a_full_directory_is_no_reason_to_stage_elsewhere() {
    on_a_small_disk(FILL, |sandbox| {
        sandbox.upper(Root, "--keep-inode=auto").exits(125).says(FULL);
        sandbox.assert_holds("f", OLD);
    });
}

/// Leaves less than 8 MiB free. Each file that it makes is that large, and named by a number.
fn fill_almost(folder: &Folder) {
    let fill = "sync f; n=0; while fallocate -l 8M $n; do n=$((n + 1)); done 2>/dev/null";
    folder.command("sh").args(["-c", fill]).run().succeeds();
}

/// The content is staged on another disk, so only the write into the file meets the full one.
fn assert_a_mounted_file_survives(host: &Folder, strace: Option<Strace>) {
    let sandbox = Sandbox::as_root("");
    let _mount = Mount::bind(&host.join("f"), &sandbox.join("f"));
    let before = sandbox.modified("f");
    let mut grow = sandbox.rewrite_as(Root, "--keep-inode=auto f -- seq 3000000");
    let finished = match strace {
        Some(strace) => strace.run(&grow),
        None => grow.run(),
    };
    finished.exits(125).says(FULL).says("the file is unchanged");
    sandbox.assert_holds("f", OLD);
    assert_eq!(sandbox.modified("f"), before);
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
        let sandbox = Sandbox::as_root_in(disk.path(), "yes old | head -c 20000000 >f");
        fill_almost(&sandbox);
        // Room for the staged content, but not for twice that.
        sandbox.root("rm 0 1 2; sync -f .").succeeds();
        sandbox.upper(Root, "--keep-inode").exits(125).says(FULL).says("reserve space");
        sandbox.assert_holds("f", &OLD.repeat(5_000_000));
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
    on_a_small_disk(&format!("seq 20000 >f; chown 4321:4400 . f; {FILL}"), |sandbox| {
        sandbox.root("mount -o remount,nr_inodes=4 ..; ! touch another 2>/dev/null").succeeds();
        for who in [Root, User] {
            for options in ["", "--backup", "--keep-inode"] {
                sandbox.rewrite_as(who, &format!("{options} f -- cat")).run().succeeds();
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
    let sandbox = Sandbox::as_root("seq 100000 >f; chown 4321:4400 . f");
    let signs = |who, args: &str| {
        let strace = Strace::new().option("--string-limit=0");
        strace.run(&sandbox.rewrite_as(who, args)).succeeds();
        let (log, here) = (strace.log(), format!("<{}", sandbox.path().display()));
        let calls = || log.lines().filter(|line| line.contains(&here) && !line.contains("execve"));
        let is_seen = |sign: &&str| calls().any(|line| line.replace("rewrite", "").contains(*sign));
        SIGNS.into_iter().filter(is_seen).collect::<Vec<_>>()
    };
    for who in [Root, User] {
        for options in ["", "--backup --mode 644", "--keep-inode", "--keep-inode=auto"] {
            assert_eq!(signs(who, &format!("{options} f -- tr a b")), [""; 0], "{who:?} {options}");
        }
    }
    sandbox.write("f", OLD);
    assert!(signs(Root, &format!("f {UPPER}")).contains(&"sync"), "the trace must show a change");
}

#[test]
#[ignore = "needs root"]
fn a_file_that_fills_its_disk_can_be_shrunk_through_the_inode() {
    on_a_small_disk("! yes old >f 2>/dev/null", |sandbox| {
        sandbox.root("rewrite f -- sed -n 1,3s/old/OLD/p").exits(125).says(FULL);
        sandbox.root("rewrite --keep-inode f -- sed -n 1,3s/old/OLD/p").succeeds();
        sandbox.assert_holds("f", &NEW.repeat(3));
    });
}

/// On XFS the recovery copy shares the file's blocks, so that overwriting them takes new ones.
#[test]
#[ignore = "needs root"]
fn room_that_was_reserved_is_there_when_the_disk_fills_afterwards() {
    for filesystem in [Filesystem::Ext4, Filesystem::Xfs] {
        let disk = Disk::new(filesystem);
        let sandbox = Sandbox::as_root_in(disk.path(), "yes old | head -c 20000000 >f; sync f");
        let on_the_file =
            Strace::new().option(format!("--trace-path={}", sandbox.join("f").display()));
        let command = sandbox.rewrite_as(Root, &format!("--keep-inode f {UPPER}"));
        let finished = breakpoint::before(on_the_file, "pwrite64", 1, &command, || {
            fill_almost(&sandbox);
            sandbox.root(FILL).succeeds();
        });
        finished.succeeds();
        sandbox.assert_holds("f", &NEW.repeat(5_000_000));
    }
}

#[test]
#[ignore = "needs root"]
fn an_overlay_does_not_hide_that_its_disk_copies_on_write() {
    for filesystem in [Filesystem::Xfs, Filesystem::Btrfs] {
        let disk = Disk::new(filesystem);
        let sandbox = Sandbox::as_root_in(disk.path(), "");
        let _mount = overlay(sandbox.path(), &disk);
        sandbox.root("yes old | head -c 20000000 >f").succeeds();
        fill_almost(&sandbox);
        sandbox.root("rm 0 1 2; sync -f .").succeeds();
        let finished = sandbox.root(&format!("TMPDIR=/nonexistent rewrite --keep-inode f {UPPER}"));
        finished.exits(125).says(FULL).says("the file is unchanged");
        sandbox.assert_holds("f", &OLD.repeat(5_000_000));
    }
}

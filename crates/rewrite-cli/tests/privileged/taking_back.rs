//! A change that is under way or is taken back, and others who come upon it.

use rewrite_testkit::{Disk, Filesystem, Finished, Run, Strace};

use crate::lab::Who::{Root, User};
use crate::lab::{Lab, NEW, OLD, UPPER};
use crate::pause;

const SECOND_RENAME_FAILS: &str = "renameat:error=EIO:when=2";
const RESERVING: &str = "fallocate:when=1";
/// Each file takes two calls: one for its shared blocks, and one for its missing ones.
const SECOND_FILE_HAS_NO_ROOM: &str = "fallocate:error=ENOSPC:when=3";

/// Runs `rewrite ARGS`, which `injection` stops. It goes on after `meanwhile`.
fn interrupt(lab: &Lab, injection: &str, args: &str, meanwhile: impl FnOnce()) -> Finished {
    pause::after(injection, &lab.rewrite(Root, args), |_| meanwhile())
}

#[test]
#[ignore = "needs root"]
fn a_batch_keeps_others_from_a_file_that_it_may_take_back() {
    let lab = Lab::new("cp f g");
    let batch =
        interrupt(&lab, SECOND_RENAME_FAILS, &format!("--all-or-nothing f g {UPPER}"), || {
            assert_eq!(lab.text("f"), NEW);
            lab.root("echo OLD | rewrite --lock-timeout 0 f").exits(125).says("lock");
        });
    batch.exits(125);
    lab.assert_holds(OLD);
}

#[test]
#[ignore = "needs root"]
fn an_append_during_a_write_in_place_wins() {
    for (call, new) in [(RESERVING, "X"), (RESERVING, "longer"), ("pwrite64:when=2", "X")] {
        let lab = Lab::new("");
        let append = || drop(lab.root("echo theirs >>f").succeeds());
        interrupt(&lab, call, &format!("--keep-inode f -- printf {new}"), append).exits(125);
        lab.assert_holds("old\ntheirs\n");
    }
}

#[test]
#[ignore = "needs root"]
fn an_append_survives_the_check_for_room_on_btrfs() {
    let disk = Disk::new(Filesystem::Btrfs);
    let lab = Lab::inside(disk.path(), "yes old | head -c 65536 >f");
    let append = || drop(lab.root("echo theirs >>f").succeeds());
    interrupt(&lab, RESERVING, &format!("--keep-inode f {UPPER}"), append).exits(125);
    lab.assert_holds(&format!("{}theirs\n", OLD.repeat(16_384)));
}

#[test]
#[ignore = "needs root"]
fn a_dry_run_does_not_take_a_running_rewrite_for_a_crash() {
    let lab = Lab::new("");
    let mut dry_run = None;
    let running = interrupt(&lab, RESERVING, &format!("--keep-inode f {UPPER}"), || {
        dry_run
            .insert(lab.rewrite(Root, "-n f -- echo other").start())
            .wait_until_it_says("waiting");
    });
    running.succeeds();
    dry_run.unwrap().finish().exits(0).prints("f\n");
}

#[test]
#[ignore = "needs root"]
fn a_read_only_mode_does_not_bar_the_rollback() {
    let lab = Lab::new("cp f g; chown 4321:4321 . f g");
    for (injection, args) in [
        ("ftruncate:error=EIO:when=1", "--mode 400 f"),
        (SECOND_FILE_HAS_NO_ROOM, "--mode 444 --all-or-nothing f g"),
    ] {
        let command = lab.rewrite(User, &format!("--keep-inode {args} -- echo n"));
        Strace::new().inject(injection).run(&command).exits(125);
        lab.assert_holds(OLD);
        assert_eq!(lab.access("f"), "644 4321:4321");
    }
}

#[test]
#[ignore = "needs root"]
fn the_old_content_does_not_return_under_the_new_and_wider_mode() {
    let lab = Lab::new("cp f g; chmod 600 f");
    let strace = Strace::new().inject(SECOND_FILE_HAS_NO_ROOM);
    let args = format!("--keep-inode --mode 644 --all-or-nothing f g {UPPER}");
    strace.run(&lab.rewrite(Root, &args)).exits(125);
    let log = strace.log();
    let on_f = log.lines().filter(|line| line.contains("/f>"));
    let before_it_returns =
        on_f.take_while(|line| !(line.contains("pwrite") && line.contains("old")));
    let last_chmod = before_it_returns.filter(|line| line.contains("fchmod")).last().unwrap();
    assert!(last_chmod.contains("0600"), "{last_chmod}");
}

#[test]
#[ignore = "needs root"]
fn a_file_that_returns_as_a_lesser_copy_is_not_called_unchanged() {
    let run = |strace: &Strace| {
        let lab = Lab::new("cp f g; ln f link; chown 4321:4321 . g");
        (strace.run(&lab.rewrite(User, &format!("-f --all-or-nothing f g {UPPER}"))), lab)
    };
    let no_links = || Strace::new().inject("linkat:error=EPERM");
    // Copies are named by renames too, so a first run shows which one replaces `g`.
    let first = no_links();
    run(&first);
    let log = first.log();
    let mut renames = log.lines().filter(|line| line.contains("renameat("));
    let nth = renames.position(|line| line.contains(r#", "g""#)).unwrap() + 1;
    let (finished, lab) = run(&no_links().inject(&format!("renameat:error=EIO:when={nth}")));
    finished.exits(125).says("in a copy that could not keep its owner").says("its hard links");
    lab.assert_holds(OLD);
}

#[test]
#[ignore = "needs root"]
fn our_own_links_are_not_taken_for_a_conflict() {
    let lab = Lab::new("ln f f.bak");
    lab.upper(Root, "--backup").exits(0);
    assert_eq!([lab.text("f"), lab.text("f.bak")], [NEW, OLD]);

    let lab = Lab::new("cp f g");
    let args = format!("--keep-inode=auto --all-or-nothing f g {UPPER}");
    Strace::new().inject("renameat:error=EBUSY").run(&lab.rewrite(Root, &args)).succeeds();
    lab.assert_holds(NEW);
}

#[test]
#[ignore = "needs root"]
fn a_backup_that_is_not_ours_to_replace_is_refused_in_advance() {
    let lab = Lab::new("chmod 1777 .; chown 4321:4321 f; cp f f.bak; chmod 666 f.bak");
    lab.refuses(User, "--backup f").says("f.bak").says("sticky");
}

#[test]
#[ignore = "needs root"]
fn an_earlier_backup_that_cannot_be_put_back_is_named() {
    let lab = Lab::new("echo earlier >f.bak");
    let command = lab.rewrite(Root, &format!("--backup f {UPPER}"));
    let finished = Strace::new().inject("renameat:error=EIO:when=2+").run(&command);
    let finished = finished.exits(125).says("the earlier backup");
    let hidden = lab.names().into_iter().find(|name| finished.stderr.contains(&format!("/{name}")));
    assert_eq!([lab.text("f"), lab.text(hidden.unwrap())], [OLD, "earlier\n"]);
}

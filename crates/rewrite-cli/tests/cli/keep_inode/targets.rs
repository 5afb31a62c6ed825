//! `--keep-inode`, on each target that a rename cannot serve.

use std::os::unix::process::ExitStatusExt;

use rewrite_testkit::{Folder, Mount, Run, Strace, overlay};

use crate::lab::Who::{Root, User};
use crate::lab::{Lab, NEW, OLD, UPPER, Who};

/// Both spellings change the content of `f`, and nothing else about it.
#[track_caller]
fn assert_writes_through(lab: &Lab, who: Who) {
    let before = (lab.inode("f"), lab.metadata("f"));
    lab.upper(who, "--keep-inode").succeeds();
    lab.assert_holds(NEW);
    lab.rewrite(who, "--keep-inode=auto f -- sed s/OLD/longer/").run().succeeds();
    lab.assert_holds("longer\n");
    assert_eq!((lab.inode("f"), lab.metadata("f")), before);
}

/// Mounts the file `host` over `f`.
fn mount_file(lab: &Lab) -> Mount {
    Mount::bind(&lab.write("host", OLD), &lab.join("f"))
}

#[test]
#[ignore = "needs root"]
fn a_mounted_file_from_the_containers_side() {
    let lab = Lab::new("ln -s f link");
    let _mount = mount_file(&lab);
    for args in ["f", "link", "--force f"] {
        lab.refuses(Root, args).says("mount point").says("--keep-inode=auto");
    }
    assert_writes_through(&lab, Root);
    assert_eq!(lab.text("host"), "longer\n");
}

/// The host, and other containers, know the file by a name that we have not locked.
#[test]
#[ignore = "needs root"]
fn a_mounted_file_stays_locked_during_the_script() {
    let lab = Lab::new("");
    let _mount = mount_file(&lab);
    let early = "rewrite --lock-timeout 0 --keep-inode host -- echo early";
    let finished = lab.upper(Root, &format!("--keep-inode --then '{early}'")).exits(125);
    finished.says("--lock-timeout");
    assert_eq!(lab.text("host"), OLD);
}

#[test]
#[ignore = "needs root"]
fn a_mounted_file_from_the_hosts_side_needs_always() {
    let lab = Lab::new("");
    let _mount = mount_file(&lab);
    lab.root(&format!("rewrite --keep-inode host {UPPER}")).succeeds();
    lab.assert_holds(NEW);

    // Nothing on this side shows the mount, so the rename succeeds and parts the two.
    lab.root("echo parted | rewrite --keep-inode=auto host").succeeds();
    assert_eq!([lab.text("host"), lab.text("f")], ["parted\n", NEW]);
}

#[test]
#[ignore = "needs root"]
fn a_kernel_that_does_not_show_mounts_gives_the_same_answers_later() {
    let lab = Lab::new("");
    let _mount = mount_file(&lab);
    let old_kernel = Strace::new().inject("statx:error=ENOSYS");
    old_kernel.run(&lab.rewrite(Root, &format!("f {UPPER}"))).exits(125).says("--keep-inode=auto");
    lab.assert_holds(OLD);
    old_kernel.run(&lab.rewrite(Root, &format!("--keep-inode=auto f {UPPER}"))).succeeds();
    lab.assert_holds(NEW);
}

#[test]
#[ignore = "needs root"]
fn both_sides_of_a_mount_take_turns() {
    let lab = Lab::new("");
    let _mount = mount_file(&lab);
    let increment = "-q --keep-inode $side -- awk '{ print $1 + 1 }'";
    let script =
        format!("for i in $(seq 10); do for side in f host; do rewrite {increment} & done; done");
    lab.root(&format!("echo 0 >f; {script}; wait")).succeeds();
    lab.assert_holds("20\n");
}

#[test]
#[ignore = "needs root"]
fn hard_links_stay_together() {
    let lab = Lab::new("ln f other");
    assert_writes_through(&lab, Root);
    assert_eq!(lab.text("other"), "longer\n");

    lab.upper(Root, "").exits(0).says("hard link keeps the old content").says("--keep-inode");
    assert_eq!([lab.text("f"), lab.text("other")], ["LONGER\n", "longer\n"]);
}

#[test]
#[ignore = "needs root"]
fn another_users_writable_file() {
    for folder in ["chown 4321 .", "chmod 1777 .", "chmod 755 ."] {
        let lab = Lab::new(&format!("{folder}; chown 5555:5555 f; setfacl -m u:4321:rw f"));
        lab.refuses(User, "f").says("--keep-inode");
        assert_writes_through(&lab, User);
    }
}

#[test]
#[ignore = "needs root"]
fn what_only_the_owner_can_set_is_refused_on_another_users_file() {
    let lab = Lab::new("chown 5555:4400 f; chmod 664 f");
    lab.refuses(User, "--keep-inode --keep-mtime f").says("its times");
    lab.refuses(User, "--keep-inode --mode 660 f").says("its mode");
    lab.root("chmod 4775 f").succeeds();
    lab.refuses(User, "--keep-inode f").says("its mode (4775)").says("--force");
    lab.upper(User, "--keep-inode --force").exits(0).says("could not keep its mode");
    assert_eq!(lab.access("f"), "775 5555:4400");
}

#[test]
#[ignore = "needs root"]
fn a_users_file_in_an_unwritable_directory() {
    let lab = Lab::new("chown 4321:4321 f");
    lab.refuses(User, "f").says("its directory is not writable").says("--keep-inode=auto");
    lab.refuses(User, "--keep-inode --backup f").says("cannot put a backup in its directory");
    assert_writes_through(&lab, User);
    lab.user("rewrite --keep-inode=auto --check true -e f -- sed -i s/longer/edited/").succeeds();
    lab.assert_holds("edited\n");
}

#[test]
#[ignore = "needs root"]
fn a_writable_mount_in_a_read_only_directory() {
    let (lab, host) = (Lab::new(""), Folder::with("f", OLD));
    let _root = Mount::bind(lab.path(), lab.path()).read_only();
    lab.refuses(Root, "--keep-inode --force f").says("read-only");

    let _file = Mount::bind(&host.join("f"), &lab.join("f"));
    lab.refuses(Root, "f").says("mount point").says("--keep-inode=auto");
    assert_writes_through(&lab, Root);

    let _temp = Mount::bind(lab.temp.path(), lab.temp.path()).read_only();
    let finished = lab.refuses(Root, "--keep-inode=auto f").says("nowhere to stage").says("TMPDIR");
    finished.says(lab.path().to_str().unwrap()).says(lab.temp.path().to_str().unwrap());
}

#[test]
#[ignore = "needs root"]
fn auto_renames_wherever_it_can() {
    let lab = Lab::new("chown 4321:4400 f");
    let before = lab.inode("f");
    lab.upper(Root, "--keep-inode=auto").succeeds();
    assert_ne!(lab.inode("f"), before);
}

#[test]
#[ignore = "needs root"]
fn the_file_grows_shrinks_empties_and_is_appended_to() {
    let lab = Lab::new("chown 4321:4321 f; cp f model");
    let steps = [
        "seq 1500000",
        "sed 1400000s/$/-late/",
        "sed 1d",
        "head -c 9000000",
        "head -c 4097",
        "true",
        "echo again",
    ];
    for step in steps {
        lab.root(&format!("{step} <model >next; mv next model")).succeeds();
        lab.user(&format!("rewrite --keep-inode --allow-empty f -- {step}")).succeeds();
        lab.assert_holds(&lab.text("model"));
    }
    lab.user("echo more | rewrite --keep-inode=auto --append f").succeeds();
    lab.user("rewrite --keep-inode -a f -- sh -c 'echo half; exit 3'").exits(3);
    lab.assert_holds("again\nmore\n");
}

#[test]
#[ignore = "needs root"]
fn a_signal_waits_until_the_copy_ends() {
    for (signal, number) in [("HUP", 1), ("INT", 2), ("TERM", 15)] {
        let lab = Lab::new("yes old | head -c 9000000 >f");
        let at_the_second_write = Strace::new()
            .option(format!("--trace-path={}", lab.join("f").display()))
            .inject(&format!("pwrite64:signal={signal}:when=2"));
        let script = format!("exec env --default-signal rewrite --keep-inode f {UPPER}");
        let finished = at_the_second_write.wrap(&lab.script(Root, &script)).run();
        assert_eq!(finished.status.signal(), Some(number), "{finished:?}");
        lab.assert_holds(&NEW.repeat(2_250_000));
    }
}

#[test]
#[ignore = "needs root"]
fn as_process_one_it_works_and_can_be_stopped() {
    let lab = Lab::new("");
    let _mount = mount_file(&lab);
    let init = "unshare --pid --fork --mount-proc rewrite --keep-inode=auto f";
    lab.root(&format!("{init} -- sh -c 'echo half; kill -TERM 1; exec sleep 1000'")).exits(143);
    lab.root(&format!("{init} --timeout 50ms -- sh -c 'sleep 1000 & sleep 1000'")).exits(124);
    lab.assert_holds(OLD);
    // The orphan becomes our child, and its status must not pass for the command's.
    lab.root(&format!("{init} -- sh -c '(false &); tr a-z A-Z'")).succeeds();
    lab.assert_holds(NEW);
}

/// The first write copies the file to the upper layer, under the one name alone.
#[test]
#[ignore = "needs root"]
fn hard_links_that_an_overlay_parts_are_told_of() {
    for options in ["--keep-inode", "--keep-inode=auto"] {
        let (lab, layer) = (Lab::new("ln f other"), Folder::empty());
        let _mount = overlay(lab.path(), &layer);
        lab.upper(Root, options).exits(0).says("link");
        assert_eq!([lab.text("f"), lab.text("other")], [NEW, OLD]);
    }
}

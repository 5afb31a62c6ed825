//! `--keep-inode`, on each target that a rename cannot serve.

use std::os::unix::process::ExitStatusExt;

use rewrite_testkit::{Folder, Mount, Run, Strace, overlay};

use crate::support::Who::{Root, User};
use crate::support::{NEW, OLD, Sandbox, UPPER, Who};

/// Both spellings change the content of `f`, and nothing else about it.
#[track_caller]
fn assert_writes_through(sandbox: &Sandbox, who: Who) {
    let before = (sandbox.inode("f"), sandbox.metadata("f"));
    sandbox.upper(who, "--keep-inode").succeeds();
    sandbox.assert_holds("f", NEW);
    sandbox.rewrite_as(who, "--keep-inode=auto f -- sed s/OLD/longer/").run().succeeds();
    sandbox.assert_holds("f", "longer\n");
    assert_eq!((sandbox.inode("f"), sandbox.metadata("f")), before);
}

/// Mounts the file `host` over `f`.
fn mount_file(sandbox: &Sandbox) -> Mount {
    Mount::bind(&sandbox.write("host", OLD), &sandbox.join("f"))
}

#[test]
#[ignore = "needs root"]
fn a_mounted_file_from_the_containers_side() {
    let sandbox = Sandbox::as_root("ln -s f link");
    let _mount = mount_file(&sandbox);
    for args in ["f", "link", "--force f"] {
        sandbox.refuses(Root, args).says("mount point").says("--keep-inode=auto");
    }
    assert_writes_through(&sandbox, Root);
    assert_eq!(sandbox.text("host"), "longer\n");
}

/// The host, and other containers, know the file by a name that we have not locked.
#[test]
#[ignore = "needs root"]
fn a_mounted_file_stays_locked_during_the_script() {
    let sandbox = Sandbox::as_root("");
    let _mount = mount_file(&sandbox);
    let early = "rewrite --lock-timeout 0 --keep-inode host -- echo early";
    let finished = sandbox.upper(Root, &format!("--keep-inode --then '{early}'")).exits(125);
    finished.says("--lock-timeout");
    assert_eq!(sandbox.text("host"), OLD);
}

#[test]
#[ignore = "needs root"]
fn a_mounted_file_from_the_hosts_side_needs_always() {
    let sandbox = Sandbox::as_root("");
    let _mount = mount_file(&sandbox);
    sandbox.root(&format!("rewrite --keep-inode host {UPPER}")).succeeds();
    sandbox.assert_holds("f", NEW);

    // Nothing on this side shows the mount, so the rename succeeds and parts the two.
    sandbox.root("echo parted | rewrite --keep-inode=auto host").succeeds();
    assert_eq!([sandbox.text("host"), sandbox.text("f")], ["parted\n", NEW]);
}

#[test]
#[ignore = "needs root"]
fn a_kernel_that_does_not_show_mounts_gives_the_same_answers_later() {
    let sandbox = Sandbox::as_root("");
    let _mount = mount_file(&sandbox);
    let old_kernel = Strace::new().inject("statx:error=ENOSYS");
    old_kernel
        .run(&sandbox.rewrite_as(Root, &format!("f {UPPER}")))
        .exits(125)
        .says("--keep-inode=auto");
    sandbox.assert_holds("f", OLD);
    old_kernel.run(&sandbox.rewrite_as(Root, &format!("--keep-inode=auto f {UPPER}"))).succeeds();
    sandbox.assert_holds("f", NEW);
}

#[test]
#[ignore = "needs root"]
fn both_sides_of_a_mount_take_turns() {
    let sandbox = Sandbox::as_root("");
    let _mount = mount_file(&sandbox);
    let increment = "-q --keep-inode $side -- awk '{ print $1 + 1 }'";
    let script =
        format!("for i in $(seq 10); do for side in f host; do rewrite {increment} & done; done");
    sandbox.root(&format!("echo 0 >f; {script}; wait")).succeeds();
    sandbox.assert_holds("f", "20\n");
}

#[test]
#[ignore = "needs root"]
fn hard_links_stay_together() {
    let sandbox = Sandbox::as_root("ln f other");
    assert_writes_through(&sandbox, Root);
    assert_eq!(sandbox.text("other"), "longer\n");

    sandbox.upper(Root, "").exits(0).says("hard link keeps the old content").says("--keep-inode");
    assert_eq!([sandbox.text("f"), sandbox.text("other")], ["LONGER\n", "longer\n"]);
}

#[test]
#[ignore = "needs root"]
fn another_users_writable_file() {
    for folder in ["chown 4321 .", "chmod 1777 .", "chmod 755 ."] {
        let sandbox =
            Sandbox::as_root(&format!("{folder}; chown 5555:5555 f; setfacl -m u:4321:rw f"));
        sandbox.refuses(User, "f").says("--keep-inode");
        assert_writes_through(&sandbox, User);
    }
}

#[test]
#[ignore = "needs root"]
fn what_only_the_owner_can_set_is_refused_on_another_users_file() {
    let sandbox = Sandbox::as_root("chown 5555:4400 f; chmod 664 f");
    sandbox.refuses(User, "--keep-inode --keep-mtime f").says("its times");
    sandbox.refuses(User, "--keep-inode --mode 660 f").says("its mode");
    sandbox.root("chmod 4775 f").succeeds();
    sandbox.refuses(User, "--keep-inode f").says("its mode (4775)").says("--force");
    sandbox.upper(User, "--keep-inode --force").exits(0).says("could not keep its mode");
    assert_eq!(sandbox.access("f"), "775 5555:4400");
}

#[test]
#[ignore = "needs root"]
fn a_users_file_in_an_unwritable_directory() {
    let sandbox = Sandbox::as_root("chown 4321:4321 f");
    sandbox.refuses(User, "f").says("its directory is not writable").says("--keep-inode=auto");
    sandbox.refuses(User, "--keep-inode --backup f").says("cannot put a backup in its directory");
    assert_writes_through(&sandbox, User);
    sandbox
        .user("rewrite --keep-inode=auto --check true -e f -- sed -i s/longer/edited/")
        .succeeds();
    sandbox.assert_holds("f", "edited\n");
}

#[test]
#[ignore = "needs root"]
fn a_writable_mount_in_a_read_only_directory() {
    let (sandbox, host) = (Sandbox::as_root(""), Folder::with("f", OLD));
    let _root = Mount::bind(sandbox.path(), sandbox.path()).read_only();
    sandbox.refuses(Root, "--keep-inode --force f").says("read-only");

    let _file = Mount::bind(&host.join("f"), &sandbox.join("f"));
    sandbox.refuses(Root, "f").says("mount point").says("--keep-inode=auto");
    assert_writes_through(&sandbox, Root);

    let _temp = Mount::bind(sandbox.temp.path(), sandbox.temp.path()).read_only();
    let finished =
        sandbox.refuses(Root, "--keep-inode=auto f").says("nowhere to stage").says("TMPDIR");
    finished.says(sandbox.path().to_str().unwrap()).says(sandbox.temp.path().to_str().unwrap());
}

#[test]
#[ignore = "needs root"]
fn auto_renames_wherever_it_can() {
    let sandbox = Sandbox::as_root("chown 4321:4400 f");
    let before = sandbox.inode("f");
    sandbox.upper(Root, "--keep-inode=auto").succeeds();
    assert_ne!(sandbox.inode("f"), before);
}

#[test]
#[ignore = "needs root"]
fn the_file_grows_shrinks_empties_and_is_appended_to() {
    let sandbox = Sandbox::as_root("chown 4321:4321 f; cp f model");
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
        sandbox.root(&format!("{step} <model >next; mv next model")).succeeds();
        sandbox.user(&format!("rewrite --keep-inode --allow-empty f -- {step}")).succeeds();
        sandbox.assert_holds("f", &sandbox.text("model"));
    }
    sandbox.user("echo more | rewrite --keep-inode=auto --append f").succeeds();
    sandbox.user("rewrite --keep-inode -a f -- sh -c 'echo half; exit 3'").exits(3);
    sandbox.assert_holds("f", "again\nmore\n");
}

#[test]
#[ignore = "needs root"]
fn a_signal_waits_until_the_copy_ends() {
    for (signal, number) in [("HUP", 1), ("INT", 2), ("TERM", 15)] {
        let sandbox = Sandbox::as_root("yes old | head -c 9000000 >f");
        let at_the_second_write = Strace::new()
            .option(format!("--trace-path={}", sandbox.join("f").display()))
            .inject(&format!("pwrite64:signal={signal}:when=2"));
        let script = format!("exec env --default-signal rewrite --keep-inode f {UPPER}");
        let finished = at_the_second_write.wrap(&sandbox.script_as(Root, &script)).run();
        assert_eq!(finished.status.signal(), Some(number), "{finished:?}");
        sandbox.assert_holds("f", &NEW.repeat(2_250_000));
    }
}

#[test]
#[ignore = "needs root"]
fn as_process_one_it_works_and_can_be_stopped() {
    let sandbox = Sandbox::as_root("");
    let _mount = mount_file(&sandbox);
    let init = "unshare --pid --fork --mount-proc rewrite --keep-inode=auto f";
    sandbox.root(&format!("{init} -- sh -c 'echo half; kill -TERM 1; exec sleep 1000'")).exits(143);
    sandbox.root(&format!("{init} --timeout 50ms -- sh -c 'sleep 1000 & sleep 1000'")).exits(124);
    sandbox.assert_holds("f", OLD);
    // The orphan becomes our child, and its status must not pass for the command's.
    sandbox.root(&format!("{init} -- sh -c '(false &); tr a-z A-Z'")).succeeds();
    sandbox.assert_holds("f", NEW);
}

/// The first write copies the file to the upper layer, under the one name alone.
#[test]
#[ignore = "needs root"]
fn hard_links_that_an_overlay_parts_are_told_of() {
    for options in ["--keep-inode", "--keep-inode=auto"] {
        let (sandbox, layer) = (Sandbox::as_root("ln f other"), Folder::empty());
        let _mount = overlay(sandbox.path(), &layer);
        sandbox.upper(Root, options).exits(0).says("link");
        assert_eq!([sandbox.text("f"), sandbox.text("other")], [NEW, OLD]);
    }
}

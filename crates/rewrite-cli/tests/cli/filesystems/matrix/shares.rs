//! Real NFS and SMB, each with several clients, 9p, and what else only a machine of our own can show.

use std::fs;
use std::path::Path;
use std::process::Command;

use rewrite_testkit::{Folder, Mount, Run, is_wanted, wait_until};

use super::guest;
use super::table::{ACL, ATTRIBUTE, OWNER_AND_MODE, Place, passes};
use crate::support::Who::{Root, User};
use crate::support::{NEW, OLD, Sandbox};

/// They share one test, because the guest is slow to start.
#[test]
#[ignore = "needs root, QEMU, Samba and the NFS server; see .ci/release-packages"]
fn shares_in_a_guest() {
    guest::run(|| {
        let mut failures = Vec::new();
        for (name, check) in [("protected_regular", protected_regular as fn()), ("verity", verity)]
        {
            if is_wanted(name) && !passes(name, check) {
                failures.push(name.to_owned());
            }
        }
        failures.extend(failures_on_9p());
        // These options give each mount its own cache, as another machine would have.
        let (nfs, smb) = ("-t nfs -o nosharecache,vers", "-t cifs -o nosharesock,guest,vers");
        let (all, no_attribute) = ([OWNER_AND_MODE, ACL, ATTRIBUTE], [OWNER_AND_MODE, ACL]);
        // NFS moves a file aside if a process on the same mount is looking it up at the rename, as
        // a run does when it starts. So each of four contending workers gets a mount of its own.
        for (name, mount, count, who, metadata) in [
            ("smb3", format!("{smb}=3.0 //127.0.0.1/export"), 2, Root, &all[..]),
            ("nfs4.2", format!("{nfs}=4.2 127.0.0.1:/"), 4, User, &all),
            ("nfs3", format!("{nfs}=3 127.0.0.1:/export"), 4, User, &no_attribute),
        ] {
            let points: Vec<Folder> = (0..count).map(|_| Folder::empty()).collect();
            let clients: Vec<&Path> = points.iter().map(Folder::path).collect();
            wait_until("the server answers", || can_mount(&mount));
            let mount_at = |point| Mount::by(Command::new("mount").args(mount.split(' ')), point);
            let mounts: Vec<Mount> = clients.iter().copied().map(mount_at).collect();
            let place = Place::local(name, Path::new("/export"));
            failures.extend(Place { clients, who, metadata, is_remote: true, ..place }.failures());
            // They end with the guest. Samba does not finish an unmount while it owes an answer.
            std::mem::forget((mounts, points));
        }
        assert!(failures.is_empty(), "failed: {failures:#?}");
    });
}

/// Its server is the emulator, so the guest has only the one view.
fn failures_on_9p() -> Vec<String> {
    let point = Folder::empty();
    let args = ["-t", "9p", "-o", "trans=virtio,msize=262144", "shared"];
    let _mount = Mount::by(Command::new("mount").args(args), point.path());
    let place = Place::local("9p", point.path());
    Place { metadata: &[OWNER_AND_MODE, ATTRIBUTE], is_remote: true, ..place }.failures()
}

/// A new file cannot inherit the seal, and few kernels but the guest's have it.
fn verity() {
    let sandbox = Sandbox::as_root_in(Path::new("/export"), "fsverity enable f");
    sandbox.root("rewrite f -- cat").succeeds();
    sandbox.upper(Root, "").exits(0).says("verity");
    sandbox.assert_holds("f", NEW);
    sandbox.root("rewrite f -- echo plain").succeeds();
}

/// Samba listens before it is ready, and drops the first connections.
fn can_mount(args: &str) -> bool {
    let script = format!("mount {args} /run/probe -m && umount /run/probe");
    Command::new("sh").args(["-c", &script]).run().status.success()
}

/// The setting holds for the whole machine, so only the guest's may be changed.
fn protected_regular() {
    let mut refusals = 0;
    for (level, directory) in [("1", "1777"), ("1", "1775"), ("2", "1775"), ("0", "1777")] {
        fs::write("/proc/sys/fs/protected_regular", level).unwrap();
        let sandbox =
            Sandbox::as_root(&format!("chmod {directory} .; chown 5555 f; echo OLD >new"));
        let shell_may = sandbox.root("true >>f").status.success();
        for options in ["", "--keep-inode"] {
            let finished = sandbox.rewrite_as(Root, &format!("{options} --from new f")).run();
            assert_eq!(finished.status.success(), shell_may, "{level} {directory}: {finished:?}");
            sandbox.assert_holds("f", if shell_may { NEW } else { OLD });
            sandbox.root("echo old | dd of=f conv=nocreat status=none").succeeds();
        }
        refusals += usize::from(!shell_may);
    }
    assert_eq!(refusals, 2);
}

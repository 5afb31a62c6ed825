//! One table of scenarios, run on each kind of filesystem.
//!
//! Each test here mounts a filesystem and runs the whole `table` on it. `shares` does the same for
//! NFS, SMB and 9p, in the emulated machine of `guest`. A scenario is a function in `one_run`,
//! `contention`, `other_programs`, `interrupted` or `failed_renames`, with a row in the table.
//!
//! `REWRITE_SCENARIO=WORDS` runs only those whose name, such as `nfs3: takes_turns`, has the words.

mod contention;
mod failed_renames;
#[cfg(target_arch = "x86_64")]
mod guest;
mod interrupted;
mod one_run;
mod other_programs;
#[cfg(target_arch = "x86_64")]
mod shares;
mod table;
mod watch;

use rewrite_testkit::{Disk, Filesystem, Folder, Mount, bindfs, sshfs};

use self::table::Place;
use crate::support::Who::Root;

#[test]
#[ignore = "needs root"]
fn ext4() {
    Place::local("ext4", Disk::new(Filesystem::Ext4).path()).assert_passes();
}

#[test]
#[ignore = "needs root"]
fn xfs() {
    Place::local("xfs", Disk::new(Filesystem::Xfs).path()).assert_passes();
}

#[test]
#[ignore = "needs root"]
fn btrfs() {
    Place::local("btrfs", Disk::new(Filesystem::Btrfs).path()).assert_passes();
}

#[test]
#[ignore = "needs root"]
fn tmpfs() {
    let point = Folder::empty();
    let _mount = Mount::tmpfs("16m", point.path());
    Place::local("tmpfs", point.path()).assert_passes();
}

#[test]
#[ignore = "needs root"]
fn overlayfs_with_both_layers_on_one_filesystem() {
    let disk = Disk::new(Filesystem::Ext4);
    Place { upper: Some(disk.path()), ..Place::local("overlayfs", disk.path()) }.assert_passes();
}

#[test]
#[ignore = "needs root"]
fn overlayfs_with_layers_on_two_filesystems() {
    let (lower, upper) = (Disk::new(Filesystem::Ext4), Disk::new(Filesystem::Xfs));
    Place { upper: Some(upper.path()), ..Place::local("overlayfs", lower.path()) }.assert_passes();
}

#[test]
#[ignore = "needs root and bindfs"]
fn fuse_with_bindfs() {
    let (server, point) = (Disk::new(Filesystem::Ext4), Folder::empty());
    let _mount = bindfs(&[], server.path(), point.path());
    Place { clients: vec![point.path(); 2], ..Place::local("bindfs", server.path()) }
        .assert_passes();
}

/// SFTP carries no ACL and no attribute, and its server acts as one user for all.
#[test]
#[ignore = "needs root, sshfs and sftp-server"]
fn fuse_with_sshfs() {
    let (server, point) = (Disk::new(Filesystem::Ext4), Folder::empty());
    let _mount = sshfs("", server.path(), point.path());
    let place = Place::local("sshfs", server.path());
    Place {
        clients: vec![point.path(); 2],
        who: Root,
        metadata: &[table::OWNER_AND_MODE],
        ..place
    }
    .assert_passes();
}

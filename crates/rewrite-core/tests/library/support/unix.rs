//! What the tests on Unix need to know of a file.

use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::Path;

pub fn mode(path: &Path) -> u32 {
    fs::metadata(path).unwrap().mode() & 0o7777
}

pub fn chmod(path: &Path, mode: u32) {
    fs::set_permissions(path, fs::Permissions::from_mode(mode)).unwrap();
}

pub fn inode(path: &Path) -> u64 {
    fs::metadata(path).unwrap().ino()
}

pub fn change_time(path: &Path) -> (i64, i64) {
    let metadata = fs::metadata(path).unwrap();
    (metadata.ctime(), metadata.ctime_nsec())
}

/// Waits until a change to `path` would get another change time, on a coarse clock too.
pub fn wait_for_a_tick(path: &Path) {
    let probe = rewrite_testkit::Folder::empty();
    rewrite_testkit::wait_until("the clock ticks", || {
        change_time(&probe.write("probe", "tick")) > change_time(path)
    });
}

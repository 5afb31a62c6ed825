//! What takes symlinks, modes, limits or Unix tools to show.

mod commands;
mod conflicts;
mod forks;
mod host;
mod limits;
mod links;
mod locks;
mod modes;
mod output;
mod targets;
#[cfg(all(target_os = "linux", not(rewrite_posix)))]
mod writers;

use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::Path;

fn mode(path: &Path) -> u32 {
    fs::metadata(path).unwrap().mode() & 0o7777
}

fn chmod(path: &Path, mode: u32) {
    fs::set_permissions(path, fs::Permissions::from_mode(mode)).unwrap();
}

fn inode(path: &Path) -> u64 {
    fs::metadata(path).unwrap().ino()
}

fn change_time(path: &Path) -> (i64, i64) {
    let metadata = fs::metadata(path).unwrap();
    (metadata.ctime(), metadata.ctime_nsec())
}

/// Waits until a change to `path` would get another change time, on a coarse clock too.
fn wait_for_a_tick(path: &Path) {
    let probe = rewrite_testkit::Folder::empty();
    rewrite_testkit::wait_until("the clock ticks", || {
        change_time(&probe.write("probe", "tick")) > change_time(path)
    });
}

//! A file's change time, which only Unix has.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

/// When its content or metadata last changed, in seconds and nanoseconds.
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

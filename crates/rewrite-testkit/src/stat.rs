//! Reading and setting the metadata of a file. Symlinks are followed.

use std::fs::{self, File};
#[cfg(unix)]
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::Path;
use std::time::{Duration, SystemTime};

/// The file's modification time.
#[track_caller]
pub fn modified(path: &Path) -> SystemTime {
    fs::metadata(path).unwrap().modified().unwrap()
}

/// Sets the file's modification time.
#[track_caller]
pub fn set_modified(path: &Path, time: SystemTime) {
    File::options().write(true).open(path).unwrap().set_modified(time).unwrap();
}

/// Dates the file back, so that any write shows in its time, however coarse the clock.
/// Returns the time as the filesystem has stored it.
#[track_caller]
pub fn backdate(path: &Path) -> SystemTime {
    // The fraction shows a time that was copied only to the second.
    set_modified(path, SystemTime::UNIX_EPOCH + Duration::new(1_000_000_000, 123_456_789));
    modified(path)
}

/// The file's permission bits, with setuid, setgid and sticky.
#[cfg(unix)]
#[track_caller]
pub fn mode(path: &Path) -> u32 {
    fs::metadata(path).unwrap().mode() & 0o7777
}

/// Sets the file's [`mode`].
#[cfg(unix)]
#[track_caller]
pub fn chmod(path: &Path, mode: u32) {
    fs::set_permissions(path, fs::Permissions::from_mode(mode)).unwrap();
}

/// The file's inode number.
#[cfg(unix)]
#[track_caller]
pub fn inode(path: &Path) -> u64 {
    fs::metadata(path).unwrap().ino()
}

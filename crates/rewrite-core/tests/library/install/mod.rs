//! `install` and `Draft::stage_file`.

#[cfg(unix)]
mod metadata;
#[cfg(all(target_os = "linux", not(rewrite_posix)))]
mod mounts_and_users;
mod source;
mod transactions;

use std::path::PathBuf;

use rewrite_testkit::Folder;

/// A directory in which `f` holds "old" and `source` holds "new", and the paths of those two.
fn file_and_source() -> (Folder, PathBuf, PathBuf) {
    let folder = Folder::empty();
    let (file, source) = (folder.write("f", "old"), folder.write("source", "new"));
    (folder, file, source)
}

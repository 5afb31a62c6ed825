//! Names, paths and the temporary directories.
//!
//! On Unix a name is any bytes but `/` and NUL, so there is little to do here. The functions exist
//! because Windows folds case, forbids many names, and has one temporary directory.

use std::ffi::{OsStr, OsString};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::os;

/// A path with more names than this counts as deep.
const DEEP: usize = 16;
/// `/var/tmp` comes before `/tmp` because it outlives a reboot.
const STANDARD_TEMP_DIRECTORIES: [&str; 2] = ["/var/tmp", "/tmp"];

/// Where to work when the file's own directory cannot be written, best first.
pub(crate) fn temp_directories() -> Vec<PathBuf> {
    match std::env::var_os("TMPDIR") {
        Some(chosen) if !chosen.is_empty() => vec![chosen.into()],
        _ => STANDARD_TEMP_DIRECTORIES.map(PathBuf::from).into(),
    }
}

/// Every directory that `temp_directories` is likely to have named in another run.
pub(crate) fn past_temp_directories() -> Vec<PathBuf> {
    let mut directories = temp_directories();
    for standard in STANDARD_TEMP_DIRECTORIES.map(PathBuf::from) {
        if !directories.contains(&standard) {
            directories.push(standard);
        }
    }
    directories
}

/// The bytes that stand for a name in a lock or a recovery copy's name.
pub(crate) fn name_key(name: &OsStr) -> Vec<u8> {
    name.as_bytes().to_vec()
}

/// The name whose encoded bytes these are, if the system can have such a name.
pub(crate) fn name_from_bytes(bytes: &[u8]) -> Option<OsString> {
    Some(OsStr::from_bytes(bytes).into())
}

/// Fails if no regular file can have this name, and says what the name is instead.
pub(crate) fn check_name(_: &OsStr) -> Result<(), &'static str> {
    Ok(())
}

/// The absolute path, with every symlink resolved.
pub(crate) fn real_path(path: &Path) -> io::Result<PathBuf> {
    // `realpath` looks up each beginning of the path in turn, which is slow for a deep one.
    if path.components().nth(DEEP).is_some() {
        if let Some(resolved) = os::real_path_in_one_step(path) {
            return Ok(resolved);
        }
    }
    path.canonicalize()
}

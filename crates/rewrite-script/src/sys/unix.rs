//! Linux and macOS.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::ExitStatus;

use rustix::fs::Access;

/// As `$?` shows it.
pub fn shell_status(status: ExitStatus) -> Option<i32> {
    status.code().or(status.signal().map(|signal| 128 + signal))
}

pub fn is_program(path: &Path) -> bool {
    path.is_file() && rustix::fs::access(path, Access::EXEC_OK).is_ok()
}

/// `Command` searches `PATH` as a shell does.
pub fn program_to_start(name: &OsStr) -> OsString {
    name.to_owned()
}

pub fn bash_off_the_path() -> impl Iterator<Item = PathBuf> {
    std::iter::empty()
}

pub fn is_wsl_launcher(_: &Path) -> bool {
    false
}

/// `None` if the system cannot have such a name.
pub fn os_string(bytes: &[u8]) -> Option<OsString> {
    Some(OsStr::from_bytes(bytes).to_owned())
}

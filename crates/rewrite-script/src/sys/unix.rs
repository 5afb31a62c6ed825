//! Finding and starting programs on Linux and macOS, where the standard library does most of it.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::ExitStatus;

use rustix::fs::Access;

/// What a user installs to get bash.
pub(crate) const BASH_PACKAGE: &str = "bash";

/// The status as `$?` shows it, where a death by a signal is 128 and the signal's number.
pub fn shell_status(status: ExitStatus) -> Option<i32> {
    match status.code() {
        Some(code) => Some(code),
        None => status.signal().map(|signal| 128 + signal),
    }
}

/// Whether `path` leads to a file that we may execute.
pub fn is_program(path: &Path) -> bool {
    path.is_file() && rustix::fs::access(path, Access::EXEC_OK).is_ok()
}

/// What to give `Command::new` for the program that a user calls `name`. Here that is the name
/// itself, because `Command` searches `PATH` as a shell does.
pub fn program_to_start(name: &OsStr) -> OsString {
    name.to_owned()
}

/// Whether the program at `path` is called `name`.
pub(crate) fn has_program_name(path: &Path, name: &str) -> bool {
    path.file_name() == Some(OsStr::new(name))
}

/// The copies of bash that `PATH` does not lead to. Only Windows has a usual place for one.
pub(crate) fn bash_off_the_path() -> impl Iterator<Item = PathBuf> {
    std::iter::empty()
}

/// Whether this is bash's own executable, and no script or link to another shell.
pub(crate) fn is_plain_bash(path: &Path) -> bool {
    // The first bytes of ELF, and of the two forms of Mach-O.
    const EXECUTABLE_FORMATS: [[u8; 2]; 3] = [*b"\x7fE", *b"\xca\xfe", *b"\xcf\xfa"];
    if !path.canonicalize().is_ok_and(|real| real.ends_with("bash")) {
        return false;
    }
    let Ok(mut file) = File::open(path) else {
        return false;
    };
    let mut first_bytes = [0; 2];
    file.read_exact(&mut first_bytes).is_ok() && EXECUTABLE_FORMATS.contains(&first_bytes)
}

/// Only Windows has that launcher.
pub(crate) fn is_wsl_launcher(_: &Path) -> bool {
    false
}

/// These bytes as a name or an argument. `None` if the system cannot have it, which here it always can.
pub fn os_string(bytes: &[u8]) -> Option<OsString> {
    Some(OsStr::from_bytes(bytes).to_owned())
}

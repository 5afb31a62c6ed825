//! Windows.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::process::ExitStatus;

use super::{find_programs, search_path};

pub fn shell_status(status: ExitStatus) -> Option<i32> {
    status.code()
}

pub fn is_program(path: &Path) -> bool {
    path.is_file()
}

/// `Command` looks only for an .exe, but `prettier`, `npx` and `code` are .cmd files.
///
/// Given the full name of one, it quotes the arguments so that `cmd.exe` takes them as text.
/// Unlike `cmd.exe`, we look in the current directory only for a name such as `.\tool`.
pub fn program_to_start(name: &OsStr) -> OsString {
    let files = [".exe", ".com", ".bat", ".cmd", ""]
        .map(|extension| [name, extension.as_ref()].into_iter().collect::<OsString>());
    // Beside `prettier.cmd`, npm puts a `prettier` that only a Unix shell can run.
    let can_run = |file: &PathBuf| {
        let is_known = |extension: &OsStr| {
            ["exe", "com", "bat", "cmd"].iter().any(|known| extension.eq_ignore_ascii_case(known))
        };
        file.extension().is_some_and(is_known) && file.is_file()
    };
    let find_in = |directory: PathBuf| files.iter().map(|file| directory.join(file)).find(can_run);
    let found = if Path::new(name).components().count() > 1 {
        find_in(PathBuf::new())
    } else {
        search_path().find_map(find_in)
    };
    found.map_or_else(|| name.to_owned(), PathBuf::into_os_string)
}

/// By default, Git for Windows puts only `Git\cmd` on `PATH`, and its bash is in `Git\bin`.
pub fn bash_off_the_path() -> impl Iterator<Item = PathBuf> {
    let beside = |git: PathBuf| Some(git.parent()?.parent()?.join(r"bin\bash.exe"));
    find_programs("git").filter_map(beside).filter(|bash| is_program(bash))
}

/// Windows' own `bash.exe` starts a virtual machine, where neither our paths nor our variables hold.
pub fn is_wsl_launcher(path: &Path) -> bool {
    let directory = path.parent().and_then(Path::file_name).unwrap_or_default();
    ["System32", "Sysnative", "WindowsApps"].iter().any(|name| directory.eq_ignore_ascii_case(name))
}

/// `None` if the system cannot have such a name.
pub fn os_string(bytes: &[u8]) -> Option<OsString> {
    std::str::from_utf8(bytes).ok().map(OsString::from)
}

//! Finding and starting programs on Windows, where an extension makes a file a program, and where
//! bash usually comes with Git.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::process::ExitStatus;

use super::{find_programs, search_path};

/// What a user installs to get bash.
pub(crate) const BASH_PACKAGE: &str = "Git for Windows";

/// The extensions of the files that can be started, in the order in which they are looked for.
const PROGRAM_EXTENSIONS: [&str; 4] = ["exe", "com", "bat", "cmd"];

/// The status as a shell shows it. No process dies of a signal here.
pub fn shell_status(status: ExitStatus) -> Option<i32> {
    status.code()
}

/// Whether `path` leads to a file. There is no permission bit to look at.
pub fn is_program(path: &Path) -> bool {
    path.is_file()
}

/// What to give `Command::new` for the program that a user calls `name`.
///
/// `Command` looks only for an .exe, but `prettier`, `npx` and `code` are .cmd files. Given the full
/// name of one, it quotes the arguments so that `cmd.exe` takes them as text. Unlike `cmd.exe`, we
/// look in the current directory only for a name such as `.\tool`.
pub fn program_to_start(name: &OsStr) -> OsString {
    let has_directory = Path::new(name).components().count() > 1;
    let directories = if has_directory { vec![PathBuf::new()] } else { search_path() };
    match directories.iter().find_map(|directory| program_in(directory, name)) {
        Some(program) => program.into_os_string(),
        None => name.to_owned(),
    }
}

/// The program `name` in `directory`, with an extension added or else as it is.
fn program_in(directory: &Path, name: &OsStr) -> Option<PathBuf> {
    let mut candidates = Vec::new();
    for extension in PROGRAM_EXTENSIONS {
        let mut file_name = name.to_owned();
        file_name.push(".");
        file_name.push(extension);
        candidates.push(directory.join(file_name));
    }
    candidates.push(directory.join(name));
    // The extension is a must: beside `prettier.cmd`, npm puts a `prettier` for Unix shells.
    candidates.into_iter().find(|file| has_program_extension(file) && file.is_file())
}

fn has_program_extension(file: &Path) -> bool {
    let extension = file.extension().unwrap_or_default();
    PROGRAM_EXTENSIONS.iter().any(|known| extension.eq_ignore_ascii_case(known))
}

/// Whether the program at `path` is called `name`. So `GREP.EXE` is `grep`.
pub(crate) fn has_program_name(path: &Path, name: &str) -> bool {
    path.file_name() == Some(OsStr::new(name))
        || path.file_stem().is_some_and(|stem| stem.eq_ignore_ascii_case(name))
}

/// The copies of bash that `PATH` does not lead to. By default, Git for Windows puts only `Git\cmd`
/// on `PATH`, and its bash is in `Git\bin`.
pub(crate) fn bash_off_the_path() -> impl Iterator<Item = PathBuf> {
    let bash_beside = |git: PathBuf| Some(git.parent()?.parent()?.join(r"bin\bash.exe"));
    find_programs("git").filter_map(bash_beside).filter(|bash| is_program(bash))
}

/// Whether this is bash's own executable. Here we never count on that, since a `bash.exe` may be a
/// launcher.
pub(crate) fn is_plain_bash(_: &Path) -> bool {
    false
}

/// Whether this is Windows' own `bash.exe`. That starts a virtual machine, where neither our paths
/// nor our variables hold.
pub(crate) fn is_wsl_launcher(path: &Path) -> bool {
    let directory = path.parent().and_then(Path::file_name).unwrap_or_default();
    ["System32", "Sysnative", "WindowsApps"].iter().any(|name| directory.eq_ignore_ascii_case(name))
}

/// These bytes as a name or an argument. `None` if the system cannot have it, because it is not UTF-8.
pub fn os_string(bytes: &[u8]) -> Option<OsString> {
    std::str::from_utf8(bytes).ok().map(OsString::from)
}

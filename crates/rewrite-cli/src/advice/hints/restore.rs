//! Commands that bring the old content back.

use std::env;
use std::path::Path;

use rewrite_core::{Error, ErrorKind, FileState};

use crate::error::both;
use crate::plan::Plan;
use crate::quoting::quoted_path;
use crate::sys::{self};

pub(super) fn for_recovery(error: &Error, copy: &Path) -> String {
    let (copy, file) = (quoted_path(copy), quoted_path(error.path()));
    let (restore, remove) = if env::consts::OS == "windows" {
        // PowerShell would decode the bytes on their way through `>`.
        let remove = format!("del {copy}");
        (format!("cmd /c copy /b {copy} {file}, and then: {remove}"), remove)
    } else {
        // With `<`, the shell does not empty the file unless it could open the copy.
        (format!("cat < {copy} > {file} && rm {copy}"), format!("rm {copy}"))
    };
    match error.file_state() {
        FileState::Unknown => format!("look at the file first; if it is missing: {restore}"),
        FileState::New if error.kind() == ErrorKind::Conflict => format!(
            "the file and the copy may each hold something that the other lacks, so merge them \
             before you delete the copy; to see the difference: diff {copy} {file}"
        ),
        FileState::Mixed if error.file_changed() => format!("restore it with: {restore}"),
        _ => both(
            &format!("restore it with: {restore}"),
            &format!("or keep the file as it is, with: {remove}"),
        ),
    }
}

/// The command that undoes a rewrite whose old file is at `copy`.
pub fn for_kept_copy(file: &Path, copy: &Path, plan: &Plan) -> String {
    // A rename also gives the file back to a program that still writes to it.
    let is_the_old_file =
        copy.file_name().is_some_and(|it| it.to_string_lossy().starts_with(".rewrite-"))
            && plan.saving.keep_inode == rewrite_core::KeepInode::Never;
    let command = if is_the_old_file && env::consts::OS != "windows" {
        // A rename onto a symlink would replace the link.
        let real = file.canonicalize().ok().filter(|_| file.is_symlink());
        format!("mv {} {}", quoted_path(copy), quoted_path(real.as_deref().unwrap_or(file)))
    } else {
        let in_place = if plan.saving.may_write_in_place() { " --keep-inode" } else { "" };
        format!("rewrite{in_place} --from {} {}", quoted_path(copy), quoted_path(file))
    };
    format!("to undo this run: {command}")
}

pub fn for_recorded(file: Option<&Path>) -> String {
    // Without sudo, the command would look into the user's own history.
    let is_under_sudo = env::var_os("SUDO_USER").is_some() && sys::private::is_root();
    let sudo = if is_under_sudo { "sudo " } else { "" };
    let file = file.map(|file| format!(" {}", quoted_path(file))).unwrap_or_default();
    format!("to undo this run: {sudo}rewrite --undo{file}")
}

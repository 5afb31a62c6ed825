//! Hints with a command that brings the old content back.
//!
//! The user pastes these as they are, so each path is quoted, and no command removes a copy before
//! the content is safe.

use std::env;
use std::path::Path;

use rewrite_core::{Error, ErrorKind, FileState};

use crate::error::both;
use crate::plan::Plan;
use crate::quoting::quoted_path;
use crate::sys::{self, session::Seat};

/// For a failure that has left the old content at `copy`.
pub fn for_recovery(error: &Error, copy: &Path) -> String {
    let copy = quoted_path(copy);
    let file = quoted_path(error.path());
    let is_windows = env::consts::OS == "windows";
    let remove = if is_windows { format!("del {copy}") } else { format!("rm {copy}") };
    let restore = if is_windows {
        // PowerShell would decode the bytes on their way through `>`.
        format!("cmd /c copy /b {copy} {file}, and then: {remove}")
    } else {
        // With `<`, the shell does not empty the file unless it could open the copy.
        format!("cat < {copy} > {file} && {remove}")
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

/// For a success whose old content is kept at `copy`, which is a hidden file of ours or a backup.
pub fn for_kept_copy(file: &Path, copy: &Path, plan: &Plan) -> String {
    let in_place = plan.saving.may_write_in_place();
    let is_ours = copy
        .file_name()
        .is_some_and(|name| name.to_string_lossy().starts_with(sys::OWN_FILE_PREFIX));
    let copy = quoted_path(copy);
    let command = if in_place {
        format!("rewrite --keep-inode --from {copy} {}", quoted_path(file))
    } else if is_ours && env::consts::OS != "windows" {
        // The copy is the old file itself, so a rename also gives it back to a program that still
        // writes to it. But a rename onto a symlink would replace the link.
        match file.canonicalize() {
            Ok(real) if file.is_symlink() => format!("mv {copy} {}", quoted_path(real)),
            _ => format!("mv {copy} {}", quoted_path(file)),
        }
    } else {
        format!("rewrite --from {copy} {}", quoted_path(file))
    };
    format!("to undo this run: {command}")
}

/// For the recorded change of `file`, or else for the whole run.
pub fn for_recorded(file: Option<&Path>) -> String {
    let mut hint = format!("to undo this run: {} --undo", our_command());
    if let Some(file) = file {
        hint += &format!(" {}", quoted_path(file));
    }
    if Seat::of_this_run().is_some_and(|seat| seat.ends_with_the_command) {
        return both(&hint, "that may work only for as long as you are logged in on this machine");
    }
    hint
}

pub fn for_undone() -> String {
    format!("if you did not mean that: {} --redo", our_command())
}

/// Without sudo, a command would look into the user's own history and not into root's.
fn our_command() -> &'static str {
    let is_under_sudo = env::var_os("SUDO_USER").is_some() && sys::private::is_root();
    if is_under_sudo { "sudo rewrite" } else { "rewrite" }
}

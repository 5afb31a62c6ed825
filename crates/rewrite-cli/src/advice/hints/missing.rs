//! Hints for a file or a directory that does not exist.
//!
//! `--create` and `--parents` are offered last, once the name shows no sign of being wrong.

use std::io;
use std::path::Path;

use rewrite_core::Error;

use crate::args::is_only_a_program;
use crate::error::source_of;
use crate::plan::{Creation, Destination, Plan, Separator};
use crate::ui::hint::explain_odd_line;

pub fn for_file(path: &Path, plan: &Plan) -> Option<&'static str> {
    if let Some(hint) = for_odd_line(path, plan) {
        return Some(hint);
    }
    let is_a_file = |word| Path::new(word).is_file();
    if is_only_a_program(path) && plan.producer.command_words().iter().any(is_a_file) {
        return Some("the file comes first: rewrite FILE -- COMMAND");
    }
    if path.to_string_lossy().contains(['*', '?']) {
        return Some("if that is a pattern, it matched nothing or was not expanded");
    }
    // A listed file has probably been deleted, and `--create` would bring it back empty.
    if is_listed(path, plan) {
        let hint =
            "pass --text-only to skip a listed file that is missing, and all that is not text";
        return if plan.skipping.text_only { None } else { Some(hint) };
    }
    if plan.saving.creation == Creation::Forbidden {
        None
    } else if has_directory(path) || plan.saving.parents {
        Some("pass --create if it should be created")
    } else {
        Some("pass --create --parents if it should be created, along with its directory")
    }
}

/// For an I/O error, if its cause is that the directory of the file or of its backup is missing.
pub fn for_directory(error: &Error, plan: &Plan) -> Option<&'static str> {
    if source_of::<io::Error>(error)?.kind() != io::ErrorKind::NotFound || plan.saving.parents {
        return None;
    }
    if !has_directory(error.path()) {
        Some("pass --parents if its directory should be created")
    } else if !plan.saving.backup_directory()?.exists() {
        Some("pass --parents if the backup's directory should be created")
    } else {
        None
    }
}

/// For a name with quotes or white space around it, if the run has read a list of lines.
pub fn for_odd_line(path: &Path, plan: &Plan) -> Option<&'static str> {
    if plan.destination.lists().is_empty() || plan.destination.separator() == Separator::Nul {
        return None;
    }
    explain_odd_line(path)
}

/// Whether `path` comes from a list, and does not stand on the command line too.
fn is_listed(path: &Path, plan: &Plan) -> bool {
    let Destination::Files(names) = &plan.destination else { return false };
    !names.lists.is_empty() && !names.typed.iter().any(|name| path == name)
}

fn has_directory(file: &Path) -> bool {
    file.parent().is_none_or(|directory| Path::new(".").join(directory).is_dir())
}

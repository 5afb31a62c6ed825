//! Hints for a missing file or directory.

use std::io::{self};
use std::path::Path;

use crate::args::is_only_a_program;
use crate::error::source_of;
use crate::plan::{Creation, Destination, Plan, Separator};
use crate::ui::hint::explain_odd_line;
use rewrite_core::Error;

pub(super) fn has_directory(file: &Path) -> bool {
    file.parent().is_none_or(|directory| Path::new(".").join(directory).is_dir())
}

pub(super) fn for_missing_directory(error: &Error, plan: &Plan) -> Option<&'static str> {
    let source = source_of::<io::Error>(error)?;
    if source.kind() != io::ErrorKind::NotFound || plan.saving.parents {
        None
    } else if !has_directory(error.path()) {
        Some("pass --parents if its directory should be created")
    } else {
        let is_missing = !plan.saving.backup_directory()?.exists();
        is_missing.then_some("pass --parents if the backup's directory should be created")
    }
}

pub fn for_odd_line(path: &Path, plan: &Plan) -> Option<&'static str> {
    let is_from_lines =
        !plan.destination.lists().is_empty() && plan.destination.separator() == Separator::Newline;
    if is_from_lines { explain_odd_line(path) } else { None }
}

pub(super) fn for_missing_file(path: &Path, plan: &Plan) -> Option<&'static str> {
    let is_listed = matches!(&plan.destination, Destination::Files(names) if !names.lists.is_empty() && !names.typed.iter().any(|file| path == file));
    if let Some(hint) = for_odd_line(path, plan) {
        Some(hint)
    } else if is_only_a_program(path)
        && plan.producer.command_words().iter().any(|word| Path::new(word).is_file())
    {
        Some("the file comes first: rewrite FILE -- COMMAND")
    } else if path.to_string_lossy().contains(['*', '?']) {
        Some("if that is a pattern, it matched nothing or was not expanded")
    } else if is_listed && !plan.skipping.text_only {
        // `--create` would bring a deleted file back, empty.
        Some("pass --text-only to skip a listed file that is missing, and all that is not text")
    } else if is_listed || plan.saving.creation == Creation::Forbidden {
        None
    } else if has_directory(path) || plan.saving.parents {
        Some("pass --create if it should be created")
    } else {
        Some("pass --create --parents if it should be created, along with its directory")
    }
}

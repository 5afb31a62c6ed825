//! Hints for a missing file or directory.

use std::io::{self};
use std::path::Path;

use crate::args::{Args, usage};
use crate::source::lists;
use rewrite_core::Error;

pub(super) fn has_directory(file: &Path) -> bool {
    file.parent().is_none_or(|directory| Path::new(".").join(directory).is_dir())
}

pub(super) fn for_missing_directory(error: &Error, args: &Args) -> Option<&'static str> {
    let source = std::error::Error::source(error)?.downcast_ref::<io::Error>()?;
    if source.kind() != io::ErrorKind::NotFound || args.parents {
        None
    } else if !has_directory(error.path()) {
        Some("pass --parents if its directory should be created")
    } else {
        let is_missing = !args.backup_directory()?.exists();
        is_missing.then_some("pass --parents if the backup's directory should be created")
    }
}

pub fn for_odd_line(path: &Path, args: &Args) -> Option<&'static str> {
    let is_from_lines = !args.files_from.is_empty() && !args.null;
    if is_from_lines { lists::explain_odd_line(path) } else { None }
}

pub(super) fn for_missing_file(path: &Path, args: &Args) -> Option<&'static str> {
    let is_listed = !args.files_from.is_empty() && !args.files.iter().any(|file| path == file);
    if let Some(hint) = for_odd_line(path, args) {
        Some(hint)
    } else if usage::is_only_a_program(path)
        && args.command.iter().any(|word| Path::new(word).is_file())
    {
        Some("the file comes first: rewrite FILE -- COMMAND")
    } else if path.to_string_lossy().contains(['*', '?']) {
        Some("if that is a pattern, it matched nothing or was not expanded")
    } else if is_listed && !args.text_only {
        // `--create` would bring a deleted file back, empty.
        Some("pass --text-only to skip a listed file that is missing, and all that is not text")
    } else if is_listed || args.no_create {
        None
    } else if has_directory(path) || args.parents {
        Some("pass --create if it should be created")
    } else {
        Some("pass --create --parents if it should be created, along with its directory")
    }
}

//! Keeping a run from overwriting its templates.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use rewrite_core::printable;

use crate::error::CliError;
use crate::plan::{Backup, Plan, backup_in};

/// The core keeps a backup from replacing one of the FILEs, but it knows nothing of `templates`.
pub fn refuse_backup_onto(
    templates: &HashSet<PathBuf>,
    files: &[impl AsRef<Path>],
    plan: &Plan,
) -> Result<(), CliError> {
    let Some(backup) = plan.saving.backup.as_ref().filter(|_| !templates.is_empty()) else {
        return Ok(());
    };
    let mut backups = files.iter().map(AsRef::as_ref).filter_map(|file| {
        let mut beside = file.canonicalize().ok()?.into_os_string();
        match backup {
            Backup::Suffix(suffix) => {
                beside.push(suffix);
                Some(beside.into())
            }
            Backup::Directory(directory) => backup_in(directory, file),
        }
    });
    match backups.find(|backup| is_among(backup, templates)) {
        Some(backup) => Err(refusal(&backup, "is a template, and a backup would overwrite it")
            .hint("give --backup another suffix or directory")),
        None => Ok(()),
    }
}

pub fn real_paths(paths: &[impl AsRef<Path>]) -> HashSet<PathBuf> {
    paths.iter().filter_map(|path| path.as_ref().canonicalize().ok()).collect()
}

pub(super) fn is_among(path: &Path, real_paths: &HashSet<PathBuf>) -> bool {
    path.canonicalize().is_ok_and(|real| real_paths.contains(&real))
}

pub(super) fn refusal(path: &Path, text: &str) -> CliError {
    CliError::new(format!("{}: {text}; no file was changed", printable(path)))
}

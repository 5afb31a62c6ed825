//! Keeping a run from overwriting its own templates.
//!
//! The core keeps a backup from replacing one of the FILEs, but it knows nothing of the input. So
//! results and backups are compared with the templates here, by their real paths, before anything
//! is written.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use crate::error::CliError;
use crate::plan::{Backup, Input, Plan, Producer, backup_in};
use crate::source::Task;

/// The real paths of some files, with no symlink in them.
pub type RealPaths = HashSet<PathBuf>;

/// A path that leads nowhere is left out.
pub fn real_paths(paths: &[&Path]) -> RealPaths {
    paths.iter().filter_map(|path| path.canonicalize().ok()).collect()
}

pub fn refuse_result_onto(templates: &RealPaths, tasks: &[Task]) -> Result<(), CliError> {
    match tasks.iter().find(|task| is_among(&task.path, templates)) {
        Some(task) => {
            Err(CliError::about(&task.path, "is a template, and a result would overwrite it")
                .hint("render into another directory, or tell them apart with --strip-suffix"))
        }
        None => Ok(()),
    }
}

/// For a run whose one template is stdin or the file of `--from`.
pub fn refuse_backup_onto_input(plan: &Plan, tasks: &[Task]) -> Result<(), CliError> {
    let Some(backup) = &plan.saving.backup else { return Ok(()) };
    // The input of a plain copy lives on in the one FILE. That is how a backup is restored.
    if matches!(plan.producer, Producer::Copy) && !plan.content.append && tasks.len() <= 1 {
        return Ok(());
    }
    let input = match &plan.input {
        Input::Stdin { .. } => Path::new("/dev/stdin"),
        Input::Path(path) => path,
        _ => return Ok(()),
    };
    refuse_backup_onto(&real_paths(&[input]), tasks, backup)
}

pub fn refuse_backup_onto(
    templates: &RealPaths,
    tasks: &[Task],
    backup: &Backup,
) -> Result<(), CliError> {
    if templates.is_empty() {
        return Ok(());
    }
    for task in tasks {
        let Some(path) = backup_path(&task.path, backup) else { continue };
        if is_among(&path, templates) {
            return Err(CliError::about(&path, "is a template, and a backup would overwrite it")
                .hint("give --backup another suffix or directory"));
        }
    }
    Ok(())
}

/// Where the core will put the backup of `file`. A file that does not exist yet gets none.
fn backup_path(file: &Path, backup: &Backup) -> Option<PathBuf> {
    let real = file.canonicalize().ok()?;
    match backup {
        Backup::Suffix(suffix) => {
            let mut beside = real.into_os_string();
            beside.push(suffix);
            Some(beside.into())
        }
        Backup::Directory(directory) => backup_in(directory, file),
    }
}

fn is_among(path: &Path, real_paths: &RealPaths) -> bool {
    path.canonicalize().is_ok_and(|real| real_paths.contains(&real))
}

//! The backup: a copy, so that it shares nothing with the file or its other links.

use std::fs::File;

use super::swap::{Swap, duplicate};
use crate::draft::route::backup_name;
use crate::error::cause::{During, Step};
use crate::sibling::metadata;
use crate::sibling::scratch::TempName;
use crate::target::Target;

const BACKING_UP: &str = "write the backup";

/// The unsynced backup under a temporary name, if one is wanted.
pub(super) fn write(target: &mut Target) -> Step<Option<(File, TempName)>> {
    let Some(old) = target.old().filter(|_| target.settings.backup.is_some()) else {
        return Ok(None);
    };
    let (file, name, losses) = duplicate(target, &*target.file()?, old, BACKING_UP)?;
    metadata::tell(target, "the backup", losses);
    Ok(Some((file, name)))
}

/// A backup in its place. Unless it is kept, a drop brings the earlier one back.
#[derive(Debug, Default)]
pub(super) struct Backup(Option<Swap>);

impl Backup {
    pub fn install(target: &mut Target, copy: Option<TempName>) -> Step<Self> {
        let (Some(copy), Some(name)) = (copy, backup_name(target)) else { return Ok(Self(None)) };
        let swap = Swap::prepare(target, &name, "replace the earlier backup")?;
        target.open_directory()?.rename(copy.name(), &name).during(BACKING_UP)?;
        copy.keep();
        Ok(Self(Some(swap.done())))
    }

    pub fn exists(&self) -> bool {
        self.0.is_some()
    }

    pub fn keep(&mut self, target: &mut Target) {
        if let Some(swap) = self.0.take() {
            swap.make_final(target);
        }
    }
}

impl Drop for Backup {
    fn drop(&mut self) {
        if let Some(swap) = &self.0 {
            // An earlier error is on its way to the caller, and both backups survive this one.
            let _ = swap.undo();
        }
    }
}

//! Opening a file for a rewrite: winning its lock, and dealing with what a crash has left of it.
//!
//! A crash can leave two things. An interrupted set has left its journal, and is rolled back. An
//! interrupted write in place has left its recovery copy, and the file may be damaged. Both are
//! looked for once the lock is won, since before that they may belong to a run that is alive. Where
//! we look without it, in a dry run or for a file that cannot be opened, a lock is taken before
//! anything is concluded.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::commit::recovery_copy;
use crate::error::cause::{Cause, Step};
use crate::error::{Error, Result};
use crate::fs::directory::Place;
use crate::lock::wait::Wait;
use crate::lock::{self, Turn};
use crate::original::resolve::{Directories, resolve};
use crate::outcome::Warnings;
use crate::rewrite::Rewrite;
use crate::set::locked::LockedSet;
use crate::set::recovery::{Containers, KeptSets, Recovery, SeenSets, Uncommitted};
use crate::settings::{KeepInode, Settings};

/// Opens a file that is not part of a set. The files of a batch share `directories` and `seen`.
pub(crate) fn alone(
    path: &Path,
    settings: &Arc<Settings>,
    directories: &Arc<Directories>,
    seen: &SeenSets,
) -> Result<Box<Rewrite>> {
    let opening = Opening { path, settings, directories, warnings: Warnings::default() };
    opening.repeat(|opening| opening.try_alone(seen))
}

/// Opens the file at `index` of a set, which has locked it and looked for journals already.
pub(crate) fn in_set(
    path: &Path,
    index: usize,
    settings: &Arc<Settings>,
    set: &LockedSet,
) -> Result<Box<Rewrite>> {
    let directories = &set.directories;
    let opening = Opening { path, settings, directories, warnings: Warnings::default() };
    let mut rewrite = opening.repeat(|opening| opening.try_in_set(set))?;
    rewrite.set = Some(set.locks().token());
    rewrite.warnings.extend(set.warnings.of_path(index));
    Ok(rewrite)
}

/// The result of one attempt. `None` means that the file may have changed, and is opened again.
type TryResult = Step<Option<Box<Rewrite>>>;

struct Opening<'a> {
    path: &'a Path,
    settings: &'a Arc<Settings>,
    directories: &'a Arc<Directories>,
    /// Those of all the attempts.
    warnings: Warnings,
}

impl Opening<'_> {
    fn repeat(mut self, attempt: impl Fn(&mut Self) -> TryResult) -> Result<Box<Rewrite>> {
        self.settings.validate().map_err(|cause| Error::before_open(self.path, cause))?;
        loop {
            match attempt(&mut self) {
                Ok(Some(mut rewrite)) => {
                    rewrite.warnings.extend(self.warnings);
                    return Ok(rewrite);
                }
                Ok(None) => {}
                Err(cause) => {
                    return Err(Error::before_open(self.path, cause).with_warnings(&self.warnings));
                }
            }
        }
    }

    fn try_alone(&mut self, seen: &SeenSets) -> TryResult {
        let rewrite = match Rewrite::begin(self.path, self.settings, self.directories, None) {
            Ok(rewrite) => rewrite,
            // An interrupted set may be the reason why the file is missing, or exists.
            Err(cause @ (Cause::Missing(_) | Cause::Exists)) => {
                let lookup = self.settings.lookup().for_any_name();
                let Ok(found) = resolve(self.path, lookup, self.directories) else {
                    return Err(cause);
                };
                let Some(set) = self.find_set(&found.place(), None, seen)? else {
                    return Err(cause);
                };
                self.recovery(seen).recover(set)?;
                return Ok(None);
            }
            Err(cause) => return Err(cause),
        };
        let copy = recovery_copy::find(&rewrite.original, &mut self.warnings)?;
        if let Some(set) = self.find_set(&rewrite.original.place, copy.as_deref(), seen)? {
            // That set has other files too. We may not wait for their locks while we hold ours.
            drop(rewrite);
            self.recovery(seen).recover(set)?;
            return Ok(None);
        }
        // A set that has died without a record may have held a hard link to the file. That is
        // gone by now, and must neither be warned of nor decide how the file is written.
        if rewrite.original.has_lost_a_link()? {
            return Ok(None);
        }
        self.check_recovery_copy(rewrite, copy)
    }

    fn try_in_set(&mut self, set: &LockedSet) -> TryResult {
        let rewrite =
            Rewrite::begin(self.path, self.settings, self.directories, Some(set.locks()))?;
        let copy = recovery_copy::find(&rewrite.original, &mut self.warnings)?;
        self.check_recovery_copy(rewrite, copy)
    }

    fn find_set(
        &mut self,
        file: &Place,
        recovery_copy: Option<&Path>,
        seen: &SeenSets,
    ) -> Step<Option<Uncommitted>> {
        // Only a set that writes in place can keep its journal in the temporary directory. The
        // common run, which has nothing to do with that, saves the look.
        let may_be_in_place =
            self.settings.commit.keep_inode != KeepInode::Never || recovery_copy.is_some();
        let containers = if may_be_in_place {
            Containers::anywhere(&file.directory)?
        } else {
            Containers::near(&file.directory)?
        };
        self.recovery(seen).find(file, &containers)
    }

    fn recovery<'a>(&'a mut self, seen: &'a SeenSets) -> Recovery<'a> {
        Recovery {
            path: self.path,
            settings: self.settings,
            kept_sets: KeptSets::Ignore,
            set_paths: &[],
            seen,
            warnings: &mut self.warnings,
        }
    }

    fn check_recovery_copy(
        &mut self,
        mut rewrite: Box<Rewrite>,
        copy: Option<PathBuf>,
    ) -> TryResult {
        let Some(copy) = copy else { return Ok(Some(rewrite)) };
        let Self { path, settings, directories, warnings } = self;
        if settings.dry_run && !settings.lock.is_disabled {
            // A dry run has no lock, so the copy may be that of a rewrite that is running. We take
            // the lock after all, which waits for that one to end, and look again.
            let _lock = lock::acquire(path, Turn::Wait, settings, directories, &mut Wait::start())?;
            if recovery_copy::find(&rewrite.original, warnings)?.is_none() {
                return Ok(None);
            }
        }
        recovery_copy::check_found(copy, &mut rewrite)?;
        Ok(Some(rewrite))
    }
}

//! Winning the locks, and first dealing with whatever a crash has left of an earlier run.

use std::path::Path;
use std::sync::Arc;

use crate::commit::recovery_copy;
use crate::error::cause::{Cause, Step};
use crate::error::{Error, Result};
use crate::fs::directory::OpenDirectory;
use crate::lock::set::SetLocks;
use crate::lock::wait::Wait;
use crate::lock::{self, Turn};
use crate::original::resolve::{Directories, resolve};
use crate::outcome::Warnings;
use crate::rewrite::Rewrite;
use crate::set::recovery::{Containers, Recovery, SeenSets};
use crate::settings::{KeepInode, Settings};

/// Locks one file. With `held`, its set has done that and has looked for journals.
pub(crate) fn open_file(
    path: &Path,
    settings: &Arc<Settings>,
    directories: &Arc<Directories>,
    seen: &SeenSets,
    held: Option<&SetLocks>,
) -> Result<Box<Rewrite>> {
    let mut warnings = Warnings::default();
    let mut open = || {
        settings.validate()?;
        loop {
            if let Some(rewrite) = try_open(path, settings, directories, seen, held, &mut warnings)?
            {
                return Ok(rewrite);
            }
        }
    };
    let mut rewrite = open().map_err(|cause| Error::early(path, cause).with_warnings(&warnings))?;
    rewrite.set = held.map(SetLocks::id);
    rewrite.warnings.extend(warnings);
    Ok(rewrite)
}

/// `None` if it must be tried again.
fn try_open(
    path: &Path,
    settings: &Arc<Settings>,
    directories: &Arc<Directories>,
    seen: &SeenSets,
    held: Option<&SetLocks>,
    warnings: &mut Warnings,
) -> Step<Option<Box<Rewrite>>> {
    let begun = Rewrite::begin(path, settings, directories, held);
    let (place, copy) = match &begun {
        Ok(rewrite) => (
            Some(rewrite.original.place.clone()),
            recovery_copy::find(&rewrite.original, warnings)?,
        ),
        // An interrupted set may be why it is missing, or exists.
        Err(Cause::Missing(_) | Cause::Exists) => (
            resolve(path, settings.lookup().for_any_name(), directories)
                .ok()
                .map(|found| found.place()),
            None,
        ),
        Err(_) => (None, None),
    };
    if let Some(place) = place.filter(|_| held.is_none()) {
        let is_in_place = settings.commit.keep_inode != KeepInode::Never || copy.is_some();
        let mut recovery = Recovery { settings, has_follow_up: false, seen, warnings };
        let containers = if is_in_place {
            Containers::anywhere(&place.directory)?
        } else {
            Containers::near(&place.directory)?
        };
        if let Some(set) = recovery.find(&place, &containers)? {
            drop(begun);
            return recovery.recover(set).map(|()| None);
        }
    }
    let mut rewrite = begun?;
    let Some(copy) = copy else { return Ok(Some(rewrite)) };
    if settings.dry_run && !settings.lock.is_disabled {
        // The copy may be that of a rewrite that is running, which is over once we have the lock.
        let _lock = lock::acquire(path, Turn::Wait, settings, directories, &mut Wait::start())?;
        if recovery_copy::find(&rewrite.original, warnings)?.is_none() {
            return Ok(None);
        }
    }
    recovery_copy::check_found(copy, &mut rewrite)?;
    Ok(Some(rewrite))
}

/// What is known of earlier runs, for the files at some indexes.
pub(crate) type Notices = Vec<(usize, Warnings)>;

/// Locks those of `paths` whose indexes are in `order`. On failure it says which one it was at.
pub(crate) fn open_set(
    paths: &[&Path],
    order: &[usize],
    settings: &Settings,
    has_follow_up: bool,
    directories: &Directories,
    descriptors: usize,
    notices: &mut Notices,
) -> Result<SetLocks, (usize, Cause)> {
    let lookup = settings.lookup().for_any_name();
    let seen = SeenSets::default();
    let in_order: Vec<&Path> = order.iter().map(|index| paths[*index]).collect();
    'again: loop {
        let held = SetLocks::acquire(&in_order, lookup, settings, directories, descriptors);
        let held = held.map_err(|(position, cause)| (order[position], cause))?;
        let mut last: Option<(OpenDirectory, Containers)> = None;
        for index in order.iter().copied() {
            // An error comes up again, and is reported, when the file is opened.
            let Ok(found) = resolve(paths[index], lookup, directories) else { continue };
            let (place, mut warnings) = (found.place(), Warnings::default());
            let outers = match last.take().filter(|(open, _)| open.known.is(&place.directory)) {
                Some((_, outers)) => outers,
                None => Containers::anywhere(&place.directory).map_err(|cause| (index, cause))?,
            };
            let mut recovery =
                Recovery { settings, has_follow_up, seen: &seen, warnings: &mut warnings };
            if let Some(set) = recovery.find(&place, &outers).map_err(|cause| (index, cause))? {
                drop(held);
                recovery.recover(set).map_err(|cause| (index, cause))?;
                notices.push((index, warnings));
                continue 'again;
            }
            notices.extend((!warnings.0.is_empty()).then_some((index, warnings)));
            last = Some((found.directory, outers));
        }
        return Ok(held);
    }
}

/// Those for the file at `index`.
pub(crate) fn notices_for(notices: &Notices, index: usize) -> Warnings {
    let own = notices.iter().filter(|(other, _)| *other == index);
    Warnings(own.flat_map(|(_, warnings)| warnings.0.clone()).collect())
}

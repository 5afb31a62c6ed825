//! The start of a set: all its files are locked, and no crash has left them mixed.
//!
//! A batch with `all_or_nothing` and a transaction both begin with [`LockedSet::acquire`]. They
//! open their files under it, and hand them to a [`SetCommit`].

use std::path::Path;
use std::sync::Arc;

use crate::error::cause::{Cause, Step};
use crate::fs::directory::OpenDirectory;
use crate::group::budget::Budget;
use crate::group::threads;
use crate::lock::pinned::Pinned;
use crate::lock::set::SetLocks;
use crate::original::resolve::{Directories, resolve};
use crate::outcome::{Warning, Warnings};
use crate::set::Placement;
use crate::set::commit::SetCommit;
use crate::set::recovery::{Containers, KeptSets, Recovery, SeenSets, Uncommitted};
use crate::settings::Settings;

/// The files that are to be a set.
#[derive(Debug)]
pub(crate) struct SetRequest<'a> {
    pub paths: &'a [&'a Path],
    /// Indexes into `paths`, from their [plan](crate::group::plan::PathPlan).
    pub lock_order: &'a [usize],
    pub budget: Budget,
    pub kept_sets: KeptSets,
    pub settings: &'a Arc<Settings>,
    pub directories: &'a Arc<Directories>,
}

/// Other rewrites of the files wait until this is dropped.
#[derive(Debug)]
pub(crate) struct LockedSet {
    locks: Arc<SetLocks>,
    pub warnings: RecoveryWarnings,
    /// About an interrupted set of these files that is not rolled back, if there is one.
    pub unrecovered: Option<Warning>,
    pub settings: Arc<Settings>,
    // This comes last, because a directory can be removed only once its lock files are gone.
    pub directories: Arc<Directories>,
}

/// Why a set could not begin.
#[derive(Debug)]
pub(crate) struct LockFailure {
    /// The index of the path whose lock or recovery has failed.
    pub index: usize,
    pub cause: Cause,
    pub warnings: RecoveryWarnings,
}

/// What was found of interrupted runs, each with the index of the path that led to it.
#[derive(Debug, Default)]
pub(crate) struct RecoveryWarnings(Vec<(usize, Warnings)>);

impl RecoveryWarnings {
    pub fn of_path(&self, index: usize) -> Warnings {
        let mut all = Warnings::default();
        for (_, warnings) in self.0.iter().filter(|(other, _)| *other == index) {
            all.extend(warnings.clone());
        }
        all
    }

    pub fn of_all_paths(&self) -> Warnings {
        let mut all = Warnings::default();
        for (_, warnings) in &self.0 {
            all.extend(warnings.clone());
        }
        all
    }

    fn add(&mut self, index: usize, warnings: Warnings) {
        if !warnings.0.is_empty() {
            self.0.push((index, warnings));
        }
    }
}

impl LockedSet {
    /// Waits for all the locks, and rolls back each interrupted set that one of the files belongs to.
    pub fn acquire(request: &SetRequest<'_>) -> Result<Self, LockFailure> {
        let mut acquisition = Acquisition {
            request,
            seen: SeenSets::default(),
            warnings: RecoveryWarnings::default(),
        };
        match acquisition.lock_and_recover() {
            Ok(locks) => Ok(Self {
                locks: Arc::new(locks),
                warnings: acquisition.warnings,
                unrecovered: acquisition.seen.into_unrecovered(),
                settings: Arc::clone(request.settings),
                directories: Arc::clone(request.directories),
            }),
            Err((index, cause)) => {
                Err(LockFailure { index, cause, warnings: acquisition.warnings })
            }
        }
    }

    pub fn locks(&self) -> &SetLocks {
        &self.locks
    }

    pub fn start_commit(&self, placement: Placement) -> SetCommit {
        SetCommit::new(&self.settings, &self.directories, placement)
    }

    /// For the time of a caller's closure, which cannot return before we do. Until the result is
    /// dropped, this thread gets an error where it would wait for one of our locks.
    pub fn pin_to_thread(&self) -> Pinned {
        let locks = Arc::clone(&self.locks);
        Pinned::new(Box::new(move |found| locks.contains(found)))
    }

    /// As a drop, but faster for a large set. Each lock keeps an old file open, whose last close
    /// can wait for the disk.
    pub fn release(self) {
        if let Some(locks) = Arc::into_inner(self.locks) {
            threads::drop_each(locks.into_per_file_locks());
        }
    }
}

/// The state of [`LockedSet::acquire`]. Its errors come with the index of their path.
///
/// A step's warnings are kept before its result is looked at. A recovery that fails may have rolled
/// back some of the files, and only its warning says so.
struct Acquisition<'a> {
    request: &'a SetRequest<'a>,
    seen: SeenSets,
    warnings: RecoveryWarnings,
}

impl Acquisition<'_> {
    fn lock_and_recover(&mut self) -> Result<SetLocks, (usize, Cause)> {
        let SetRequest { paths, lock_order, budget, settings, directories, .. } = *self.request;
        let lookup = settings.lookup().for_any_name();
        let in_order: Vec<&Path> = lock_order.iter().map(|index| paths[*index]).collect();
        loop {
            let locks = SetLocks::acquire(&in_order, lookup, settings, directories, budget.locks)
                .map_err(|(position, cause)| (lock_order[position], cause))?;
            let Some((index, set)) = self.find_interrupted_set()? else {
                return Ok(locks);
            };
            // That set has other files too. We may not wait for their locks while we hold ours.
            drop(locks);
            let mut warnings = Warnings::default();
            let recovered = self.recovery(index, &mut warnings).recover(set);
            self.warnings.add(index, warnings);
            recovered.map_err(|cause| (index, cause))?;
        }
    }

    /// Returns the first such set, with the index of the path that led to it.
    fn find_interrupted_set(&mut self) -> Result<Option<(usize, Uncommitted)>, (usize, Cause)> {
        let mut previous = None;
        for &index in self.request.lock_order {
            let mut warnings = Warnings::default();
            let found = self.search_at(index, &mut previous, &mut warnings);
            self.warnings.add(index, warnings);
            if let Some(set) = found.map_err(|cause| (index, cause))? {
                return Ok(Some((index, set)));
            }
        }
        Ok(None)
    }

    /// The paths come sorted by directory. `previous` spares each but the first of a directory
    /// the look for its containers.
    fn search_at(
        &self,
        index: usize,
        previous: &mut Option<(OpenDirectory, Containers)>,
        warnings: &mut Warnings,
    ) -> Step<Option<Uncommitted>> {
        let SetRequest { paths, settings, directories, .. } = *self.request;
        // An error comes up again, and is reported, when the file is opened.
        let Ok(found) = resolve(paths[index], settings.lookup().for_any_name(), directories) else {
            return Ok(None);
        };
        let place = found.place();
        let containers = match previous.take() {
            Some((directory, containers)) if directory.known.is(&place.directory) => containers,
            _ => Containers::anywhere(&place.directory)?,
        };
        let set = self.recovery(index, warnings).find(&place, &containers)?;
        *previous = Some((found.directory, containers));
        Ok(set)
    }

    fn recovery<'a>(&'a self, index: usize, warnings: &'a mut Warnings) -> Recovery<'a> {
        let SetRequest { paths, settings, kept_sets, .. } = *self.request;
        Recovery {
            path: paths[index],
            settings,
            kept_sets,
            set_paths: if settings.commit.is_never_a_retry { &[] } else { paths },
            seen: &self.seen,
            warnings,
        }
    }
}

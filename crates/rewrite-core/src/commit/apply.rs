//! Changing the file, and taking the change back.

use super::DirectorySyncs;
use super::backup::Backup;
use super::inode::{self, Overwritten};
use super::prepare::{Holder, Plan, Prepared, Source};
use super::rename::{self, Renamed, Reversible};
use crate::error::cause::{Cause, During, Step};
use crate::error::{EndState, Error, Result};
use crate::options::KeepInode;
use crate::outcome::Change;
use crate::sibling::{metadata, scratch};
use crate::sys::{self, Stat};
use crate::target::{Comparison, Lock, Target};

#[derive(Debug)]
pub(super) struct BackedUp {
    plan: Plan,
    backup: Backup,
    change: Change,
    pub target: Box<Target>,
}

#[derive(Debug)]
pub(super) struct Applied {
    way_back: WayBack,
    backup: Backup,
    directory_changed: bool,
    pub change: Change,
    pub target: Box<Target>,
}

#[derive(Debug)]
enum WayBack {
    NotNeeded,
    Mode(u32),
    Rename(Box<Renamed>),
    Overwrite(Box<Overwritten>),
}

impl Prepared {
    pub(super) fn back_up(self) -> Result<BackedUp> {
        let Self { plan, backup, change, mut target } = self;
        let backup = Backup::install(&mut target, backup).map_err(|cause| target.fail(cause))?;
        Ok(BackedUp { plan, backup, change, target })
    }
}

impl BackedUp {
    /// No power cut may keep the change and lose the backup.
    pub fn sync_backup(self, syncs: &mut DirectorySyncs) -> Result<Self> {
        if self.backup.exists() {
            syncs.sync(&self.target).map_err(|cause| self.target.fail(cause))?;
        }
        Ok(self)
    }

    /// Locks the file that is about to get the name, which the old file's lock does not guard.
    pub fn lock_successor(&self) -> Step<Option<Lock>> {
        let Plan::Rename(source) = &self.plan else { return Ok(None) };
        self.target.lock_successor(source.holder.name())
    }

    pub fn apply(self, reversible: Reversible) -> Result<Applied> {
        let Self { plan, mut backup, change, mut target } = self;
        let directory_changed = backup.exists() || matches!(plan, Plan::Rename(_));
        match change_file(&mut target, plan, reversible) {
            Ok(way_back) => Ok(Applied { way_back, backup, directory_changed, change, target }),
            Err(error) => {
                if error.file_changed() {
                    backup.keep(&mut target);
                }
                drop(backup);
                Err(error)
            }
        }
    }
}

fn change_file(target: &mut Target, plan: Plan, reversible: Reversible) -> Result<WayBack> {
    let mut comparison = Reversible::No.comparison(target);
    let source = match plan {
        Plan::Nothing => {
            let verified = target.verify(reversible.comparison(target));
            return verified.map(|()| WayBack::NotNeeded).map_err(|cause| target.fail(cause));
        }
        Plan::SetMode(mode) => {
            return change_mode(target, mode, reversible).map_err(|cause| target.fail(cause));
        }
        Plan::Overwrite(source) => source,
        Plan::Rename(Source { mut holder, len, common }) => {
            match rename::commit(target, &mut holder, reversible) {
                Ok(renamed) => {
                    return Ok(renamed
                        .map_or(WayBack::NotNeeded, |renamed| WayBack::Rename(Box::new(renamed))));
                }
                Err(Cause::Irreplaceable(_)) if target.settings.keep_inode == KeepInode::Auto => {
                    if reversible == Reversible::Yes {
                        comparison = Comparison::AfterOurLinks;
                    }
                    Source { holder: Holder::Closed(holder), len, common }
                }
                Err(cause) => return Err(target.fail(cause)),
            }
        }
    };
    let (overwritten, _signals) = inode::commit(target, &source, comparison)?;
    let name = match source.holder {
        Holder::Open(scratch) => scratch.into_name(),
        Holder::Closed(name) => Some(name),
    };
    if let Some(mut name) = name {
        name.remove_or_warn(target);
    }
    match reversible {
        Reversible::Yes => Ok(WayBack::Overwrite(Box::new(overwritten))),
        Reversible::No => overwritten.make_final(target).map(|()| WayBack::NotNeeded),
    }
}

fn change_mode(target: &mut Target, mode: u32, reversible: Reversible) -> Step<WayBack> {
    let old_mode = target.old().map_or(mode, |old| old.mode);
    // Through another of its hard links, the batch may have set it already.
    if sys::stat_file(&*target.file()?).during("look it up")?.mode == mode {
        return Ok(WayBack::NotNeeded);
    }
    target.verify(reversible.comparison(target))?;
    set_mode_durably(target, mode).inspect_err(|_| {
        // The first error matters more, and the content is the same either way.
        let _ = target.file().map(|file| sys::set_mode(&file, old_mode));
    })?;
    Ok(WayBack::Mode(old_mode))
}

fn set_mode_durably(target: &mut Target, mode: u32) -> Step<()> {
    let file = target.file()?;
    let losses = metadata::set_mode(&file, mode)?;
    if !losses.is_empty() {
        return Err(Cause::io("set its mode", std::io::ErrorKind::PermissionDenied.into()));
    }
    scratch::sync(&file, target, "sync it")
}

impl Applied {
    pub fn sync_directory(&self, syncs: &mut DirectorySyncs) -> Step<()> {
        if self.directory_changed { syncs.sync(&self.target) } else { Ok(()) }
    }

    /// Gives up the way back.
    pub fn release(mut self) -> Result<Self> {
        self.backup.keep(&mut self.target);
        match std::mem::replace(&mut self.way_back, WayBack::NotNeeded) {
            WayBack::NotNeeded | WayBack::Mode(_) => {}
            WayBack::Rename(renamed) => renamed.swap.make_final(&mut self.target),
            WayBack::Overwrite(overwritten) => overwritten.make_final(&self.target)?,
        }
        Ok(self)
    }

    /// Puts the old file back, and reports `cause`, or else why that failed.
    pub fn undo(mut self, cause: Cause) -> Error {
        let target = &mut self.target;
        let (failure, end_state) = match self.way_back {
            WayBack::NotNeeded => return target.fail(cause),
            WayBack::Mode(mode) => match set_mode_durably(target, mode) {
                Ok(()) => return target.fail(cause),
                Err(failure) => (failure, EndState::NotPutBack(None)),
            },
            WayBack::Rename(renamed) => {
                match is_still(target, &renamed.stat)
                    .and_then(|()| renamed.swap.undo().during("put the old file back"))
                {
                    Ok(()) => {
                        let Some(lost) = renamed.swap.lost_by_undo() else {
                            return target.fail(cause);
                        };
                        // A failure in its own right, since callers pass over abandoned files.
                        let refused = std::io::Error::other("no hard link to it was allowed");
                        let cause = Cause::io("take the change back in full", refused);
                        return target.fail_leaving(cause, EndState::PutBackAsCopy(lost));
                    }
                    Err(failure) => (failure, EndState::NotPutBack(renamed.swap.previous_path())),
                }
            }
            WayBack::Overwrite(overwritten) => {
                let _signals = sys::defer_signals();
                let copy = overwritten.recovery_path();
                match is_still(target, &overwritten.stat).map(|()| overwritten.put_back(target)) {
                    Ok(Ok(())) => return overwritten.abandon(target, cause),
                    Ok(Err(failure)) => (failure, EndState::Mixed(copy)),
                    Err(failure) => (failure, EndState::NotPutBack(Some(copy))),
                }
            }
        };
        self.backup.keep(target);
        target.fail_leaving(failure, end_state)
    }
}

/// Going back must not erase a change that someone made after ours.
fn is_still(target: &Target, ours: &Stat) -> Step<()> {
    let now = sys::if_present(target.open_directory()?.stat(&target.name)).during("look it up")?;
    let facts = |stat: &Stat| (stat.id, stat.len, stat.modified);
    if now.as_ref().map(facts) == Some(facts(ours)) {
        Ok(())
    } else {
        Err(Cause::Conflict("changed"))
    }
}

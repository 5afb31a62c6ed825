//! The commit of a file: the steps that put new content in its place, and their order.
//!
//! A file passes through three types, and each holds only what exists at its stage:
//!
//! | Type | What has happened | The user's file |
//! |---|---|---|
//! | [`Planned`] | The new content is complete, and we know what to do with it | Is old |
//! | [`Prepared`] | The new file and the backup are named, have their metadata, and are synced | Is old |
//! | [`Applied`] | The rename, the removal or the write in place has been tried | Is new, unless that failed |
//!
//! [`commit_each`] takes files through them, and each succeeds or fails on its own. One file is a
//! group of one. A set has a driver of its own, in `set/commit.rs`, which takes the same steps in
//! the same order and adds its journal between them.
//!
//! docs/architecture.md says where a new step goes.

mod adoption;
pub(crate) mod applied;
pub(crate) mod backup;
pub(crate) mod in_place;
mod inheritance;
mod late_write;
pub(crate) mod loggers;
pub(crate) mod method;
pub(crate) mod new_file;
pub(crate) mod permissions;
pub(crate) mod planned;
mod prepared;
pub(crate) mod recovery_copy;
pub(crate) mod rename;
mod replace;
pub(crate) mod restore;
pub(crate) mod saved;

use self::applied::Applied;
use self::planned::Planned;
use self::prepared::Prepared;
use crate::error::Result;
use crate::error::cause::Step;
use crate::fs::durability::SyncedDirectories;
use crate::group::threads;
use crate::original::writers::Writers;
use crate::outcome::Outcome;

/// Commits a group of files that do not depend on each other. It returns their results in order.
///
/// Each step is taken for all the files before the next begins, so that they share their waits
/// for the disk.
pub(crate) fn commit_each(files: Vec<Planned>) -> Vec<Result<Outcome>> {
    // 1. Name the new file, give it its metadata, and write the backup. All are named before any
    //    is synced, so that one commit of the filesystem's own journal serves them all. And btrfs
    //    is reported to skip the sync of a file that has no name.
    let mut prepared: Vec<Result<Prepared>> = Vec::new();
    let has_logger = loggers::find_before_change(&files);
    for (file, has_logger) in files.into_iter().zip(has_logger) {
        prepared.push(Prepared::new(file, has_logger));
    }

    // 2. Sync them. Otherwise a power cut could keep the rename and lose the content.
    if prepared.len() > 1 {
        threads::for_each(&mut prepared, |file| advance(file, Prepared::start_write_back));
    }
    threads::for_each(&mut prepared, |file| advance(file, Prepared::sync));

    // 3. Give the backup its name, durably. No power cut may keep a change and lose its backup.
    for file in &mut prepared {
        advance(file, Prepared::install_backup);
    }
    let mut synced = SyncedDirectories::default();
    for file in &mut prepared {
        advance(file, |file| file.sync_backup_name(&mut synced));
    }

    // 4. Compare the file once more, and change it.
    let writers = Writers::default();
    let mut results: Vec<Result<Applied>> = Vec::new();
    for file in prepared {
        results.push(file.map(|file| file.apply(&writers)));
    }
    let mut applied: Vec<&mut Applied> = results.iter_mut().flatten().collect();

    // 5. Sync the directory, which makes the rename durable.
    let mut synced = SyncedDirectories::default();
    for file in &mut applied {
        file.sync_directory(&mut synced);
    }

    // 6. Look at the old file for a late write, and let go of it.
    applied::finish(&mut applied);

    // 7. Unlock. The last close of the old file frees its blocks, and can wait for the disk.
    threads::for_each(&mut applied, |file| file.unlock());
    results.into_iter().map(|file| file?.into_result()).collect()
}

/// Takes a step with a file that has not failed yet. A failure ends the commit of that file.
fn advance(file: &mut Result<Prepared>, step: impl FnOnce(&mut Prepared) -> Step<()>) {
    let Ok(prepared) = file else { return };
    if let Err(cause) = step(prepared) {
        *file = Err(prepared.give_up(cause));
    }
}

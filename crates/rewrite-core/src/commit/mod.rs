//! The one commit, and the only code that changes the file.
//!
//! One file, a batch and a set all go through [`prepare`] and [`commit`]. Each step is taken for
//! every file before the next begins, so that the files share their waits for the disk.

pub(crate) mod backup;
pub(crate) mod in_place;
mod inheritance;
pub(crate) mod late_write;
pub(crate) mod method;
pub(crate) mod pending;
pub(crate) mod permissions;
pub(crate) mod recovery_copy;
pub(crate) mod rename;
pub(crate) mod saved;

use crate::commit::pending::Pending;
use crate::error::Result;
use crate::error::cause::{Failure, Step};
use crate::fs::durability::SyncedDirectories;
use crate::original::writers::Writers;
use crate::outcome::Outcome;

/// Takes each file through a step that mostly waits for the disk. A batch does that on threads.
pub(crate) type Executor = fn(&mut [Pending], &(dyn Fn(&mut Pending) + Sync));

pub(crate) type FileStep<'a> = &'a mut dyn FnMut(&mut Pending) -> Result<(), Failure>;

pub(crate) fn in_turn(files: &mut [Pending], step: &(dyn Fn(&mut Pending) + Sync)) {
    files.iter_mut().for_each(step);
}

/// What the files of one commit have to do with each other: nothing in [`Each`], and
/// everything in a [`Set`](crate::set::Set).
pub(crate) trait Policy {
    /// Takes the files through `step`, as far as earlier failures allow.
    fn each(&mut self, files: &mut [Pending], step: FileStep<'_>) {
        files.iter_mut().for_each(|file| file.attempt(step));
    }

    /// Names the new content, gives it its metadata, and writes the backup.
    fn write(&mut self, file: &mut Pending) -> Step<()> {
        file.name_new_content(None)?;
        backup::write(file, None)
    }

    /// For files that have to wait for others before they are committed.
    fn set_down(&mut self, _files: &mut [Pending]) {}

    /// The last step before any file changes.
    fn begin(&mut self, _files: &mut [Pending]) {}

    fn change(&mut self, files: &mut [Pending]) {
        let writers = Writers::default();
        self.each(files, &mut |file| file.change(&writers));
    }

    /// Makes the changes final, or rolls them back.
    fn decide(&mut self, _files: &mut [Pending]) {}

    /// The last step while the locks are held.
    fn end(&mut self, _files: &mut [Pending]) {}
}

/// Each file succeeds or fails on its own.
#[derive(Debug)]
pub(crate) struct Each;

impl Policy for Each {}

/// Does all that can fail for lack of space, and touches no file.
pub(crate) fn prepare(files: &mut [Pending], policy: &mut impl Policy, run: Executor) {
    late_write::spare_loggers(files);
    // Everything is named before anything is synced, so that one commit of the filesystem's
    // own journal serves all. And btrfs is reported to skip the sync of an unnamed file.
    policy.each(files, &mut |file| {
        file.rewrite.settings.cancellation.check()?;
        Ok(())
    });
    for file in files.iter_mut() {
        file.attempt(&mut |file| Ok(policy.write(file)?));
    }
    if files.len() > 1 {
        run(files, &|file| file.attempt(&mut |file| Ok(file.start_write_back()?)));
    }
    run(files, &|file| file.attempt(&mut |file| Ok(file.sync()?)));
    policy.set_down(files);
}

/// Changes the prepared files. There is one result for each, in order.
pub(crate) fn commit(
    mut files: Vec<Pending>,
    policy: &mut impl Policy,
    run: Executor,
) -> Vec<Result<Outcome>> {
    policy.begin(&mut files);

    // No power cut may keep a change and lose its backup.
    policy.each(&mut files, &mut |file| Ok(backup::install(file)?));
    let mut synced = SyncedDirectories::default();
    policy.each(&mut files, &mut |file| Ok(backup::sync(file, &mut synced)?));

    // Compare once more, and rename or write in place.
    policy.change(&mut files);
    let mut synced = SyncedDirectories::default();
    policy.each(&mut files, &mut |file| Ok(file.sync_directory(&mut synced)?));

    policy.decide(&mut files);

    // This comes as late as it can, so that a writer that was just opening the file has arrived.
    late_write::find_loggers(&mut files);
    // Freeing an old file's blocks can wait for the disk to discard them.
    run(&mut files, &Pending::release);
    let mut synced = SyncedDirectories::default();
    files.iter_mut().for_each(|file| file.sync_removals(&mut synced));

    policy.end(&mut files);
    run(&mut files, &|file| file.rewrite.close());
    files.into_iter().map(Pending::into_result).collect()
}

/// Both halves, for files that do not wait for each other.
pub(crate) fn commit_each(mut files: Vec<Pending>, run: Executor) -> Vec<Result<Outcome>> {
    prepare(&mut files, &mut Each, run);
    commit(files, &mut Each, run)
}

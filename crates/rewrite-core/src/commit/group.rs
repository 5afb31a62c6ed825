//! Committing many files side by side, each on its own merits.

use std::collections::HashMap;
use std::io;
use std::sync::{Arc, Mutex, PoisonError};
use std::thread;

use super::apply::Applied;
use super::prepare::{Prepared, Unsynced};
use super::rename::Reversible;
use crate::draft::staged::Staged;
use crate::error::Result;
use crate::error::cause::copy_of;
use crate::outcome::Outcome;
use crate::target::Directory;

/// These threads sleep in the kernel, so their number is not about CPUs. More gained nothing.
const THREADS: usize = 8;
const STACK: usize = 256 << 10;

/// There is one result for each file, in order.
pub(crate) fn commit_group(group: Vec<Staged>) -> Vec<Result<Outcome>> {
    let files = advance(prepare_group(group), Prepared::install_backup);
    let mut sync = sync_each_once();
    let files = advance(files, |file| file.sync_backup(&mut sync));
    conclude(advance(files, |file| file.apply(Reversible::No)))
}

/// Everything is named before anything is synced, so that one journal commit serves all.
pub(crate) fn prepare_group(group: Vec<Staged>) -> Vec<Result<Prepared>> {
    let is_alone = group.len() == 1;
    let files = group.into_iter().map(Unsynced::new);
    let files = files.map(|file| if is_alone { file } else { file?.start_write_back() });
    advance_at_once(files.collect(), Unsynced::sync)
}

/// Removes what was kept for going back, and makes all of it durable.
pub(super) fn conclude(files: Vec<Result<Applied>>) -> Vec<Result<Outcome>> {
    let files = advance_at_once(files, Applied::release);
    let mut sync = sync_each_once();
    let files = advance(files, |file| file.sync_directories(&mut sync));
    // Closing an old file frees its blocks, which can wait for the disk to discard them.
    advance_at_once(files, Applied::finish)
}

/// Syncs each directory once, and gives every file in it the same answer.
pub(super) fn sync_each_once() -> impl FnMut(&Arc<Directory>) -> io::Result<()> {
    let mut answers = HashMap::new();
    move |directory| {
        let answer = answers.entry(directory.stat.id).or_insert_with(|| directory.sync_names());
        answer.as_ref().copied().map_err(copy_of)
    }
}

/// Takes every file that has not failed one step further.
fn advance<A, B>(files: Vec<Result<A>>, mut step: impl FnMut(A) -> Result<B>) -> Vec<Result<B>> {
    files.into_iter().map(|file| file.and_then(&mut step)).collect()
}

/// As `advance`, for several files at a time. The disk then serves several syncs with one flush.
fn advance_at_once<A: Send, B: Send>(
    files: Vec<Result<A>>,
    step: impl Fn(A) -> Result<B> + Sync,
) -> Vec<Result<B>> {
    let helpers = files.len().clamp(1, THREADS) - 1;
    let mut results: Vec<Option<Result<B>>> = files.iter().map(|_| None).collect();
    let queue = Mutex::new(files.into_iter().zip(&mut results));
    let next = || queue.lock().unwrap_or_else(PoisonError::into_inner).next();
    let work = || {
        while let Some((file, result)) = next() {
            *result = Some(file.and_then(&step));
        }
    };
    thread::scope(|scope| {
        for _ in 0..helpers {
            // If the system has no thread for us, the others do its share.
            let _ = thread::Builder::new().stack_size(STACK).spawn_scoped(scope, work);
        }
        work();
    });
    drop(queue);
    results.into_iter().flatten().collect()
}

//! Workers stage files while the caller's thread commits them in groups.
//!
//! Staging mostly runs commands, and a commit mostly waits for the disk, so the two overlap well.
//! The committer never waits for a file's lock, and a worker that does holds no other. So every
//! staged file is released in time, and batches that overlap cannot deadlock.

use std::panic::resume_unwind;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{Receiver, sync_channel};
use std::thread;
use std::time::{Duration, Instant};

use crate::error::Result;
use crate::group::budget::Budget;
use crate::staged::Staged;

/// How long a staged file waits for others to share its syncs.
const LINGER: Duration = Duration::from_millis(50);

/// Passes each of `indexes` through `stage` and then, in a group, through `finish`, which returns
/// one result for each file. That result, or the error of `stage`, goes to `deliver` on any thread.
pub(super) fn run<T>(
    indexes: &[usize],
    budget: Budget,
    stage: impl Fn(usize) -> Result<Staged> + Sync,
    mut finish: impl FnMut(Vec<Staged>) -> Vec<Result<T>>,
    deliver: impl Fn(usize, Result<T>) + Sync,
) {
    let taken = AtomicUsize::new(0);
    // Goes on until a file is staged, or none is left.
    let stage_next = || {
        while let Some(&index) = indexes.get(taken.fetch_add(1, Ordering::Relaxed)) {
            match stage(index) {
                Ok(staged) => return Some((index, staged)),
                Err(error) => deliver(index, Err(error)),
            }
        }
        None
    };
    let mut finish_group = |group: Vec<(usize, Staged)>| {
        let (indexes, staged): (Vec<usize>, Vec<Staged>) = group.into_iter().unzip();
        for (index, result) in indexes.into_iter().zip(finish(staged)) {
            deliver(index, result);
        }
    };

    thread::scope(|scope| {
        let (sender, receiver) = sync_channel(budget.group_size);
        let mut workers = Vec::new();
        for _ in 0..budget.workers.min(indexes.len()) {
            let sender = sender.clone();
            let work = move || {
                while let Some(staged) = stage_next() {
                    // The receiver is gone only if the committer has panicked.
                    if sender.send(staged).is_err() {
                        return;
                    }
                }
            };
            // If the system has fewer threads for us, fewer do the work.
            let Ok(worker) = thread::Builder::new().spawn_scoped(scope, work) else { break };
            workers.push(worker);
        }
        drop(sender);
        while let Some(group) = gather(&receiver, budget.group_size) {
            finish_group(group);
        }
        for worker in workers {
            if let Err(panic) = worker.join() {
                resume_unwind(panic);
            }
        }
    });

    // Something is left only if there were no workers.
    while let Some(staged) = stage_next() {
        finish_group(vec![staged]);
    }
}

/// Waits for a file, and then a little for more. It returns `None` once all the workers have ended.
fn gather<T>(receiver: &Receiver<T>, size: usize) -> Option<Vec<T>> {
    let mut group = vec![receiver.recv().ok()?];
    let deadline = Instant::now() + LINGER;
    while group.len() < size {
        match receiver.recv_timeout(deadline.saturating_duration_since(Instant::now())) {
            Ok(file) => group.push(file),
            Err(_) => break,
        }
    }
    Some(group)
}

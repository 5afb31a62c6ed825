//! Workers stage files while this thread commits them in groups.
//!
//! The committer never waits for a file's lock, and a worker that does holds no
//! other. So every staged file is released in time, and runs cannot deadlock.

use std::fs::File;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{Receiver, sync_channel};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use crate::error::Result;
use crate::group::threads;
use crate::staged::Staged;
use crate::sys;

/// How long a staged file waits for others to share its syncs.
const LINGER: Duration = Duration::from_millis(50);
const LARGEST_GROUP: usize = 256;
/// The file, its directory, lock and draft, and the command's input, pipes and check.
const DESCRIPTORS_PER_JOB: usize = 14;
/// The file, its lock, its directory, its draft and its backup.
const DESCRIPTORS_PER_STAGED: usize = 5;

/// How much runs at once, within the limit on open files.
#[derive(Clone, Copy, Debug)]
pub(super) struct Width {
    /// With none, this thread stages and commits one file after the other.
    pub workers: usize,
    pub group: usize,
    /// Descriptors left for holding locks.
    pub locks: usize,
}

impl Width {
    pub const SINGLE: Self = Self { workers: 0, group: 1, locks: 4 };

    pub fn fit(jobs: usize, holds_locks: bool) -> Self {
        // The rest is for the committer, and for the program around us.
        let spare = (sys::spare_descriptors().min(1 << 16) * 7 / 8).saturating_sub(4);
        let locks = if holds_locks { spare / 3 } else { 0 };
        let spare = spare - locks;
        let workers = jobs.min(spare * 2 / 3 / DESCRIPTORS_PER_JOB);
        // One group is being committed while the next one gathers.
        let group = (spare - workers * DESCRIPTORS_PER_JOB) / DESCRIPTORS_PER_STAGED / 2;
        Self { workers, group: group.clamp(1, LARGEST_GROUP), locks }
    }
}

/// Passes each of `indexes` through `stage` and then, with others, through
/// `finish`. Its result goes to `deliver`, on any thread.
pub(super) fn run<T>(
    indexes: &[usize],
    width: Width,
    stage: impl Fn(usize) -> Result<Staged> + Sync,
    mut finish: impl FnMut(Vec<Staged>) -> Vec<Result<T>>,
    deliver: impl Fn(usize, Result<T>) + Sync,
) {
    let taken = AtomicUsize::new(0);
    let next_staged = || loop {
        let index = *indexes.get(taken.fetch_add(1, Ordering::Relaxed))?;
        match stage(index) {
            Ok(staged) => return Some((index, staged)),
            Err(error) => deliver(index, Err(error)),
        }
    };
    let mut finish_group = |group: Vec<(usize, Staged)>| {
        let (indexes, staged): (Vec<_>, Vec<_>) = group.into_iter().unzip();
        indexes.into_iter().zip(finish(staged)).for_each(|(index, result)| deliver(index, result));
    };
    thread::scope(|scope| {
        let (sender, receiver) = sync_channel(width.group);
        let next_staged = &next_staged;
        let spawn = |sender: std::sync::mpsc::SyncSender<_>| {
            let work = move || {
                std::iter::from_fn(next_staged).try_for_each(|staged| sender.send(staged).ok())
            };
            thread::Builder::new().spawn_scoped(scope, work).ok()
        };
        // If the system has fewer threads for us, fewer do the work.
        let workers: Vec<_> =
            (0..width.workers.min(indexes.len())).map_while(|_| spawn(sender.clone())).collect();
        drop(sender);
        while let Some(group) = gather(&receiver, width.group) {
            finish_group(group);
        }
        for worker in workers {
            if let Err(panic) = worker.join() {
                std::panic::resume_unwind(panic);
            }
        }
    });
    // Something is left only if there were no workers.
    std::iter::from_fn(next_staged).for_each(|staged| finish_group(vec![staged]));
}

/// Closes the old files of one group while the next is committed. A drop waits for that.
#[derive(Debug, Default)]
pub(super) struct Closer(Option<JoinHandle<()>>);

impl Closer {
    pub fn close(&mut self, files: Vec<Arc<File>>) {
        *self = Self::default();
        if files.len() > 1 {
            // If the system has no thread for us, dropping the closure closes them here.
            self.0 = thread::Builder::new().spawn(|| threads::drop_each(files)).ok();
        }
    }
}

impl Drop for Closer {
    fn drop(&mut self) {
        // Closing a file cannot panic.
        let _ = self.0.take().map(JoinHandle::join);
    }
}

fn gather<T>(receiver: &Receiver<T>, size: usize) -> Option<Vec<T>> {
    let mut group = vec![receiver.recv().ok()?];
    let deadline = Instant::now() + LINGER;
    let more = || receiver.recv_timeout(deadline.saturating_duration_since(Instant::now())).ok();
    group.extend(std::iter::from_fn(more).take(size - 1));
    Some(group)
}

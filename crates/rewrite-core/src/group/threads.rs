//! Letting several files wait for the disk at the same time.
//!
//! A sync, and the removal of a file with blocks to free, sleep in the kernel until the disk has
//! answered. If several of them wait together, one flush serves them all.

use std::sync::{Mutex, PoisonError};
use std::thread;

/// These threads sleep in the kernel, so their number is not about CPUs. More gained nothing.
const MOST_THREADS: usize = 8;
const STACK_SIZE: usize = 256 << 10;

/// Takes each of `files` through `step`, in any order. A single file stays on this thread.
pub(crate) fn for_each<T: Send>(files: &mut [T], step: impl Fn(&mut T) + Sync) {
    let threads = files.len().min(MOST_THREADS);
    let queue = Mutex::new(files.iter_mut());
    let next = || queue.lock().unwrap_or_else(PoisonError::into_inner).next();
    run_on(threads, &|| {
        while let Some(file) = next() {
            step(file);
        }
    });
}

/// Drops `files`. The last `close` of a replaced file frees its blocks, and can wait for the disk
/// to discard them.
pub(crate) fn drop_each<T: Send>(files: Vec<T>) {
    let mut files: Vec<Option<T>> = files.into_iter().map(Some).collect();
    for_each(&mut files, |file| *file = None);
}

/// Runs `work` on that many threads at once, of which this is one.
fn run_on(threads: usize, work: &(dyn Fn() + Sync)) {
    thread::scope(|scope| {
        for _ in 1..threads {
            // If the system has no thread for us, the others do its share.
            let _ = thread::Builder::new().stack_size(STACK_SIZE).spawn_scoped(scope, work);
        }
        work();
    });
}

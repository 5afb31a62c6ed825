//! Letting several files wait for the disk at the same time.

use std::sync::{Mutex, PoisonError};
use std::thread;

/// An `Executor` that works on several files at a time, so that one flush of the disk serves them.
pub(crate) fn on_threads<T: Send>(files: &mut [T], step: &(dyn Fn(&mut T) + Sync)) {
    /// These threads sleep in the kernel, so their number is not about CPUs. More gained nothing.
    const THREADS: usize = 8;
    const STACK: usize = 256 << 10;
    let helpers = files.len().clamp(1, THREADS) - 1;
    let queue = Mutex::new(files.iter_mut());
    let next = || queue.lock().unwrap_or_else(PoisonError::into_inner).next();
    let work = || std::iter::from_fn(next).for_each(step);
    thread::scope(|scope| {
        for _ in 0..helpers {
            // If the system has no thread for us, the others do its share.
            let _ = thread::Builder::new().stack_size(STACK).spawn_scoped(scope, work);
        }
        work();
    });
}

/// The last `close` of a replaced file frees its blocks, and can wait for the disk to discard them.
pub(crate) fn close_on_threads<T: Send>(files: Vec<T>) {
    on_threads(&mut files.into_iter().map(Some).collect::<Vec<_>>(), &|file| *file = None);
}

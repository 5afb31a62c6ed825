//! Waiting for the disk on behalf of many files at once.

use std::sync::{Mutex, PoisonError};
use std::thread;

use crate::error::Result;

/// They sleep in the kernel, so this is not about CPUs. More gained nothing.
const THREADS: usize = 8;
const STACK: usize = 256 << 10;

/// Takes every file that has not failed one step further, several at a time, and keeps
/// their order. The disk then serves several syncs with one flush.
pub(super) fn advance_at_once<A: Send, B: Send>(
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

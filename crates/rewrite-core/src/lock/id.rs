//! The lock on a set's id.

use std::time::{Duration, Instant};

use crate::error::cause::Step;
use crate::fs::directory::OpenDirectory;
use crate::lock::lock_file::ABANDONED_AFTER;
use crate::lock::name::lock_by_hash;
use crate::lock::wait::Wait;
use crate::lock::{Lock, Opened};
use crate::settings::Settings;

/// How long a busy lock is tried.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Patience {
    None,
    /// Until it is certain that its holder is alive, which for a lock file takes a few seconds.
    UntilSure,
    Unlimited,
}

/// Locks `hash` as if it were that of a name. `None` if it is busy.
pub(crate) fn lock_hash(
    directory: &OpenDirectory,
    hash: u64,
    patience: Patience,
    settings: &Settings,
) -> Step<Option<Lock>> {
    let started = Instant::now();
    loop {
        let mut opened = Opened::default();
        if lock_by_hash(directory, hash, None, settings, &mut opened)? {
            return Ok(Some(opened.lock));
        }
        let is_in_kernel = directory.known.capabilities.locks_in_kernel
            && matches!(directory.is_name_locked(None), Ok(Some(_)));
        let is_sure = is_in_kernel || started.elapsed() > ABANDONED_AFTER * 2;
        if patience == Patience::None || (patience == Patience::UntilSure && is_sure) {
            return Ok(None);
        }
        settings.cancellation.check()?;
        std::thread::sleep(
            Duration::from_micros(500) + (started.elapsed() / 8).min(Wait::LONGEST_PAUSE),
        );
    }
}

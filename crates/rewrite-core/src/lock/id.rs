//! The id lock, which shows that a set is alive.
//!
//! A set locks its id in the container of its leader, and in the next few that it uses. To a later
//! run, the journal of a running set looks just like that of an interrupted one, and only this lock
//! tells them apart.

use std::time::{Duration, Instant};

use crate::error::cause::Step;
use crate::fs::directory::OpenDirectory;
use crate::lock::held::{Lock, Locking};
use crate::lock::lock_file::ABANDONED_AFTER;
use crate::lock::name;
use crate::lock::wait::Wait;
use crate::settings::Settings;

const SHORTEST_PAUSE: Duration = Duration::from_micros(500);

/// How long a busy lock is tried.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Patience {
    Once,
    /// Until it is certain that its holder is alive, which for a lock file takes a few seconds.
    UntilSure,
    /// Until it is won, or the run is cancelled.
    Unlimited,
}

/// Locks `hash` as if it were that of a name. Returns `None` if it is still busy when `patience`
/// runs out, and [`Lock::None`] if the filesystem has no lock to give.
pub(crate) fn lock_set_id(
    directory: &OpenDirectory,
    hash: u64,
    patience: Patience,
    settings: &Settings,
) -> Step<Option<Lock>> {
    let started = Instant::now();
    loop {
        match name::try_lock_hash(directory, hash, None, &settings.cancellation)? {
            Locking::Granted(held) => return Ok(Some(held.lock)),
            Locking::Busy => {}
        }
        let is_alive = is_holder_surely_alive(directory, started);
        match patience {
            Patience::Once => return Ok(None),
            Patience::UntilSure if is_alive => return Ok(None),
            Patience::UntilSure | Patience::Unlimited => {}
        }
        settings.cancellation.check()?;
        let back_off = (started.elapsed() / 8).min(Wait::LONGEST_PAUSE);
        std::thread::sleep(SHORTEST_PAUSE + back_off);
    }
}

/// A lock in the kernel ends with its process, so a busy one has a living holder. A lock file
/// outlasts its holder, and proves that only once we would have taken an abandoned one over.
fn is_holder_surely_alive(directory: &OpenDirectory, busy_since: Instant) -> bool {
    let is_in_kernel = directory.known.capabilities.locks_in_kernel
        && matches!(directory.is_name_locked(None), Ok(Some(_)));
    is_in_kernel || busy_since.elapsed() > ABANDONED_AFTER * 2
}

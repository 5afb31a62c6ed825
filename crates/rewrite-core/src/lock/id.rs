//! The id lock, which shows that a set is alive.
//!
//! A set locks its id in the container of its leader, and in the next few that it uses. To a later
//! run, the journal of a running set looks just like that of an interrupted one, and only this lock
//! tells them apart.
//!
//! Each lock takes a descriptor, so a set cannot have one in every container. For the others it
//! locks its id once at the top of their volume, where a run of any user can see it.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use crate::error::cause::Step;
use crate::fs::directory::{Directory, OpenDirectory};
use crate::lock::held::{Lock, Locking};
use crate::lock::lock_file::ABANDONED_AFTER;
use crate::lock::name;
use crate::lock::wait::Wait;
use crate::settings::Settings;
use crate::sys::NameLock;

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

/// The locks on a set's id at the tops of its volumes.
#[derive(Debug, Default)]
pub(crate) struct VolumeLocks(Vec<VolumeLock>);

#[derive(Debug)]
struct VolumeLock {
    device: u64,
    top: PathBuf,
    _held: NameLock,
}

impl VolumeLocks {
    /// Locks `id` as far above `container` as its volume reaches, unless that is done already.
    /// Where no directory can be locked, another user's run takes the set for an interrupted one.
    pub fn cover(&mut self, container: &Directory, id: u64) {
        let device = container.stat.id.device;
        let path = container.real_path();
        if self.0.iter().any(|lock| lock.device == device && path.starts_with(&lock.top)) {
            return;
        }
        let mut topmost = None;
        for top in path.ancestors().skip(1) {
            let Ok(directory) = OpenDirectory::open(top) else { continue };
            if directory.known.stat.id.device != device {
                break;
            }
            if let Some(held) = directory.share_name(id) {
                topmost = Some(VolumeLock { device, top: top.to_owned(), _held: held });
            }
        }
        self.0.extend(topmost);
    }
}

/// Whether a directory above `container` has one of the [`VolumeLocks`] of the set `id`.
pub(crate) fn is_id_locked_above(container: &Directory, id: u64) -> bool {
    for path in container.real_path().ancestors().skip(1) {
        let Ok(directory) = OpenDirectory::open(path) else { continue };
        let is_locked = |hash| matches!(directory.is_name_locked(Some(hash)), Ok(Some(true)));
        // A large set locks all the names of a directory, and that says nothing of this id.
        if is_locked(id) && !is_locked(!id) {
            return true;
        }
    }
    false
}

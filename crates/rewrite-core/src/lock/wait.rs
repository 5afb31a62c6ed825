//! Waiting for a lock. It is done by polling, because a blocked `flock` can be neither
//! timed out nor cancelled without a signal, and would keep the file open.

use std::hash::{BuildHasher, RandomState};
use std::path::Path;
use std::time::{Duration, Instant};

use crate::error::cause::{Cause, Step};
use crate::event::Event;
use crate::lock::pinned::Pinned;
use crate::original::resolve::Found;
use crate::settings::Settings;
use crate::sys;

/// One wait for a lock, over all of its attempts.
#[derive(Debug)]
pub(crate) struct Wait {
    started: Instant,
    pause: Duration,
    announced: bool,
    moves_in_a_row: u32,
}

impl Wait {
    pub const LONGEST_PAUSE: Duration = Duration::from_millis(20);
    const ANNOUNCE_AFTER: Duration = Duration::from_secs(1);
    const MAX_MOVES: u32 = 1000;

    pub fn start() -> Self {
        Self {
            started: Instant::now(),
            pause: Duration::from_micros(250),
            announced: false,
            moves_in_a_row: 0,
        }
    }

    pub fn after_busy(&mut self, path: &Path, found: &Found, settings: &Settings) -> Step<()> {
        if settings.lock.timeout.is_none() && Pinned::covers(found) {
            return Err(Cause::Deadlock);
        }
        self.moves_in_a_row = 0;
        let waited = self.started.elapsed();
        if let Some(limit) = settings.lock.timeout.filter(|limit| waited >= *limit) {
            return Err(timed_out(limit));
        }
        if waited >= Self::ANNOUNCE_AFTER && !std::mem::replace(&mut self.announced, true) {
            settings.observer.tell(Event::Waiting { path });
        }
        // Contenders for a name can all lose at once, and must not stay in step.
        let jitter = (RandomState::new().hash_one(0) % 64) as u32;
        std::thread::sleep(self.pause * (64 + jitter) / 128);
        self.pause = (self.pause * 2).min(Self::LONGEST_PAUSE);
        settings.cancellation.check()
    }

    /// For an attempt that found the file replaced. After too many in a row it fails with `cause`.
    pub fn after_move(&mut self, cause: Cause) -> Step<()> {
        self.moves_in_a_row += 1;
        if self.moves_in_a_row > Self::MAX_MOVES {
            return Err(cause);
        }
        Ok(())
    }
}

/// The holder can be this process only if that holds any lock.
pub(super) fn timed_out(limit: Duration) -> Cause {
    if sys::may_hold_locks() {
        Cause::LockTimeoutMaybeOurs(limit)
    } else {
        Cause::LockTimeout(limit)
    }
}

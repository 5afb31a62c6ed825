//! Waiting for a lock.
//!
//! It is done by polling, because a blocked `flock` can be neither timed out nor cancelled without
//! a signal, and would keep the file open. The pause doubles from one attempt to the next.

use std::hash::{BuildHasher, RandomState};
use std::path::Path;
use std::time::{Duration, Instant};

use crate::error::cause::{Cause, Step};
use crate::event::Event;
use crate::lock::pinned::Pinned;
use crate::original::resolve::Found;
use crate::settings::Settings;
use crate::sys;

const FIRST_PAUSE: Duration = Duration::from_micros(250);
/// The observer hears of a wait that lasts this long.
const ANNOUNCE_AFTER: Duration = Duration::from_secs(1);
/// We give up on a file that is replaced this often without our ever finding its lock busy.
const MOST_MOVES: u32 = 1000;

/// One wait for a lock, over all of its attempts.
#[derive(Debug)]
pub(crate) struct Wait {
    started: Instant,
    pause: Duration,
    is_announced: bool,
    moves_in_a_row: u32,
}

impl Wait {
    pub const LONGEST_PAUSE: Duration = Duration::from_millis(20);

    pub fn start() -> Self {
        Self { started: Instant::now(), pause: FIRST_PAUSE, is_announced: false, moves_in_a_row: 0 }
    }

    /// Pauses after an attempt that found the lock busy. It fails if the wait could never end, has
    /// run out of time or is cancelled.
    pub fn after_busy(&mut self, path: &Path, found: &Found, settings: &Settings) -> Step<()> {
        let waited = self.started.elapsed();
        match settings.lock.timeout {
            Some(limit) if waited >= limit => return Err(timed_out(limit)),
            None if Pinned::contains(found) => return Err(Cause::Deadlock),
            Some(_) | None => {}
        }
        self.moves_in_a_row = 0;
        if waited >= ANNOUNCE_AFTER && !self.is_announced {
            self.is_announced = true;
            settings.observer.tell(Event::Waiting { path });
        }
        std::thread::sleep(with_jitter(self.pause));
        self.pause = (self.pause * 2).min(Self::LONGEST_PAUSE);
        settings.cancellation.check()
    }

    /// Counts an attempt that found the file replaced. The next can follow at once, but after too
    /// many in a row this fails with `cause`.
    pub fn after_move(&mut self, cause: Cause) -> Step<()> {
        self.moves_in_a_row += 1;
        if self.moves_in_a_row > MOST_MOVES {
            return Err(cause);
        }
        Ok(())
    }
}

/// A random time between half of `pause` and all of it. Contenders for a name can all lose at
/// once, and must not stay in step.
fn with_jitter(pause: Duration) -> Duration {
    const STEPS: u32 = 64;
    let random = RandomState::new().hash_one(0) as u32 % STEPS;
    pause * (STEPS + random) / (2 * STEPS)
}

/// The error for a wait that has run out of time. It suggests that this very process is the
/// holder, unless the system shows that it holds no lock at all.
pub(super) fn timed_out(limit: Duration) -> Cause {
    if sys::may_hold_locks() {
        Cause::LockTimeoutMaybeOurs(limit)
    } else {
        Cause::LockTimeout(limit)
    }
}

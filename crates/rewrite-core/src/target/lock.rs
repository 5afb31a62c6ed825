//! Opening a file and winning its lock.
//!
//! The lock is `flock` on the file. A name with no file, or a file that cannot
//! take one, is locked by name instead. Waiting is by polling, because a
//! blocked `flock` can be neither timed out nor cancelled without a signal.

use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::resolve::{Found, require_regular};
use crate::error::cause::{Cause, During, Step};
use crate::event::Event;
use crate::options::Settings;
use crate::sys::{self, Access, FileLocking, NameLock, NameLocking, Pin, Stat, if_present};

/// Released on drop.
#[derive(Debug, Default)]
pub(crate) enum Lock {
    #[default]
    None,
    File(FileLock),
    Name {
        _held: NameLock,
    },
    Pinned {
        _held: Pin,
    },
}

#[derive(Debug)]
pub(crate) struct FileLock(Option<Arc<File>>);

impl Drop for FileLock {
    fn drop(&mut self) {
        if let Some(file) = &self.0 {
            // Closing unlocks too, only later if a `Reader` still has the file.
            let _ = sys::unlock_file(file);
        }
    }
}

impl Lock {
    /// Tries to give up the descriptor but not the lock.
    pub fn pin(&mut self) -> bool {
        let Self::File(FileLock(file)) = self else { return false };
        let Some(pin) = file.as_deref().and_then(Pin::new) else { return false };
        *file = None;
        *self = Self::Pinned { _held: pin };
        true
    }
}

#[derive(Debug)]
pub(crate) struct Opened {
    pub file: Option<(Arc<File>, Stat)>,
    pub lock: Lock,
    pub filesystem_has_locks: bool,
}

#[derive(Debug)]
pub(crate) enum Attempt {
    Won(Opened),
    Busy,
    /// The name now leads elsewhere, so a lock on what we found guards nothing.
    Moved,
}

pub(crate) fn attempt(found: &Found, with_lock: bool) -> Step<Attempt> {
    let mut opened = Opened { file: None, lock: Lock::None, filesystem_has_locks: true };
    let by_name = with_lock && (found.stat.is_none() || found.directory.locks_bar_readers());
    if by_name && !lock_name(found, &mut opened)? {
        return Ok(Attempt::Busy);
    }
    if let Some(expected) = &found.stat {
        let Some(file) =
            if_present(found.directory.open_file(&found.name, Access::Read)).during("read it")?
        else {
            return Ok(Attempt::Moved);
        };
        let mut file = Arc::new(file);
        if with_lock && !by_name && !lock_file(found, &mut file, &mut opened)? {
            return Ok(Attempt::Busy);
        }
        if matches!(opened.lock, Lock::File(_)) && is_being_created(found, expected)? {
            return Ok(Attempt::Busy);
        }
        let stat = sys::stat_file(&file).during("look it up")?;
        if stat.id != expected.id {
            return Ok(Attempt::Moved);
        }
        require_regular(&stat)?;
        opened.file = Some((file, stat));
    }
    let now = if_present(found.directory.stat(&found.name)).during("look it up")?;
    Ok(if now.map(|stat| stat.id) == found.stat.map(|stat| stat.id) {
        Attempt::Won(opened)
    } else {
        Attempt::Moved
    })
}

/// Where a rename cannot refuse to clobber, a file is created by a link and an unlink, under
/// the name's lock. That unlink would look like a change by another program.
fn is_being_created(found: &Found, stat: &Stat) -> Step<bool> {
    let try_name = || found.directory.try_lock_name(found.name_hash(), None).during("lock it");
    Ok(stat.links > 1 && matches!(try_name()?, NameLocking::Busy))
}

/// Returns `false` if it is busy.
fn lock_name(found: &Found, opened: &mut Opened) -> Step<bool> {
    let file = found.stat.map(|stat| stat.id);
    match found.directory.try_lock_name(found.name_hash(), file).during("lock it")? {
        NameLocking::Won(lock) => opened.lock = Lock::Name { _held: lock },
        NameLocking::Busy => return Ok(false),
        NameLocking::Unsupported => opened.filesystem_has_locks = false,
    }
    Ok(true)
}

/// Returns `false` if it is busy.
fn lock_file(found: &Found, file: &mut Arc<File>, opened: &mut Opened) -> Step<bool> {
    let mut locking = sys::try_lock_file(file).during("lock it")?;
    // Only on demand, because opening for writing wakes file watchers.
    if matches!(locking, FileLocking::NeedsWriteAccess) {
        match found.directory.open_file(&found.name, Access::ReadWrite) {
            Err(error) if sys::is_irreplaceable(&error) => {}
            writable => {
                *file = Arc::new(writable.during("lock it")?);
                locking = sys::try_lock_file(file).during("lock it")?;
            }
        }
    }
    match locking {
        FileLocking::Won => opened.lock = Lock::File(FileLock(Some(Arc::clone(file)))),
        FileLocking::Busy => return Ok(false),
        FileLocking::NeedsWriteAccess | FileLocking::Unsupported => {
            opened.filesystem_has_locks = false;
            return lock_name(found, opened);
        }
    }
    Ok(true)
}

/// One wait for a lock, over all of its attempts.
#[derive(Debug)]
pub(crate) struct Wait {
    started: Instant,
    pause: Duration,
    announced: bool,
    moves_in_a_row: u32,
}

impl Wait {
    const LONGEST_PAUSE: Duration = Duration::from_millis(20);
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

    pub fn after_busy(&mut self, path: &Path, settings: &Settings) -> Step<()> {
        self.moves_in_a_row = 0;
        let waited = self.started.elapsed();
        if let Some(limit) = settings.lock_timeout.filter(|limit| waited >= *limit) {
            return Err(Cause::LockTimeout(limit));
        }
        if waited >= Self::ANNOUNCE_AFTER && !std::mem::replace(&mut self.announced, true) {
            settings.tell(Event::Waiting { path });
        }
        // Contenders for a name can all lose at once, and must not stay in step.
        let jitter = (RandomState::new().hash_one(0) % 64) as u32;
        std::thread::sleep(self.pause * (64 + jitter) / 128);
        self.pause = (self.pause * 2).min(Self::LONGEST_PAUSE);
        settings.check_cancel()
    }

    pub fn after_move(&mut self) -> Step<()> {
        self.moves_in_a_row += 1;
        if self.moves_in_a_row > Self::MAX_MOVES {
            return Err(Cause::Conflict("kept replacing"));
        }
        Ok(())
    }
}

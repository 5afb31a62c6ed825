//! From a path to a file that is open and locked, however long that takes.
//!
//! The holder of a file's lock usually ends by replacing the file. So a waiter resolves the path,
//! tries the lock, and starts again from the path whenever the name has moved on to another file.

use std::path::Path;

use crate::error::cause::{Cause, Conflict, Step};
use crate::lock::attempt::is_locked_by_name;
use crate::lock::set::SetLocks;
use crate::lock::wait::Wait;
use crate::lock::{Attempt, Opened, attempt};
use crate::original::resolve::{Directories, Found, resolve};
use crate::settings::Settings;
use crate::sys;

/// How a rewrite gets its turn at the file.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Turn<'a> {
    /// It takes no lock.
    Skip,
    /// It takes the lock, and waits while that is busy.
    Wait,
    /// Its set holds these locks. If the file's is not among them it takes that itself, but it
    /// never waits: two sets that each held a lock and waited for the other's would deadlock.
    InSet(&'a SetLocks),
}

/// A file whose turn has come.
#[derive(Debug)]
pub(crate) struct Acquired {
    pub found: Found,
    pub opened: Opened,
    /// Whether the lock is in `opened`, as opposed to held by a set or by nobody.
    pub locks_itself: bool,
}

pub(crate) fn acquire(
    path: &Path,
    turn: Turn<'_>,
    settings: &Settings,
    directories: &Directories,
    wait: &mut Wait,
) -> Step<Acquired> {
    loop {
        settings.cancellation.check()?;
        match try_acquire(path, turn, settings, directories, wait) {
            Ok(Some(acquired)) => return Ok(acquired),
            Ok(None) => {}
            // Another client has replaced the file, or its directory, since we looked it up.
            Err(cause) if cause.is(sys::is_stale) => wait.after_move(cause)?,
            Err(cause) => return Err(cause),
        }
    }
}

/// Returns `None` if the path must be resolved again.
fn try_acquire(
    path: &Path,
    turn: Turn<'_>,
    settings: &Settings,
    directories: &Directories,
    wait: &mut Wait,
) -> Step<Option<Acquired>> {
    let mut found = resolve(path, settings.lookup(), directories)?;
    let (locks_itself, is_unguarded_in_set) = match turn {
        Turn::Skip => (false, false),
        Turn::Wait => (true, false),
        Turn::InSet(held) => (!held.contains(&found), held.is_unguarded(&found)),
    };
    loop {
        match attempt(&mut found, settings, locks_itself)? {
            Attempt::Won(mut opened) => {
                opened.is_unguarded |= is_unguarded_in_set;
                return Ok(Some(Acquired { found, opened, locks_itself }));
            }
            Attempt::Moved => {
                wait.after_move(Cause::Conflict(Conflict::KeptReplacing))?;
                return Ok(None);
            }
            Attempt::Busy if matches!(turn, Turn::InSet(_)) => {
                return Err(Cause::Conflict(Conflict::Locked));
            }
            Attempt::Busy => wait.after_busy(path, &found, settings)?,
        }
        // Whoever waits for the name of an existing file does not resolve the path again. A
        // look-up can bar the holder's rename on Windows and SMB, and make NFS move the file aside.
        if !is_locked_by_name(&found) || found.stat.is_none() {
            return Ok(None);
        }
    }
}

//! One attempt to open a file and win its lock, without waiting for its holder.
//!
//! 1. If the file is [locked by name](is_locked_by_name), lock the name.
//! 2. Open the file, if there is one.
//! 3. If we have no lock yet, lock the open file.
//! 4. Check that the name still has what we found. The last holder may have replaced it meanwhile.

use std::fs::File;
use std::sync::Arc;

use crate::cancel::Cancellation;
use crate::error::cause::{During, Step};
use crate::fs::directory::Place;
use crate::lock::held::{Held, Lock, Locking};
use crate::lock::{LOCKING, flock, name};
use crate::original::resolve::{Found, require_regular};
use crate::settings::Settings;
use crate::sys::{self, Access, Stat, if_present};

/// What an attempt has won.
#[derive(Debug)]
pub(crate) struct Opened {
    /// The file, if there is one, and what it was like once we had the lock.
    // This comes first, so that the file is closed before a lock file lets the next rewrite in.
    pub file: Option<(Arc<File>, Stat)>,
    pub lock: Lock,
    /// Whether other rewrites may fail to wait, because the filesystem lacks the lock.
    pub is_unguarded: bool,
}

impl Opened {
    fn new(file: Option<(Arc<File>, Stat)>, held: Held) -> Self {
        Self { file, lock: held.lock, is_unguarded: held.is_unguarded }
    }
}

#[derive(Debug)]
pub(crate) enum Attempt {
    Won(Opened),
    Busy,
    /// The name now leads elsewhere, so a lock on what we found guards nothing.
    Moved,
}

/// Whether the name is locked in place of the file. That is done before the file is opened, so a
/// waiter never has it open.
pub(super) fn is_locked_by_name(found: &Found) -> bool {
    let has_file_locks = sys::HAS_FILE_LOCKS && found.directory.known.capabilities.locks_in_kernel;
    !has_file_locks || !found.is_regular_file()
}

/// Opens the file that was found, if there is one, and locks it if `with_lock`.
///
/// Under a lock file, it updates `found` to whichever regular file has the name by then.
pub(crate) fn attempt(found: &mut Found, settings: &Settings, with_lock: bool) -> Step<Attempt> {
    let cancellation = &settings.cancellation;
    let mut held = Held::NOTHING;
    if with_lock && is_locked_by_name(found) {
        match name::try_lock(found, cancellation)? {
            Locking::Granted(granted) => held = granted,
            Locking::Busy => return Ok(Attempt::Busy),
        }
    }
    if matches!(held.lock, Lock::Sibling { .. }) && found.is_regular_file() {
        // The last holder has probably replaced the file, and this lock is as good for the new one.
        match if_present(found.directory.stat(&found.name)).during("look it up")? {
            Some(now) if require_regular(&now).is_ok() => found.stat = Some(now),
            _ => return Ok(Attempt::Moved),
        }
    }

    // With no lock to guard and no change to detect, any file that had the name will do.
    let takes_any = !with_lock && settings.last_writer_wins();
    let confirm =
        |opened| if takes_any { Ok(Attempt::Won(opened)) } else { confirm(found, opened) };

    let Some(expected) = &found.stat else { return confirm(Opened::new(None, held)) };
    let Some((mut file, access)) = open(found, settings)? else { return Ok(Attempt::Moved) };
    if with_lock && !held.has_lock() {
        match lock_open_file(found, &mut file, access, cancellation)? {
            Locking::Granted(granted) => held = granted,
            Locking::Busy => return Ok(Attempt::Busy),
        }
    }

    let stat = sys::stat_file(&file).during("look it up")?;
    if stat.id != expected.id && !takes_any {
        return Ok(Attempt::Moved);
    }
    require_regular(&stat)?;
    // Another client's write in place may show in neither the size nor the times, so what the
    // kernel has cached cannot be trusted.
    if found.directory.known.capabilities.has_server {
        sys::forget_cached(&file);
    }
    confirm(Opened::new(Some((file, stat)), held))
}

/// As [`attempt`], for a caller that wants only the lock. A lock file then spares it the
/// opening of the user's file, which on a share would make other clients' work wait or fail.
pub(super) fn attempt_lock_only(found: &mut Found, settings: &Settings) -> Step<Attempt> {
    if !found.directory.known.capabilities.locks_in_kernel {
        match name::try_lock(found, &settings.cancellation)? {
            Locking::Granted(held) if held.has_lock() => {
                return Ok(Attempt::Won(Opened::new(None, held)));
            }
            // Only the file lock is left to try, and that needs the file open.
            Locking::Granted(_) => {}
            Locking::Busy => return Ok(Attempt::Busy),
        }
    }
    attempt(found, settings, true)
}

/// Locks our own new file at `place`, before it is renamed over the user's. The file lock of the
/// old file stays with the old inode, and so guards nothing after that rename.
///
/// Returns `None` if no such lock is needed or to be had.
pub(crate) fn lock_successor(place: &Place, settings: &Settings) -> Step<Option<Lock>> {
    // A lock file guards whatever has the name.
    if !place.directory.capabilities.locks_in_kernel {
        return Ok(None);
    }
    let mut found = Found::at(place.directory.open().during(LOCKING)?, place.name.clone());
    found.stat = place.stat().during("find the temporary file")?;
    match attempt(&mut found, settings, true) {
        Ok(Attempt::Won(opened)) => Ok(Some(opened.lock)),
        Ok(Attempt::Busy | Attempt::Moved) => Ok(None),
        // Its new mode may keep us out, and then it keeps other rewrites out too.
        Err(cause) if cause.is(sys::is_denied) => Ok(None),
        Err(cause) => Err(cause),
    }
}

/// Opens the file for reading, and says with which access. Returns `None` if it is gone.
fn open(found: &Found, settings: &Settings) -> Step<Option<(Arc<File>, Access)>> {
    let mut access = if found.link.is_some() {
        Access::ReadThroughLink
    } else if found.directory.known.capabilities.has_server {
        Access::Read
    } else {
        Access::ReadLocally
    };
    let mut opened = found.directory.open_file(&found.name, access);
    // A file that we may not read can still be overwritten. That takes only its permissions.
    let is_unreadable = opened.as_ref().is_err_and(sys::is_denied);
    if is_unreadable && !settings.needs_old_content() && found.link.is_none() {
        access = Access::Metadata;
        opened = found.directory.open_file(&found.name, access);
    }
    let file = if_present(opened).during("read it")?;
    Ok(file.map(|file| (Arc::new(file), access)))
}

/// Takes the best lock that is left for an open file. For most files that is the file lock, and
/// this is their first try. One that is locked by name gets here only if its name had no lock.
fn lock_open_file(
    found: &Found,
    file: &mut Arc<File>,
    access: Access,
    cancellation: &Cancellation,
) -> Step<Locking> {
    let has_tried_name = is_locked_by_name(found);
    // A handle for the metadata alone cannot be locked.
    if access == Access::Metadata {
        if has_tried_name {
            return Ok(Locking::Granted(Held::UNSUPPORTED));
        }
        return name::try_lock(found, cancellation);
    }
    // On SMB the file lock would bar the command from reading the file. And the file behind a
    // symlink that is to be replaced is not the one that changes.
    if found.directory.known.capabilities.bars_open_files || found.link.is_some() {
        return Ok(Locking::Granted(Held::UNSUPPORTED));
    }

    let locking = flock::try_lock(found, file, cancellation)?;
    let is_unsupported = matches!(&locking, Locking::Granted(held) if !held.has_lock());
    if !is_unsupported || has_tried_name {
        return Ok(locking);
    }
    // The name is better than nothing. But it is not the lock that every rewrite of such a file
    // goes by, so we stay unguarded.
    Ok(match name::try_lock(found, cancellation)? {
        Locking::Granted(held) => Locking::Granted(Held { is_unguarded: true, ..held }),
        Locking::Busy => Locking::Busy,
    })
}

/// The attempt is won only if the name still has what was found, now that we hold the lock.
fn confirm(found: &Found, opened: Opened) -> Step<Attempt> {
    if found.is_current()? { Ok(Attempt::Won(opened)) } else { Ok(Attempt::Moved) }
}

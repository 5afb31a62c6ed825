//! One attempt to open a file and win its lock.

use std::fs::File;
use std::sync::Arc;

use crate::error::cause::{During, Step};
use crate::fs::directory::Place;
use crate::lock::flock::lock_file;
use crate::lock::name::lock_name;
use crate::lock::{LOCKING, Lock};
use crate::original::resolve::{Found, require_regular};
use crate::settings::Settings;
use crate::sys::{self, Access, Stat, if_present};

#[derive(Debug, Default)]
pub(crate) struct Opened {
    pub file: Option<(Arc<File>, Stat)>,
    pub lock: Lock,
    /// Whether other rewrites may fail to wait, because the filesystem lacks the lock.
    pub is_unguarded: bool,
}

#[derive(Debug)]
pub(crate) enum Attempt {
    Won(Opened),
    Busy,
    /// The name now leads elsewhere, so a lock on what we found guards nothing.
    Moved,
}

/// Whether the lock is taken before the file is opened, so that a waiter never has it open.
pub(crate) fn is_by_name(found: &Found) -> bool {
    let locks_in_kernel = found.directory.known.capabilities.locks_in_kernel;
    !(sys::HAS_FILE_LOCKS && locks_in_kernel && found.stat.is_some() && found.link.is_none())
}

/// Opens the file that was found, if there is one, and locks it if `with_lock`.
pub(crate) fn attempt(found: &mut Found, settings: &Settings, with_lock: bool) -> Step<Attempt> {
    let mut opened = Opened::default();
    let (by_name, capabilities) = (is_by_name(found), found.directory.known.capabilities);
    if with_lock && by_name && !lock_name(found, settings, &mut opened)? {
        return Ok(Attempt::Busy);
    }
    if matches!(opened.lock, Lock::Sibling { .. }) && found.stat.is_some() && found.link.is_none() {
        // The last holder has probably replaced it, and this lock is as good for the new file.
        match if_present(found.directory.stat(&found.name)).during("look it up")? {
            Some(now) if require_regular(&now).is_ok() => found.stat = Some(now),
            _ => return Ok(Attempt::Moved),
        }
    }
    if let Some(expected) = &found.stat {
        let Some((mut file, access)) = open(found, settings)? else { return Ok(Attempt::Moved) };
        if with_lock && matches!(opened.lock, Lock::None) {
            let is_won = match access {
                Access::Metadata => by_name || lock_name(found, settings, &mut opened)?,
                _ if capabilities.bars_open_files || found.link.is_some() => true,
                _ => lock_file(found, settings, &mut file, &mut opened)?,
            };
            if !is_won {
                return Ok(Attempt::Busy);
            }
        }
        let stat = sys::stat_file(&file).during("look it up")?;
        if stat.id != expected.id {
            return Ok(Attempt::Moved);
        }
        require_regular(&stat)?;
        // Another client's write in place may show in neither the size nor the times.
        if capabilities.has_server {
            sys::forget_cached(&file);
        }
        opened.file = Some((file, stat));
    }
    Ok(if found.is_current()? { Attempt::Won(opened) } else { Attempt::Moved })
}

/// As [`attempt`], for a caller that wants only the lock. A lock file then spares it the
/// opening of the user's file, which on a share would make other clients' work wait or fail.
pub(super) fn attempt_lock(found: &mut Found, settings: &Settings) -> Step<Attempt> {
    if !found.directory.known.capabilities.locks_in_kernel {
        let mut opened = Opened::default();
        if !lock_name(found, settings, &mut opened)? {
            return Ok(Attempt::Busy);
        }
        if !matches!(opened.lock, Lock::None) {
            return Ok(Attempt::Won(opened));
        }
    }
    attempt(found, settings, true)
}

/// Locks our own file at `place`, which the old file's lock does not guard once it has taken
/// that file's name. A lock file guards whatever has the name, and needs no successor.
pub(crate) fn lock_successor(place: &Place, settings: &Settings) -> Step<Option<Lock>> {
    if !place.directory.capabilities.locks_in_kernel {
        return Ok(None);
    }
    let mut found = Found::at(place.directory.open().during(LOCKING)?, place.name.clone());
    found.stat = place.stat().during("find the temporary file")?;
    match attempt(&mut found, settings, true) {
        Ok(Attempt::Won(opened)) => Ok(Some(opened.lock)),
        // Its new mode may keep us out, and then other rewrites too.
        Err(cause) if !cause.is(sys::is_denied) => Err(cause),
        _ => Ok(None),
    }
}

fn open(found: &Found, settings: &Settings) -> Step<Option<(Arc<File>, Access)>> {
    let open = |access| Ok((Arc::new(found.directory.open_file(&found.name, access)?), access));
    let needs_content = settings.needs_old_content();
    let access = match found.link {
        Some(_) => Access::ReadThroughLink,
        None if found.directory.known.capabilities.has_server => Access::Read,
        None => Access::ReadLocally,
    };
    if_present(match open(access) {
        Err(error) if sys::is_denied(&error) && !needs_content && found.link.is_none() => {
            open(Access::Metadata)
        }
        other => other,
    })
    .during("read it")
}

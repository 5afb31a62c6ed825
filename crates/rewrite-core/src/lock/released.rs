//! File locks that are let go of for the time of a follow-up.
//!
//! A follow-up often runs a program that locks the very files which have just changed, as cargo
//! does with `Cargo.lock`. It would wait for us while we wait for it. The locks on the names are
//! ours alone, so they can stay, and they keep other rewrites out.

use std::collections::HashSet;
use std::fs::File;

use crate::error::cause::{During, Step};
use crate::lock::Lock;
use crate::sys::{self, FileId};

const RELEASING: &str = "unlock it for the follow-up";

/// Files whose locks we have released. They stay open, and a drop tries to lock them again.
#[derive(Debug)]
pub(crate) struct ReleasedLocks<'a> {
    files: Vec<&'a File>,
}

impl<'a> ReleasedLocks<'a> {
    /// Releases each of `locks` that is a `flock` on a user's file, unless that file is in `except`.
    pub fn release(locks: impl Iterator<Item = &'a Lock>, except: &HashSet<FileId>) -> Step<Self> {
        let mut released = Self { files: Vec::new() };
        for lock in locks {
            let Lock::File(file, _) = lock else { continue };
            let id = sys::stat_file(file).during(RELEASING)?.id;
            if !except.contains(&id) {
                sys::unlock_file(file).during(RELEASING)?;
                released.files.push(file);
            }
        }
        Ok(released)
    }
}

impl Drop for ReleasedLocks<'_> {
    fn drop(&mut self) {
        for file in &self.files {
            // A server that the follow-up has started may keep the lock for good, so we must not
            // wait. A rollback looks for other programs' changes with or without it.
            let _ = sys::try_lock_file(file);
        }
    }
}

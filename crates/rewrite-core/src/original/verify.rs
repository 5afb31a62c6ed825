//! Telling whether something else has changed the file, or where its path leads.
//!
//! The lock keeps out only other rewrites. If any other program has changed the file since we
//! noted it, committing would lose that change, so it is a conflict. These must all still hold:
//!
//! 1. The path leads to the same name in the same directory.
//! 2. That name has the same inode, or is still free.
//! 3. The file has the same length, first [`HEAD`] bytes, mode and owner. A longer file also has
//!    the same modification time.
//! 4. If its times have moved, there is a harmless reason for that.
//!
//! A guard that fails a correct run is a fault too. So a `touch` or a new hard link is no conflict
//! where we can show that nothing else has happened.

use std::fs::File;
use std::sync::Arc;

use crate::error::EndState;
use crate::error::cause::{Cause, Conflict, During, Failure, Step};
use crate::fs::directory::{Directory, is_lost};
use crate::fs::fingerprint::{HEAD, QuickFingerprint, digest, read_head};
use crate::original::resolve::{Directories, resolve};
use crate::original::{Noted, Origin, Original, attributes_digest};
use crate::settings::Lookup;
use crate::sys::{self, Access, Kind, Stat, if_present};

impl Original {
    /// Fails with a conflict if the file is no longer as noted, or the path no longer leads to it.
    pub fn verify(&self) -> Step<()> {
        if self.last_writer_wins || matches!(self.origin, Origin::Nowhere) {
            return Ok(());
        }
        // The path is looked at first, so that the look at the file comes closest to the commit.
        // But if both have changed, the error is about the file.
        let is_redirected = self.is_redirected()?;
        match self.noted() {
            Some(noted) => self.verify_file(noted)?,
            None => {
                self.verify_identity()?;
            }
        }
        if is_redirected {
            return Err(Cause::Conflict(Conflict::Redirected));
        }
        Ok(())
    }

    /// Makes the failure of a command or a closure, which could have changed the file itself. If
    /// the file has changed, the failure says so, and does not claim that it is as it was.
    pub fn after_others(&self, cause: Cause) -> Failure {
        match self.verify() {
            Err(Cause::Conflict(_)) => cause.leaving(EndState::ChangedByOthers),
            _ => cause.into(),
        }
    }

    /// Opens the old file again, with a cursor of its own and without our lock. It is a conflict if
    /// the name has another file by now, unless the last writer wins.
    pub fn reopen(&self) -> Step<File> {
        let access = if self.link.is_some() { Access::ReadThroughLink } else { Access::Read };
        let opened = self.open_directory()?.open_file(&self.place.name, access);
        let file = match if_present(opened) {
            Ok(Some(file)) => file,
            Ok(None) => return Err(Cause::Conflict(Conflict::Removed)),
            Err(error) => {
                // A symlink in its place or a new mode explains more than the error does.
                self.verify_identity_and_mode()?;
                return Err(error).during("read it");
            }
        };
        let found = sys::stat_file(&file).during("look it up")?;
        if !self.is_old_file(&found) && !self.last_writer_wins {
            return Err(Cause::Conflict(Conflict::Replaced));
        }
        Ok(file)
    }

    fn verify_file(&self, noted: &Noted) -> Step<()> {
        // Opening it afresh makes a network filesystem ask its server.
        let file =
            if self.capabilities().has_server { Arc::new(self.reopen()?) } else { self.file()? };
        let old = &noted.stat;
        let now = self.verify_fingerprint(&file, noted)?;

        // Our own read fetches a placeholder, which moves its change time.
        let have_times_moved = now.changed != old.changed || now.modified != old.modified;
        if !have_times_moved || old.is_placeholder {
            return Ok(());
        }
        if !self.are_new_times_harmless(&file, noted, &now)? {
            return Err(Cause::Conflict(Conflict::Changed));
        }
        // What moved the modification time may have been a write that came just after our read.
        if now.modified != old.modified {
            self.verify_fingerprint(&file, noted)?;
        }
        Ok(())
    }

    /// Compares the file's identity, content and permissions, and returns its present `stat`.
    fn verify_fingerprint(&self, file: &File, noted: &Noted) -> Step<Stat> {
        let head = read_head(file, noted.stat.len).during("read it")?;
        let head_digest = digest(&head);
        // This comes last, so that the least time passes between the look and the commit.
        let stat = self.verify_identity()?.unwrap_or(noted.stat);

        let before = noted.fingerprint();
        let now = QuickFingerprint::new(&stat, Some(head_digest));
        // Our own read fetches a placeholder, which changes the attributes that are its mode.
        let has_same_permissions =
            noted.stat.is_placeholder || before.permissions == now.permissions;
        if !before.has_content_of(&now) || !has_same_permissions {
            return Err(Cause::Conflict(Conflict::Changed));
        }
        Ok(stat)
    }

    /// Judges a file whose fingerprint is the same, but whose times have moved.
    ///
    /// Two changes show in nothing else: new attributes, and a write past the digest after which
    /// the modification time was reset. So new times are harmless if we can rule out both, or if a
    /// hard link explains them and the attributes are not known to differ.
    fn are_new_times_harmless(&self, file: &File, noted: &Noted, now: &Stat) -> Step<bool> {
        let is_explained_by_link = noted.is_relinked || now.links != noted.stat.links;
        let Some(before) = noted.attributes_digest else { return Ok(is_explained_by_link) };
        if attributes_digest(file, &self.place.directory)? != Some(before) {
            return Ok(false);
        }
        let is_all_content_compared = noted.stat.len <= HEAD;
        Ok(is_all_content_compared || is_explained_by_link)
    }

    /// Fails unless the name has the inode that we noted, or is still free. Returns the present
    /// `stat` of the old file, if there was one.
    fn verify_identity(&self) -> Step<Option<Stat>> {
        let mut now = self.place.stat().during("look it up")?;
        // A symlink that is to be replaced must be the same, and so must the file behind it.
        if let Some(link) = self.link {
            if now.is_none_or(|entry| entry.id != link) {
                return Err(Cause::Conflict(Conflict::Replaced));
            }
            if self.old().is_none() {
                return Ok(None);
            }
            now = if_present(sys::stat_path(&self.place.path())).during("look it up")?;
        }
        match (self.old(), now) {
            (None, None) => Ok(None),
            (None, Some(_)) => Err(Cause::Conflict(Conflict::Created)),
            (Some(_), None) => Err(Cause::Conflict(Conflict::Removed)),
            (Some(_), Some(now)) if self.is_old_file(&now) => Ok(Some(now)),
            (Some(_), Some(_)) => Err(Cause::Conflict(Conflict::Replaced)),
        }
    }

    /// Whether `found` is the file that we noted, as far as its id can tell.
    fn is_old_file(&self, found: &Stat) -> bool {
        let Some(old) = self.old() else { return false };
        if found.id == old.id {
            return true;
        }
        // Where ids do not last, one that we have not held on to says nothing. The comparison of
        // the content and the times then decides alone.
        self.was_closed
            && self.capabilities().renumbers_files
            && found.kind == Kind::File
            && found.id.device == old.id.device
    }

    fn verify_identity_and_mode(&self) -> Step<()> {
        match (self.old(), self.verify_identity()?) {
            (Some(old), Some(now)) if old.mode != now.mode => {
                Err(Cause::Conflict(Conflict::Changed))
            }
            _ => Ok(()),
        }
    }

    /// Whether another program has made the path lead elsewhere, by repointing a symlink or by
    /// renaming a directory on the way.
    fn is_redirected(&self) -> Step<bool> {
        if self.path_leads_here()? {
            return Ok(false);
        }
        // After our own `chdir`, a relative path says nothing about others.
        let have_we_moved =
            self.path.is_relative() && std::env::current_dir().ok() != self.working_directory;
        Ok(!have_we_moved)
    }

    fn path_leads_here(&self) -> Step<bool> {
        let directory = &self.place.directory;
        if !self.is_behind_link {
            let is_bare_name = directory.path.as_os_str() == ".";
            return Ok(is_bare_name || is_at_its_path(directory)?);
        }
        match resolve(&self.path, Lookup::default(), &Directories::default()) {
            Ok(now) => {
                let found = &now.directory.known;
                Ok(directory.is_found(&found.path, &found.stat) && now.name == self.place.name)
            }
            // A failed call says nothing about the path, unless it says that the path leads nowhere.
            Err(cause @ Cause::Io { .. }) if !cause.is(is_lost) => Err(cause),
            Err(_) => Ok(false),
        }
    }
}

fn is_at_its_path(directory: &Directory) -> Step<bool> {
    match sys::stat_path(&directory.path) {
        Ok(found) => Ok(directory.is_found(&directory.path, &found)),
        Err(error) if is_lost(&error) => Ok(false),
        Err(error) => Err(error).during("look it up"),
    }
}

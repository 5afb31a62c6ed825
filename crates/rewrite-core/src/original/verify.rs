//! Telling whether something else has changed the file, or where its path leads.

use std::fs::File;
use std::path::Path;
use std::sync::Arc;

use crate::error::EndState;
use crate::error::cause::{Cause, Conflict, During, Failure, Step};
use crate::fs::directory::is_lost;
use crate::fs::fingerprint::{HEAD, QuickFingerprint, digest, read_head};
use crate::original::resolve::{Directories, resolve};
use crate::original::{Noted, Origin, Original, attributes_digest};
use crate::settings::Lookup;
use crate::sys::{self, Access, FileId, Stat, if_present};

impl Original {
    /// The existing file, with a cursor of its own and without our lock.
    pub fn reopen(&self) -> Step<File> {
        let access = if self.link.is_some() { Access::ReadThroughLink } else { Access::Read };
        let opened = if_present(self.open_directory()?.open_file(&self.place.name, access));
        if opened.is_err() {
            // A symlink in its place or a new mode explains more than the error does.
            let is_same = |now: Stat| self.old().is_some_and(|old| old.mode == now.mode);
            if !self.entry_now()?.is_none_or(is_same) {
                return Err(Cause::Conflict(Conflict::Changed));
            }
        }
        let file = opened.during("read it")?.ok_or(Cause::Conflict(Conflict::Removed))?;
        let is_the_same =
            Some(sys::stat_file(&file).during("look it up")?.id) == self.old().map(|old| old.id);
        if is_the_same || self.last_writer_wins {
            Ok(file)
        } else {
            Err(Cause::Conflict(Conflict::Replaced))
        }
    }

    /// Fails if the file is no longer as noted, or the path no longer leads to it.
    pub fn verify(&self) -> Step<()> {
        if self.last_writer_wins || matches!(self.origin, Origin::Nowhere) {
            return Ok(());
        }
        let path_is_true = self.path_still_leads_here()?;
        match self.noted() {
            Some(noted) => self.verify_file(noted)?,
            None => drop(self.entry_now()?),
        }
        if path_is_true { Ok(()) } else { Err(Cause::Conflict(Conflict::Redirected)) }
    }

    fn verify_file(&self, noted: &Noted) -> Step<()> {
        // Opening it afresh makes a network filesystem ask its server.
        let file =
            if self.capabilities().has_server { Arc::new(self.reopen()?) } else { self.file()? };
        let (old, before) = (&noted.stat, QuickFingerprint::new(&noted.stat, noted.content));
        let look = || -> Step<(Stat, bool)> {
            let content = digest(&read_head(&file, old.len).during("read it")?);
            // This comes last, so that the least time passes between the look and the commit.
            let now = self.entry_now()?.unwrap_or(*old);
            let print = QuickFingerprint::new(&now, Some(content));
            // Our own read fetches a placeholder, which changes its attributes and its change time.
            let has_permissions = old.is_placeholder || before.permissions == print.permissions;
            Ok((now, before.has_content_of(&print) && has_permissions))
        };
        let (now, mut is_same) = look()?;
        if is_same
            && !old.is_placeholder
            && (now.changed, now.modified) != (old.changed, old.modified)
        {
            // Past the digest, only the change time shows a write whose modification time was reset.
            let is_explained = noted.is_relinked || now.links != old.links;
            let attributes = || attributes_digest(&file, &self.place.directory);
            is_same = match noted.attributes {
                Some(before) if attributes()? != Some(before) => false,
                Some(_) => is_explained || noted.stat.len <= HEAD,
                None => is_explained,
            };
            // What moved the times may have been a write that came just after our read.
            is_same = is_same && (now.modified == old.modified || look()?.1);
        }
        if is_same { Ok(()) } else { Err(Cause::Conflict(Conflict::Changed)) }
    }

    /// The file that we noted, as it is now. It fails if the name has anything else.
    fn entry_now(&self) -> Step<Option<Stat>> {
        let mut now = self.place.stat().during("look it up")?;
        if self.link.is_some() && self.link == now.map(|link| link.id) {
            let Some(_) = self.old() else { return Ok(None) };
            now = if_present(sys::stat_path(&self.place.path())).during("look it up")?;
        } else if self.link.is_some() {
            return Err(Cause::Conflict(Conflict::Replaced));
        }
        Err(Cause::Conflict(match (self.old(), now) {
            (None, Some(_)) => Conflict::Created,
            (Some(_), None) => Conflict::Removed,
            (Some(old), Some(now)) if old.id != now.id => Conflict::Replaced,
            _ => return Ok(now),
        }))
    }

    /// For the failure of a command or closure, which could have changed the file itself.
    pub fn after_others(&self, cause: Cause) -> Failure {
        match self.verify() {
            Err(Cause::Conflict(_)) => cause.leaving(EndState::ChangedByOthers),
            _ => cause.into(),
        }
    }

    /// A symlink may have been repointed, or a directory on the way renamed.
    fn path_still_leads_here(&self) -> Step<bool> {
        let directory = &self.place.directory;
        let leads_here = if self.is_behind_link {
            self.link_still_names_it()?
        } else {
            directory.path.as_os_str() == "." || id_at(&directory.path)? == Some(directory.stat.id)
        };
        // After our own `chdir`, a relative path says nothing about others.
        Ok(leads_here
            || (self.path.is_relative() && std::env::current_dir().ok() != self.working_directory))
    }

    fn link_still_names_it(&self) -> Step<bool> {
        match resolve(&self.path, Lookup::default(), &Directories::default()) {
            Ok(now) => {
                Ok(now.directory.known.is(&self.place.directory) && now.name == self.place.name)
            }
            Err(cause @ Cause::Io { .. }) if !cause.is(is_lost) => Err(cause),
            Err(_) => Ok(false),
        }
    }
}

fn id_at(path: &Path) -> Step<Option<FileId>> {
    match sys::stat_path(path) {
        Err(error) if is_lost(&error) => Ok(None),
        stat => Ok(Some(stat.during("look it up")?.id)),
    }
}

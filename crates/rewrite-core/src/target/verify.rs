//! Telling whether something else has changed the file, or where its path leads.

use std::fs::File;
use std::path::Path;

use super::directory::is_lost;
use super::parents::Parents;
use super::resolve::resolve;
use super::snapshot::Comparison;
use super::{Origin, Target};
use crate::error::cause::{Cause, During, Step};
use crate::options::Settings;
use crate::sys::{self, Access, FileId, Storage, if_present};

impl Target {
    /// The existing file, with a cursor of its own and without our lock.
    pub fn reopen(&self) -> Step<File> {
        let access = if self.link.is_some() { Access::ReadThroughLink } else { Access::Read };
        let opened = if_present(self.open_directory()?.open_file(&self.place.name, access));
        if opened.is_err() {
            // A symlink in its place or a new mode explains more than the error does.
            self.verify_entry(Comparison::AfterOurLinks)?;
        }
        let file = opened.during("read it")?.ok_or(Cause::Conflict("removed"))?;
        let is_the_same =
            Some(sys::stat_file(&file).during("look it up")?.id) == self.old().map(|old| old.id);
        if is_the_same || self.last_writer_wins {
            Ok(file)
        } else {
            Err(Cause::Conflict("replaced"))
        }
    }

    /// Fails if the file is no longer as noted, or the path no longer leads to it.
    pub fn verify(&self, comparison: Comparison) -> Step<()> {
        if self.last_writer_wins || matches!(self.origin, Origin::Nowhere) {
            return Ok(());
        }
        if let Origin::Existing(snapshot) = &self.origin {
            let has_same_head = match self.place.directory.storage {
                Storage::Local => snapshot.has_same_head(&*self.file()?)?,
                // Opening it afresh makes a network filesystem ask its server.
                _ => snapshot.has_same_head(&self.reopen()?)?,
            };
            if !has_same_head {
                return Err(Cause::Conflict("changed"));
            }
        }
        let path_is_true = self.path_still_leads_here()?;
        // This comes last, so that the least time passes between the look and the commit.
        self.verify_entry(comparison)?;
        if path_is_true { Ok(()) } else { Err(Cause::Conflict("moved or redirected")) }
    }

    fn verify_entry(&self, comparison: Comparison) -> Step<()> {
        let mut now = self.place.stat().during("look it up")?;
        if self.link.is_some() && self.link == now.map(|link| link.id) {
            let Some(_) = self.old() else { return Ok(()) };
            now = if_present(sys::stat_path(&self.place.path())).during("look it up")?;
        } else if self.link.is_some() {
            return Err(Cause::Conflict("replaced"));
        }
        let verb = match (&self.origin, now) {
            (Origin::Missing, Some(_)) => "created",
            (Origin::Existing(_), None) => "removed",
            (Origin::Existing(old), Some(now)) if old.stat.id != now.id => "replaced",
            (Origin::Existing(old), Some(now)) if !old.has_same_stat(&now, comparison) => "changed",
            _ => return Ok(()),
        };
        Err(Cause::Conflict(verb))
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
        match resolve(&self.path, &Settings::default(), &Parents::default()) {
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

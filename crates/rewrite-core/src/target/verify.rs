//! Telling whether something else has changed the file, or where its path leads.

use std::fs::File;
use std::path::Path;

use super::directory::is_lost;
use super::{Comparison, Directories, Origin, Target, resolve};
use crate::error::cause::{Cause, During, Step};
use crate::sys::{self, Access, FileId, Stat, if_present};

impl Target {
    /// The existing file, with a cursor of its own and without our lock.
    pub fn reopen(&self) -> Step<File> {
        let opened = if_present(self.open_directory()?.open_file(&self.name, Access::Read));
        if opened.is_err() {
            // A symlink in its place or a new mode explains more than the error does.
            self.verify_stat(Comparison::AfterOurLinks)?;
        }
        let file = opened.during("read it")?.ok_or(Cause::Conflict("removed"))?;
        if Some(sys::stat_file(&file).during("look it up")?.id) != self.old().map(|old| old.id) {
            return Err(Cause::Conflict("replaced"));
        }
        Ok(file)
    }

    /// Fails if the file is no longer as noted, or the path no longer leads to it.
    pub fn verify(&self, comparison: Comparison) -> Step<()> {
        match &self.origin {
            Origin::Nowhere => return Ok(()),
            // Opening afresh makes a network filesystem ask its server.
            Origin::Existing(snapshot) if !snapshot.has_same_head(&self.reopen()?)? => {
                return Err(Cause::Conflict("changed"));
            }
            Origin::Existing(_) | Origin::Missing => {}
        }
        let path_is_true = self.path_still_leads_here()?;
        // Last, so that the least time passes between this look and the commit.
        self.verify_stat(comparison)?;
        if path_is_true { Ok(()) } else { Err(Cause::Conflict("moved or redirected")) }
    }

    fn verify_stat(&self, comparison: Comparison) -> Step<()> {
        let now = if_present(self.open_directory()?.stat(&self.name)).during("look it up")?;
        Err(Cause::Conflict(match (&self.origin, now) {
            (Origin::Missing, Some(_)) => "created",
            (Origin::Existing(_), None) => "removed",
            (Origin::Existing(old), Some(now)) if old.stat.id != now.id => "replaced",
            (Origin::Existing(old), Some(now)) if !old.has_same_stat(&now, comparison) => "changed",
            _ => return Ok(()),
        }))
    }

    /// A symlink may have been repointed, or a directory on the way renamed.
    fn path_still_leads_here(&self) -> Step<bool> {
        let leads_here = match self.old() {
            Some(Stat { id, .. }) => id_at(&self.path)? == Some(*id),
            None => {
                id_at(&self.path)?.is_none()
                    && id_at(&self.directory.path)? == Some(self.directory.id)
            }
        };
        // After our own `chdir`, a relative path says nothing about others.
        Ok((leads_here && (!self.is_behind_link || self.link_still_names_it()?))
            || (self.path.is_relative() && std::env::current_dir().ok() != self.working_directory))
    }

    /// Ids cannot tell two missing files apart, nor two hard links of one file.
    fn link_still_names_it(&self) -> Step<bool> {
        match resolve(&self.path, &self.settings, &Directories::default()) {
            Ok(now) => Ok(now.directory.known.id == self.directory.id && now.name == self.name),
            Err(Cause::Io { action, source }) if !is_lost(&source) => {
                Err(Cause::io(action, source))
            }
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

//! The *source*: a finished file of the caller's, which is to become the new content.
//!
//! It may be the only copy, so it keeps its name until the commit has succeeded. The commit can
//! rename the source itself into place, and then first gives it the permissions that the user's
//! file is to have. If the commit fails after that, a drop gives the source its own back.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::error::cause::{Cause, During, Step};
use crate::fs::directory::{OpenDirectory, Place, is_lost, parent_and_name};
use crate::fs::fingerprint::{QuickFingerprint, digest, read_head};
use crate::fs::metadata;
use crate::fs::transfer::{BLOCK, Zeroes};
use crate::sys::{self, Access, Kind, Metadata, Overrides, OwningProcess, Stat};

#[derive(Debug)]
pub(crate) struct SourceFile {
    /// The path as the caller gave it.
    path: PathBuf,
    pub place: Place,
    /// As we found it.
    pub stat: Stat,
    /// What it must still be like. Its permissions and time follow our own changes.
    expected: QuickFingerprint,
    /// It is closed before the rename, and while a set waits for its other files.
    file: Option<Arc<File>>,
    /// Its own metadata, from the moment that we may have changed that.
    own_metadata: Option<Metadata>,
    /// Whether it is itself to be renamed into place, as opposed to a copy of it.
    pub is_adopted: bool,
    /// A forked child leaves its parent's source alone.
    owner: OwningProcess,
}

impl SourceFile {
    /// Opens a regular file, and never follows a symlink to one: only the link would be removed.
    pub fn open(path: &Path) -> Step<(Self, OpenDirectory)> {
        let failed = |source| Cause::Source { action: "open", path: path.into(), source };
        if sys::stat_link(path).map_err(failed)?.kind != Kind::File {
            return Err(Cause::SourceNotAFile(path.into()));
        }
        let (directory, name) = parent_and_name(path).map_err(failed)?;
        let file = open_for_syncing(&directory.known.place(name)).map_err(failed)?;
        let stat = sys::stat_file(&file).map_err(failed)?;
        if stat.kind != Kind::File {
            return Err(Cause::SourceNotAFile(path.into()));
        }
        // This notes the real path, by which the directory is found again even after a `chdir`.
        directory.known.real_path();
        let source = Self {
            path: path.into(),
            place: directory.known.place(name),
            stat,
            expected: fingerprint_of(&file).map_err(failed)?,
            file: Some(Arc::new(file)),
            own_metadata: None,
            is_adopted: false,
            owner: OwningProcess::this_process(),
        };
        Ok((source, directory))
    }

    pub fn error(&self, action: &'static str, source: io::Error) -> Cause {
        Cause::Source { action, path: self.path.clone(), source }
    }

    pub fn file(&self) -> Step<Arc<File>> {
        self.file.clone().ok_or_else(|| self.error("read", io::ErrorKind::NotFound.into()))
    }

    pub fn close(&mut self) {
        self.file = None;
    }

    /// A copy of a file with holes gets holes too.
    pub fn zeroes(&self) -> Zeroes {
        let has_holes = self.stat.allocated.saturating_add(BLOCK as u64) <= self.stat.len;
        let shows_blocks = !self.place.directory.capabilities.has_server;
        if has_holes && shows_blocks { Zeroes::LeaveHoles } else { Zeroes::Write }
    }

    /// What its name has now, if that is still this file.
    pub fn stat_by_name(&self) -> Step<Option<Stat>> {
        let now = match self.place.stat() {
            Err(error) if is_lost(&error) => None,
            other => other.map_err(|error| self.error("look up", error))?,
        };
        Ok(now.filter(|now| self.may_be(now)))
    }

    /// Where ids do not last, the comparison of the content decides alone.
    fn may_be(&self, found: &Stat) -> bool {
        let may_be_renumbered =
            self.place.directory.capabilities.renumbers_files && self.file.is_none();
        found.id == self.stat.id || (may_be_renumbered && found.kind == Kind::File)
    }

    /// Fails if the open file has been written to since it was staged.
    pub fn verify_content(&self) -> Step<()> {
        let now = fingerprint_of(&*self.file()?).map_err(|error| self.error("read", error))?;
        if self.expected.has_content_of(&now) { Ok(()) } else { Err(self.changed()) }
    }

    /// Fails unless `place`, which is about to be renamed, is this file as we have left it.
    pub fn verify_at(&self, place: &Place) -> Step<()> {
        match QuickFingerprint::at(place).map_err(|error| self.error("read", error))? {
            Some(now)
                if self.expected.has_content_of(&now)
                    && self.expected.permissions == now.permissions =>
            {
                Ok(())
            }
            _ => Err(self.changed()),
        }
    }

    fn changed(&self) -> Cause {
        Cause::SourceChanged(self.path.clone())
    }

    /// Notes its metadata, which we are about to change.
    pub fn remember_metadata(&mut self) -> Step<&Metadata> {
        let own = metadata::read(&*self.file()?, &self.stat)?;
        Ok(self.own_metadata.insert(own))
    }

    /// Takes the id, the permissions and the time that it has now for our own doing.
    pub fn note_own_change(&mut self) -> Step<()> {
        let now = sys::stat_file(&*self.file()?).during("look at the new content")?;
        // An overlay has copied it up, if it was in a lower layer.
        self.stat.id = now.id;
        self.expected = QuickFingerprint {
            len: self.expected.len,
            ..QuickFingerprint::new(&now, self.expected.head_digest)
        };
        Ok(())
    }

    /// Gives `file`, which is the source, its own metadata back.
    pub fn restore_metadata(&mut self, file: &File) -> Step<()> {
        const RESTORING: &str = "give the source its permissions back";
        let Some(own) = self.own_metadata.take() else { return Ok(()) };
        let now = sys::stat_file(file).during(RESTORING)?;
        metadata::read(file, &now)?.strip(file).during(RESTORING)?;
        own.apply_to(file, Overrides::default()).during(RESTORING)?;
        metadata::set_times(file, &self.stat)?;
        Ok(())
    }

    /// Removes its name, once the user's file has its content for good. It fails, and leaves the
    /// source, if that has been written to since.
    pub fn remove(mut self) -> Step<()> {
        // Its metadata may be that of the user's file now.
        self.own_metadata = None;
        self.close();
        if self.stat_by_name()?.is_none() {
            return Ok(()); // It was renamed, or the caller has used the name for another file.
        }
        let now = QuickFingerprint::at(&self.place).map_err(|error| self.error("read", error))?;
        if now.is_some_and(|now| !self.expected.has_content_of(&now)) {
            return Err(self.changed());
        }
        self.place.remove().map_err(|error| self.error("remove", error))
    }

    fn restore_after_failure(&mut self) -> Step<()> {
        // With a second link it may be the user's file, after a rollback that has failed.
        if self.stat_by_name()?.is_some_and(|now| now.links == 1) {
            let file = open_for_syncing(&self.place).map_err(|error| self.error("open", error))?;
            self.restore_metadata(&file)?;
        }
        Ok(())
    }
}

impl Drop for SourceFile {
    fn drop(&mut self) {
        if self.own_metadata.is_some() && self.owner.is_this_process() {
            // The content is safe either way, and an earlier error is on its way to the caller.
            let _ = self.restore_after_failure();
        }
    }
}

/// Windows syncs only a file that is open for writing.
pub(crate) fn open_for_syncing(place: &Place) -> io::Result<File> {
    if !sys::HAS_MODES {
        match place.open(Access::ReadWrite) {
            Err(error) if sys::is_irreplaceable(&error) => {}
            opened => return opened,
        }
    }
    place.open(Access::Read)
}

fn fingerprint_of(file: &File) -> io::Result<QuickFingerprint> {
    let stat = sys::stat_file(file)?;
    Ok(QuickFingerprint::new(&stat, Some(digest(&read_head(file, stat.len)?))))
}

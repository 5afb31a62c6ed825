//! An old file that has a name of ours, so that it can be restored, looked at or kept.

use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use filetime::FileTime;

use crate::error::cause::{During, Step};
use crate::fs::copy::Source;
use crate::fs::directory::{Directory, Place};
use crate::fs::fingerprint::{QuickFingerprint, read_head};
use crate::fs::metadata;
use crate::fs::names::Unique;
use crate::fs::temp::TempName;
use crate::original::writers::Writers;
use crate::outcome::Warnings;
use crate::rewrite::Rewrite;
use crate::sys::{self, Access, FileId, Loss, if_present};

/// A drop removes it, until the file's own name has gone to another.
#[derive(Debug)]
pub(crate) struct Aside {
    pub name: TempName,
    kind: Kept,
}

#[derive(Debug)]
enum Kept {
    /// A hard link, with the modification time that it showed at first. gVisor shows another time
    /// through a new link, so a later look can be compared only with this one.
    Link(FileTime),
    /// A copy, with what it lacks.
    Copy(Box<[Loss]>),
}

impl Aside {
    /// A hard link to what has `place`, at `at` or else beside it. `None` if there is no such
    /// file, or it cannot have one.
    pub fn link(place: &Place, at: Option<&Place>) -> io::Result<Option<Self>> {
        let name = match if_present(TempName::link(place, at)) {
            Err(error) if sys::is_unlinkable(&error) => None,
            linked => linked?,
        };
        let Some(name) = name else { return Ok(None) };
        let stat = name.place.stat()?.ok_or(io::ErrorKind::NotFound)?;
        Ok(Some(Self { name, kind: Kept::Link(stat.modified) }))
    }

    /// As `link`, with a copy if need be.
    pub fn link_or_copy(
        place: &Place,
        at: Option<&Place>,
        rewrite: &mut Rewrite,
        action: &'static str,
    ) -> Step<Option<Self>> {
        match Self::link(place, at).during(action)? {
            None => Self::copy(place, at, u64::MAX, rewrite, action),
            link => Ok(link),
        }
    }

    /// A synced copy of at most `most` bytes, with the metadata. It is for an emergency, in
    /// which its content matters more than its losses.
    pub fn copy(
        place: &Place,
        at: Option<&Place>,
        most: u64,
        Rewrite { original, settings, warnings, .. }: &mut Rewrite,
        action: &'static str,
    ) -> Step<Option<Self>> {
        let Some(file) = if_present(place.open(Access::Read)).during(action)? else {
            return Ok(None);
        };
        let mut stat = sys::stat_file(&file).during(action)?;
        stat.len = stat.len.min(most);
        let source =
            Source { file: &file, stat: &stat, zeroes: original.zeroes(), widest_mode: None };
        let directory = at.unwrap_or(place).directory.open().during(action)?;
        let mut copy = source.copy_into(&directory, at.cloned(), &settings.cancellation, action)?;
        copy.losses.extend((stat.links > 1).then(|| Loss::of_attribute("its hard links")));
        settings.durability.sync_and_close(copy.file, warnings).during(action)?;
        Ok(Some(Self { name: copy.name, kind: Kept::Copy(copy.losses.into()) }))
    }

    /// A copy that needs no look at its losses.
    pub fn adopt(name: TempName) -> Self {
        Self { name, kind: Kept::Copy(Box::default()) }
    }

    pub fn is_link(&self) -> bool {
        matches!(self.kind, Kept::Link(_))
    }

    /// What restoring it does not bring back, in words.
    pub fn lacks(&self) -> Option<String> {
        match &self.kind {
            Kept::Link(_) => None,
            Kept::Copy(losses) => metadata::in_words(losses.iter()),
        }
    }

    /// Whether the file, which was as `before` says when it was linked, has been written to.
    pub fn is_written(&self, before: QuickFingerprint) -> io::Result<bool> {
        let Kept::Link(modified) = self.kind else { return Ok(false) };
        let own = &self.name.place;
        // A new name has nothing cached. If none can be made, ours gives the best answer there is.
        let fresh = own.directory.capabilities.caches_each_name.then(|| TempName::link(own, None));
        let fresh = fresh.and_then(Result::ok);
        let place = fresh.as_ref().map_or(own, |fresh| &fresh.place);
        let Some(now) = place.stat()? else { return Ok(false) };
        let head = || read_head(&place.open(Access::Read)?, before.len);
        QuickFingerprint { modified, ..before }.is_outdated_by(&now, &head)
    }

    /// Whether anyone has the file open for writing. `id` is what its own name showed.
    ///
    /// On FUSE and 9p the kernel takes our name for another file, so a lease shows nothing. 9p
    /// passes for a local disk, so where a writer `is_likely`, `/proc` gets the last word.
    pub fn has_writer(&self, id: FileId, writers: &Writers, is_likely: bool) -> bool {
        let capabilities = self.name.place.directory.capabilities;
        let is_same_node = self.is_link() && !capabilities.has_server;
        let handle = is_same_node.then(|| self.name.place.open(Access::Read).ok()).flatten();
        writers.has_any(id, handle.as_ref(), capabilities)
            || (is_likely && writers.of(id).next().is_some())
    }

    pub fn discard(mut self, warnings: &mut Warnings) {
        self.name.remove_or_warn(warnings);
    }

    /// Gives it a lasting name in `directory`, or else leaves it the one that it has.
    pub fn keep(mut self, reason: Unique, directory: &Arc<Directory>) -> PathBuf {
        self.name.keep();
        let moved = reason.claim(&mut |name| self.name.move_to(directory.place(name)));
        // The caller names it in any case, and the content is safe under either name.
        let _ = moved.and_then(|_| directory.sync_names());
        self.name.place.path()
    }

    /// Leaves it where it is.
    pub fn leave(mut self) -> Option<PathBuf> {
        self.name.keep();
        self.name.place.path_unless_gone()
    }
}

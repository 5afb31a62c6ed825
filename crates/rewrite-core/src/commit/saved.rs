//! A file that is about to lose its name, saved under a name of ours.
//!
//! That is how an old file or an earlier backup can be put back, looked at once more, or left to
//! the user. A hard link is best, since it is the very file and costs no space. Where none is
//! allowed, or the inode itself is going to change, a copy has to do.

use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use filetime::FileTime;

use crate::commit::loggers::Suspicion;
use crate::error::cause::{During, Step};
use crate::fs::copy::Source;
use crate::fs::directory::{Directory, Place};
use crate::fs::fingerprint::{QuickFingerprint, read_head};
use crate::fs::metadata;
use crate::fs::names::RandomName;
use crate::fs::temp::TempName;
use crate::original::writers::Writers;
use crate::outcome::Warnings;
use crate::rewrite::Rewrite;
use crate::sys::{self, Access, FileId, Loss, if_present};

/// A drop removes it, until the file has lost its own name and ours is the only one.
#[derive(Debug)]
pub(crate) struct SavedFile {
    pub name: TempName,
    form: Form,
}

#[derive(Debug)]
enum Form {
    /// A hard link, with the modification time that it showed at first. gVisor shows another time
    /// through a new link, so a later look can be compared only with this one.
    Link(FileTime),
    /// A copy, with what it lacks of the metadata.
    Copy(Box<[Loss]>),
}

/// How much of a file a copy takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Extent {
    Whole,
    /// The metadata, and one byte so that no sweep of empty files takes the copy.
    Metadata,
}

impl SavedFile {
    /// Links what has `place` to `at`, or else to a temporary name beside it. It returns `None` if
    /// there is no such file, or it cannot have a hard link.
    pub fn link(place: &Place, at: Option<&Place>) -> io::Result<Option<Self>> {
        let name = match TempName::link(place, at) {
            Ok(name) => name,
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            Err(error) if sys::is_unlinkable(&error) => return Ok(None),
            Err(error) => return Err(error),
        };
        let stat = name.place.stat()?.ok_or(io::ErrorKind::NotFound)?;
        Ok(Some(Self { name, form: Form::Link(stat.modified) }))
    }

    /// As [`link`](Self::link), with a copy if need be. `action` names the step in an error.
    ///
    /// The copy may be renamed back, so it is made in the file's own directory. Only there is it
    /// sure to get the group that a setgid directory hands down, which may not be ours to set.
    pub fn link_or_copy(
        place: &Place,
        at: Option<&Place>,
        rewrite: &mut Rewrite,
        action: &'static str,
    ) -> Step<Option<Self>> {
        match rewrite.original.follow_copy_up(|| Self::link(place, at))?.during(action)? {
            Some(link) => Ok(Some(link)),
            None => Self::copy(place, &place.directory, at, Extent::Whole, rewrite, action),
        }
    }

    /// Makes a synced copy with the metadata in `made_in`, and moves it to `at` if that is given.
    /// It returns `None` if there is no such file.
    ///
    /// No loss of metadata is refused: the copy is for an emergency, in which the content matters more.
    pub fn copy(
        place: &Place,
        made_in: &Arc<Directory>,
        at: Option<&Place>,
        extent: Extent,
        rewrite: &mut Rewrite,
        action: &'static str,
    ) -> Step<Option<Self>> {
        let Rewrite { original, settings, warnings, .. } = rewrite;
        let Some(file) = if_present(place.open(Access::Read)).during(action)? else {
            return Ok(None);
        };
        let mut stat = sys::stat_file(&file).during(action)?;
        if extent == Extent::Metadata {
            stat.len = stat.len.min(1);
        }
        let source =
            Source { file: &file, stat: &stat, zeroes: original.zeroes(), widest_mode: None };
        let directory = made_in.open().during(action)?;
        let mut copy = source.copy_into(&directory, at.cloned(), &settings.cancellation, action)?;
        if stat.links > 1 {
            copy.losses.push(Loss::of_attribute("its hard links"));
        }
        settings.durability.sync_and_close(copy.file, warnings).during(action)?;
        Ok(Some(Self::of_copy(copy.name, copy.losses)))
    }

    /// Takes charge of a copy that is already synced.
    pub fn of_copy(name: TempName, losses: Vec<Loss>) -> Self {
        Self { name, form: Form::Copy(losses.into()) }
    }

    pub fn place(&self) -> &Place {
        &self.name.place
    }

    pub fn is_link(&self) -> bool {
        matches!(self.form, Form::Link(_))
    }

    /// What renaming it back does not restore, in words.
    pub fn lacks(&self) -> Option<String> {
        match &self.form {
            Form::Link(_) => None,
            Form::Copy(losses) => metadata::in_words(losses.iter()),
        }
    }

    /// Whether the file, which was as `before` says when it was linked, has been written to since.
    /// A copy shows no such write.
    pub fn is_written(&self, before: QuickFingerprint) -> io::Result<bool> {
        let Form::Link(modified) = self.form else { return Ok(false) };
        // sshfs caches what it has seen of each name, and a new name has nothing cached. If none
        // can be made, ours gives the best answer there is.
        let mut fresh = None;
        if self.place().directory.capabilities.caches_each_name {
            fresh = TempName::link(self.place(), None).ok();
        }
        let place = &fresh.as_ref().unwrap_or(&self.name).place;
        let Some(now) = place.stat()? else { return Ok(false) };
        let head = || read_head(&place.open(Access::Read)?, before.len);
        QuickFingerprint { modified, ..before }.is_outdated_by(&now, &head)
    }

    /// Whether anyone has the file open for writing. `id` is what its own name showed.
    ///
    /// On FUSE and 9p the kernel takes our name for another file, so a lease shows nothing. And 9p
    /// passes for a local disk, so if we have reason to suspect a writer, `/proc` gets the last word.
    pub fn has_writer(&self, id: FileId, suspicion: Suspicion, writers: &Writers) -> bool {
        let capabilities = self.place().directory.capabilities;
        let mut handle = None;
        if self.is_link() && !capabilities.has_server {
            // Without a handle, `/proc` is asked instead.
            handle = self.place().open(Access::Read).ok();
        }
        if writers.has_any(id, handle.as_ref(), capabilities) {
            return true;
        }
        suspicion != Suspicion::None && writers.of(id).next().is_some()
    }

    pub fn discard(mut self, warnings: &mut Warnings) {
        self.name.remove_or_warn(warnings);
    }

    /// Gives it a lasting name in `directory`, or else leaves it the one that it has.
    pub fn keep(mut self, reason: RandomName, directory: &Arc<Directory>) -> PathBuf {
        self.name.keep();
        let moved = reason.claim(&mut |name| self.name.move_to(directory.place(name)));
        // The caller names it in any case, and the content is safe under either name.
        let _ = moved.and_then(|_| directory.sync_names());
        self.place().path()
    }

    /// Leaves it where it is, and returns its path unless someone has removed it.
    pub fn leave(mut self) -> Option<PathBuf> {
        self.name.keep();
        self.place().path_unless_gone()
    }
}

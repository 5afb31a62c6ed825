//! The user's file: resolved, opened, locked and noted.

mod directory;
pub(crate) mod hash;
mod lock;
mod parents;
mod resolve;
mod snapshot;
mod transaction;
mod verify;
pub(crate) mod writers;

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub(crate) use self::directory::{Directory, OpenDirectory, Place};
pub(crate) use self::lock::BatchLocks;
pub(crate) use self::parents::Parents;
pub(crate) use self::resolve::{Found, resolve};
pub(crate) use self::snapshot::Comparison;
use self::snapshot::Snapshot;
pub(crate) use self::transaction::Transaction;
use crate::error::cause::{During, Step};
use crate::sys::{FileId, Stat, Storage};
use crate::transfer::{BLOCK, Zeroes};

/// Where the file is and what it was like, so that `verify` can tell whether it has changed.
#[derive(Debug)]
pub(crate) struct Target {
    /// As the caller gave it.
    pub path: PathBuf,
    pub place: Place,
    /// The symlink at that place, if it is itself to be replaced.
    pub link: Option<FileId>,
    origin: Origin,
    is_behind_link: bool,
    /// Whether another program's change counts for nothing.
    last_writer_wins: bool,
    /// What a relative `path` started from.
    working_directory: Option<PathBuf>,
    /// These two are closed while a batch waits for its other files.
    file: Option<Arc<File>>,
    directory: Option<OpenDirectory>,
}

#[derive(Debug)]
enum Origin {
    Existing(Snapshot),
    Missing,
    /// There is no place for a file, only a draft.
    Nowhere,
}

impl Target {
    /// A target for content that goes to no file. Its temporary files go beside `place`.
    fn nowhere(path: &Path, place: Place) -> Self {
        Self {
            path: path.to_owned(),
            place,
            link: None,
            origin: Origin::Nowhere,
            is_behind_link: false,
            last_writer_wins: false,
            working_directory: None,
            file: None,
            directory: None,
        }
    }

    fn note(
        path: &Path,
        found: Found,
        file: Option<(Arc<File>, Stat)>,
        last_writer_wins: bool,
    ) -> Step<Self> {
        let can_be_redirected =
            found.is_behind_link || found.directory.known.path.as_os_str() != ".";
        Ok(Self {
            path: path.to_owned(),
            place: Place { directory: Arc::clone(&found.directory.known), name: found.name },
            link: found.link,
            origin: match &file {
                Some((_, stat)) if last_writer_wins => {
                    Origin::Existing(Snapshot::without_content(*stat))
                }
                Some((file, stat)) => Origin::Existing(Snapshot::take(file, *stat)?),
                None => Origin::Missing,
            },
            is_behind_link: found.is_behind_link,
            last_writer_wins,
            // If it is unknown now, it will be unknown later, which compares equal.
            working_directory: (can_be_redirected && path.is_relative())
                .then(std::env::current_dir)
                .and_then(Result::ok),
            file: file.map(|(file, _)| file),
            directory: Some(found.directory),
        })
    }

    /// Takes whatever has the name now for the old file, as a last writer does.
    pub fn note_again(&mut self) -> Step<()> {
        let file = self.reopen()?;
        let stat = crate::sys::stat_file(&file).during("look it up")?;
        (self.origin, self.file) =
            (Origin::Existing(Snapshot::without_content(stat)), Some(Arc::new(file)));
        Ok(())
    }

    /// The file as it was when we opened it. `None` if there was none.
    pub fn old(&self) -> Option<&Stat> {
        match &self.origin {
            Origin::Existing(snapshot) => Some(&snapshot.stat),
            Origin::Missing | Origin::Nowhere => None,
        }
    }

    /// The old file, if it is the one that loses its name, and not a file behind a replaced link.
    pub fn replaced(&self) -> Option<&Stat> {
        self.old().filter(|_| self.link.is_none())
    }

    pub fn old_len(&self) -> u64 {
        self.old().map_or(0, |stat| stat.len)
    }

    pub fn is_local(&self) -> bool {
        self.place.directory.storage == Storage::Local
    }

    /// Whether copies of it, and its new content, are to have holes.
    pub fn zeroes(&self) -> Zeroes {
        // Some FUSE servers report no blocks for any file, and cannot skip any either.
        let has_holes = |old: &Stat| {
            old.allocated.saturating_add(BLOCK as u64) <= old.len
                && (old.allocated > 0 || self.is_local())
        };
        if self.old().is_some_and(has_holes) { Zeroes::LeaveHoles } else { Zeroes::Write }
    }

    pub fn open_directory(&self) -> Step<OpenDirectory> {
        self.place.directory.open().during("open its directory")
    }

    /// The existing file, for reading by offset.
    pub fn file(&self) -> Step<Arc<File>> {
        self.file.clone().map_or_else(|| self.reopen().map(Arc::new), Ok)
    }

    /// The file that we have had open, which may have lost its name since.
    pub fn held_file(&self) -> Option<&File> {
        self.file.as_deref()
    }

    pub fn close_file(&mut self) {
        self.file = None;
    }
}

//! The user's file as we found it: resolved, opened and noted, so that a later change shows.

pub(crate) mod resolve;
mod verify;
pub(crate) mod writers;

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::error::cause::{Cause, During, Step};
use crate::fs::capabilities::Capabilities;
use crate::fs::directory::{Directory, OpenDirectory, Place};
use crate::fs::fingerprint::{HEAD, QuickFingerprint, digest, read_head};
use crate::fs::transfer::{BLOCK, Zeroes};
use crate::original::resolve::Found;
use crate::sys::{self, FileId, Stat};

#[derive(Clone, Debug)]
pub(crate) struct Original {
    /// As the caller gave it.
    pub path: PathBuf,
    pub place: Place,
    /// The symlink at that place, if it is itself to be replaced.
    pub link: Option<FileId>,
    pub origin: Origin,
    pub is_behind_link: bool,
    /// Whether another program's change counts for nothing.
    pub last_writer_wins: bool,
    /// What a relative `path` started from.
    working_directory: Option<PathBuf>,
    /// These two only save opening them again. They are closed while a set waits for its other files.
    file: Option<Arc<File>>,
    directory: Option<OpenDirectory>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Origin {
    Existing(Noted),
    Missing,
    /// There is no place for a file, only a draft.
    Nowhere,
}

/// What an existing file was like.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Noted {
    stat: Stat,
    /// The digests of its content and of its attributes, if they were taken.
    content: Option<u64>,
    attributes: Option<u64>,
    /// Whether we have moved its change time ourselves, by making or replacing a hard link.
    is_relinked: bool,
}

impl Noted {
    fn unread(stat: Stat) -> Self {
        Self { stat, content: None, attributes: None, is_relinked: false }
    }

    fn read(file: &File, stat: Stat, directory: &Directory) -> Step<Self> {
        let head = read_head(file, stat.len).during("read it")?;
        if !fits(&head, &stat) && is_made_up(file, &stat).during("read it")? {
            return Err(Cause::NotAFile("a virtual file like those in /proc"));
        }
        let attributes = attributes_digest(file, directory)?;
        Ok(Self { stat, content: Some(digest(&head)), attributes, is_relinked: false })
    }
}

pub(super) fn attributes_digest(file: &File, directory: &Directory) -> Step<Option<u64>> {
    // SMB does not list its ACL among the attributes.
    let is_comparable = !directory.capabilities.bars_open_files;
    let bytes = is_comparable.then(|| sys::attribute_bytes(file)).transpose();
    Ok(bytes.during("read its permissions and attributes")?.flatten().map(|bytes| digest(&bytes)))
}

fn fits(head: &[u8], stat: &Stat) -> bool {
    head.len() as u64 == stat.len.min(HEAD + 1)
}

/// Whether its content always contradicts its size. That of a file which another
/// program is just refilling does so only for a moment.
fn is_made_up(file: &File, noted: &Stat) -> io::Result<bool> {
    // More than one look, because the change time may stand still for a tick.
    for _ in 0..16 {
        let head = read_head(file, noted.len)?;
        let now = sys::stat_file(file)?;
        if fits(&head, noted) || (now.len, now.changed) != (noted.len, noted.changed) {
            return Ok(false);
        }
    }
    Ok(true)
}

impl Original {
    /// For content that goes to no file. Its temporary files go beside `place`.
    pub fn nowhere(path: &Path, place: Place) -> Self {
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

    pub fn note(
        path: &Path,
        found: Found,
        file: Option<(Arc<File>, Stat)>,
        last_writer_wins: bool,
    ) -> Step<Self> {
        let directory = &found.directory.known;
        let can_be_redirected = found.is_behind_link || directory.path.as_os_str() != ".";
        Ok(Self {
            path: path.to_owned(),
            place: directory.place(found.name),
            link: found.link,
            origin: match &file {
                Some((_, stat)) if last_writer_wins => Origin::Existing(Noted::unread(*stat)),
                Some((file, stat)) => Origin::Existing(Noted::read(file, *stat, directory)?),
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
        let stat = sys::stat_file(&file).during("look it up")?;
        (self.origin, self.file) = (Origin::Existing(Noted::unread(stat)), Some(Arc::new(file)));
        Ok(())
    }

    /// From now on a new change time is our own doing, and no sign of another program's change.
    pub fn expect_links(&mut self) {
        if let Origin::Existing(noted) = &mut self.origin {
            noted.is_relinked = true;
        }
    }

    fn noted(&self) -> Option<&Noted> {
        match &self.origin {
            Origin::Existing(noted) => Some(noted),
            Origin::Missing | Origin::Nowhere => None,
        }
    }

    /// The file as it was when we opened it. `None` if there was none.
    pub fn old(&self) -> Option<&Stat> {
        self.noted().map(|noted| &noted.stat)
    }

    pub fn fingerprint(&self) -> Option<QuickFingerprint> {
        self.noted().map(|noted| QuickFingerprint::new(&noted.stat, noted.content))
    }

    /// The old file, if it is the one that loses its name, and not a file behind a replaced link.
    pub fn replaced(&self) -> Option<&Stat> {
        self.old().filter(|_| self.link.is_none())
    }

    /// The same, unless what others write to it does not matter.
    pub fn watched(&self) -> Option<&Stat> {
        self.replaced().filter(|_| !self.last_writer_wins)
    }

    /// Whether a file or a symlink had the name.
    pub fn has_entry(&self) -> bool {
        self.old().is_some() || self.link.is_some()
    }

    pub fn old_len(&self) -> u64 {
        self.old().map_or(0, |stat| stat.len)
    }

    pub fn capabilities(&self) -> Capabilities {
        self.place.directory.capabilities
    }

    /// Whether copies of it, and its new content, are to have holes.
    pub fn zeroes(&self) -> Zeroes {
        // Some FUSE servers report no blocks for any file, and cannot skip any either.
        let has_holes = |old: &Stat| {
            old.allocated.saturating_add(BLOCK as u64) <= old.len
                && (old.allocated > 0 || !self.capabilities().has_server)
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

    /// The same, if it may stay open during the rename.
    pub fn share_file(&self) -> Option<Arc<File>> {
        self.file.clone().filter(|_| self.may_stay_open())
    }

    /// FUSE and shares would move an open file aside first, and Windows may refuse to replace it.
    pub fn may_stay_open(&self) -> bool {
        self.capabilities().replaces_open_files && sys::HAS_FILE_LOCKS
    }

    pub fn hold_file(&mut self, file: Option<File>) {
        self.file = file.map(Arc::new);
    }

    pub fn close(&mut self) {
        (self.file, self.directory) = (None, None);
    }
}

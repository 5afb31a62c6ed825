//! The user's file as we found it.
//!
//! A path is first [resolved](resolve) to a name in a directory. Once that is locked and the file
//! is open, an [`Original`] notes what the file is like. Programs that take no lock can still
//! change it, so before the commit we [`verify`] that it is as noted, and look for [`writers`]
//! that have it open. A finished file that is to be installed is noted likewise, as a
//! [`source_file`].
//!
//! # Which old file?
//!
//! Four methods answer slightly different questions about what was there:
//!
//! | At the name was | `old` | `replaced` | `watched` | `name_was_taken` |
//! |---|---|---|---|---|
//! | A file | The file | The file | The file | Yes |
//! | A file, and the last writer wins | The file | The file | `None` | Yes |
//! | A symlink to be replaced, which leads to a file | That file | `None` | `None` | Yes |
//! | A symlink to be replaced, which leads to none | `None` | `None` | `None` | Yes |
//! | Nothing | `None` | `None` | `None` | No |
//!
//! A symlink that is followed does not appear here: the name is then that of the file behind it.
//!
//! # Which descriptor?
//!
//! An `Original` usually holds the descriptor through which the file was noted.
//!
//! | Method | Returns | If none is held |
//! |---|---|---|
//! | `file` | The held one | Opens the file again |
//! | `held_file` | The held one, borrowed | `None` |
//! | `file_to_keep_open` | The held one, if it may stay open during the rename | `None` |
//! | `reopen` | Always a new one | |

pub(crate) mod resolve;
pub(crate) mod source_file;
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

/// How often a file's content must contradict its size before we call it virtual. One look is not
/// enough, because the change time may stand still for a tick of the clock.
const LOOKS_AT_VIRTUAL_FILE: usize = 16;

/// Where the user's file is, and what it was like when the rewrite began.
#[derive(Clone, Debug)]
pub(crate) struct Original {
    /// The path as the caller gave it.
    pub path: PathBuf,
    /// The name that the path led to, which is the one that gets the new content.
    pub place: Place,
    /// The symlink at that place, if it is itself to be replaced.
    pub link: Option<FileId>,
    pub origin: Origin,
    /// Whether the last part of `path` was a symlink, which we followed to `place`.
    pub is_behind_link: bool,
    /// Whether another program's change is replaced without a conflict.
    pub last_writer_wins: bool,
    /// What a relative `path` started from, if that path may have to be followed again.
    working_directory: Option<PathBuf>,
    /// The held descriptor. It is closed while a set waits for its other files.
    file: Option<Arc<File>>,
    /// It is held only to save opening it again, and is closed together with `file`.
    directory: Option<OpenDirectory>,
    /// Whether it has been [closed](Self::close), which lets the kernel forget the file.
    was_closed: bool,
}

/// Whether there was a file with old content.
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
    /// The digest of its first [`HEAD`] bytes. A last writer takes none.
    head_digest: Option<u64>,
    /// The digest of its attributes, if it was taken and they can be compared.
    attributes_digest: Option<u64>,
    /// Whether we have moved its change time ourselves, by making or replacing a hard link.
    is_relinked: bool,
}

impl Noted {
    /// Notes the `stat` alone, for a file that will not be verified.
    fn unread(stat: Stat) -> Self {
        Self { stat, head_digest: None, attributes_digest: None, is_relinked: false }
    }

    fn read(file: &File, stat: Stat, directory: &Directory) -> Step<Self> {
        let head = read_head(file, stat.len).during("read it")?;
        if !agrees_with_size(&head, &stat) && is_virtual(file, &stat).during("read it")? {
            return Err(Cause::NotAFile("a virtual file like those in /proc"));
        }
        let attributes_digest = attributes_digest(file, directory)?;
        Ok(Self { stat, head_digest: Some(digest(&head)), attributes_digest, is_relinked: false })
    }

    fn fingerprint(&self) -> QuickFingerprint {
        QuickFingerprint::new(&self.stat, self.head_digest)
    }
}

/// A digest of the file's extended attributes, which include its ACL. Returns `None` where it
/// would not show every change of those.
fn attributes_digest(file: &File, directory: &Directory) -> Step<Option<u64>> {
    // SMB does not list its ACL among the attributes.
    if directory.capabilities.bars_open_files {
        return Ok(None);
    }
    let bytes = sys::attribute_bytes(file).during("read its permissions and attributes")?;
    Ok(bytes.map(|bytes| digest(&bytes)))
}

/// Whether [`read_head`], which asks for one byte more than [`HEAD`], got what the size promised.
fn agrees_with_size(head: &[u8], stat: &Stat) -> bool {
    head.len() as u64 == stat.len.min(HEAD + 1)
}

/// Whether the file's content always contradicts its size. That of a real file which another
/// program is just refilling does so only for a moment.
fn is_virtual(file: &File, noted: &Stat) -> io::Result<bool> {
    for _ in 0..LOOKS_AT_VIRTUAL_FILE {
        let head = read_head(file, noted.len)?;
        let now = sys::stat_file(file)?;
        let has_changed = now.len != noted.len || now.changed != noted.changed;
        if agrees_with_size(&head, noted) || has_changed {
            return Ok(false);
        }
    }
    Ok(true)
}

impl Original {
    /// Stands in for the file when content goes to none. Temporary files go beside `place`.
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
            was_closed: false,
        }
    }

    /// Notes what `path` has led to. `file` is the open file with its `stat`, if there is one.
    pub fn note(
        path: &Path,
        found: Found,
        file: Option<(Arc<File>, Stat)>,
        last_writer_wins: bool,
    ) -> Step<Self> {
        let directory = &found.directory.known;
        let origin = match &file {
            Some((_, stat)) if last_writer_wins => Origin::Existing(Noted::unread(*stat)),
            Some((file, stat)) => Origin::Existing(Noted::read(file, *stat, directory)?),
            None => Origin::Missing,
        };
        // A bare name leads through no directory or symlink that another program could change.
        let can_be_redirected = found.is_behind_link || directory.path.as_os_str() != ".";
        let working_directory = if can_be_redirected && path.is_relative() {
            // If it is unknown now, it will be unknown later, which compares equal.
            std::env::current_dir().ok()
        } else {
            None
        };
        Ok(Self {
            path: path.to_owned(),
            place: directory.place(found.name),
            link: found.link,
            origin,
            is_behind_link: found.is_behind_link,
            last_writer_wins,
            working_directory,
            file: file.map(|(file, _)| file),
            directory: Some(found.directory),
            was_closed: false,
        })
    }

    /// Takes whatever has the name now for the old file, as a last writer does.
    pub fn note_again(&mut self) -> Step<()> {
        let file = self.reopen()?;
        let stat = sys::stat_file(&file).during("look it up")?;
        self.origin = Origin::Existing(Noted::unread(stat));
        self.file = Some(Arc::new(file));
        Ok(())
    }

    /// Says that we are about to make or replace a hard link to the file. From now on a new change
    /// time is our own doing, and no sign of another program's change.
    pub fn note_own_link(&mut self) {
        if let Origin::Existing(noted) = &mut self.origin {
            noted.is_relinked = true;
        }
    }

    /// Runs `touch`, which links the file or opens it for writing. An overlay then copies the file
    /// up from its lower layer, and the copy can have another id. A descriptor from before shows
    /// that id too, which proves that no other program has replaced the file.
    pub fn follow_copy_up<T>(&mut self, touch: impl FnOnce() -> T) -> Step<T> {
        if !self.capabilities().copies_up || self.watched().is_none() {
            return Ok(touch());
        }
        let file = self.file()?;
        let result = touch();
        if let Origin::Existing(noted) = &mut self.origin {
            noted.stat.id = sys::stat_file(&file).during("look it up")?.id;
        }
        Ok(result)
    }

    /// Whether the file has fewer hard links than when it was noted.
    pub fn has_lost_a_link(&self) -> Step<bool> {
        let Some(old) = self.replaced() else { return Ok(false) };
        if old.links <= 1 {
            return Ok(false);
        }
        let now = sys::stat_file(&*self.file()?).during("look it up")?;
        Ok(now.links < old.links)
    }

    fn noted(&self) -> Option<&Noted> {
        match &self.origin {
            Origin::Existing(noted) => Some(noted),
            Origin::Missing | Origin::Nowhere => None,
        }
    }

    /// The file that supplies the old content and permissions, as it was when we opened it.
    pub fn old(&self) -> Option<&Stat> {
        self.noted().map(|noted| &noted.stat)
    }

    /// The [`old`](Self::old) file, if the commit changes it or takes its name. That is not so for
    /// the file behind a symlink that is itself replaced.
    pub fn replaced(&self) -> Option<&Stat> {
        if self.link.is_some() { None } else { self.old() }
    }

    /// The [`replaced`](Self::replaced) file, if what other programs write to it must not be lost.
    /// That is not so where the last writer wins.
    pub fn watched(&self) -> Option<&Stat> {
        if self.last_writer_wins { None } else { self.replaced() }
    }

    /// Whether anything had the name: a file, or a symlink even if it led nowhere.
    pub fn name_was_taken(&self) -> bool {
        self.old().is_some() || self.link.is_some()
    }

    /// The length of the old content. A missing file counts as empty.
    pub fn old_len(&self) -> u64 {
        self.old().map_or(0, |stat| stat.len)
    }

    /// The fingerprint of the [`old`](Self::old) file.
    pub fn fingerprint(&self) -> Option<QuickFingerprint> {
        self.noted().map(Noted::fingerprint)
    }

    pub fn capabilities(&self) -> Capabilities {
        self.place.directory.capabilities
    }

    /// Whether copies of the file, and its new content, are to have holes. They are if it has any,
    /// which shows in its taking at least a block less than its length.
    pub fn zeroes(&self) -> Zeroes {
        let Some(old) = self.old() else { return Zeroes::Write };
        // Some FUSE servers report no blocks for any file, and cannot skip any either.
        if old.allocated == 0 && self.capabilities().has_server {
            return Zeroes::Write;
        }
        let has_holes = old.allocated.saturating_add(BLOCK as u64) <= old.len;
        if has_holes { Zeroes::LeaveHoles } else { Zeroes::Write }
    }

    pub fn open_directory(&self) -> Step<OpenDirectory> {
        self.place.directory.open().during("open its directory")
    }

    /// The old file, for reading by offset. If none is held, it is opened for this caller alone.
    pub fn file(&self) -> Step<Arc<File>> {
        match &self.file {
            Some(file) => Ok(Arc::clone(file)),
            None => Ok(Arc::new(self.reopen()?)),
        }
    }

    /// The held descriptor. It never opens anything, so it still gives the old file after that has
    /// lost its name.
    pub fn held_file(&self) -> Option<&File> {
        self.file.as_deref()
    }

    /// The held descriptor, for a caller that keeps it open beyond the rename. Returns `None` where
    /// that is [not allowed](Self::may_stay_open).
    pub fn file_to_keep_open(&self) -> Option<Arc<File>> {
        if self.may_stay_open() { self.file.clone() } else { None }
    }

    /// Whether the old file may be open during the rename. FUSE and shares would move an open file
    /// aside first, and Windows may refuse to replace it.
    pub fn may_stay_open(&self) -> bool {
        self.capabilities().replaces_open_files && sys::HAS_FILE_LOCKS
    }

    /// Lets go of the held descriptor, and holds `file` in its place.
    pub fn set_held_file(&mut self, file: Option<File>) {
        self.file = file.map(Arc::new);
    }

    /// Lets go of all descriptors. Whoever needs the file or its directory later opens it again.
    pub fn close(&mut self) {
        self.file = None;
        self.directory = None;
        self.was_closed = true;
    }
}

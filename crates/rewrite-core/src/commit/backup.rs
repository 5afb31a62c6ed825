//! A copy of the old file for the user: the backup, or the hidden copy after a likely mistake.
//!
//! It is a copy and not a hard link, so that it shares nothing with the file or its other links.
//! It goes through these steps:
//!
//! 1. [`Backup::write`] makes it under a temporary name. The caller syncs it.
//! 2. An earlier backup is [saved](Backup::save_earlier), and ours is [installed](Backup::install)
//!    under the real name. This comes before the file changes.
//! 3. If the file has changed, the [earlier one](Backup::into_earlier) is discarded. If not, it
//!    gets [its name back](Backup::roll_back), since a failure must change nothing.

use std::fs::File;
use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use crate::commit::applied::SYNCING_DIRECTORY;
use crate::commit::planned::Target;
use crate::commit::replace::{Expect, RenameFailure, replace};
use crate::commit::saved::SavedFile;
use crate::commit::{inheritance, restore};
use crate::error::cause::{Cause, Conflict, During, Step};
use crate::fs::copy::Source;
use crate::fs::directory::{Directory, Place};
use crate::fs::durability::{Durability, SyncedDirectories};
use crate::fs::names::{DerivedName, hash_of};
use crate::fs::staging::{beside_or_temp, in_first_usable};
use crate::fs::temp::TempName;
use crate::outcome::{Change, WarningKind, Warnings};
use crate::printable::{os_message, printable};
use crate::rewrite::Rewrite;
use crate::sys::{self, Access, Stat};

const BACKING_UP: &str = "write the backup";
const KEEPING: &str = "keep the old file";

#[derive(Debug)]
pub(crate) struct Backup {
    /// Its real name.
    place: Place,
    /// Its temporary name, until it is installed.
    waiting: Option<TempName>,
    /// What had the real name before.
    earlier: Option<SavedFile>,
    /// Whether it is the hidden copy, for a file of which no backup was asked for.
    is_hidden: bool,
}

impl Backup {
    /// Whether the change takes old content away, of which the caller wants a copy.
    pub fn is_due(target: &Target) -> bool {
        matches!(target.change, Change::Replaced | Change::Removed)
            && target.rewrite.original.old().is_some()
            && (target.rewrite.backup.is_some() || target.keeps_replaced)
    }

    /// Copies the file to `at`, or else to a temporary name beside the backup's own. It also
    /// returns the copy, which is yet to be synced.
    pub fn write(at: Option<Place>, rewrite: &mut Rewrite) -> Step<(Self, File)> {
        let mut stat = *rewrite.original.old().ok_or(Cause::Conflict(Conflict::Removed))?;
        let source = match &rewrite.copy_from_crash {
            // What a crash has damaged is no backup. The content from before that is.
            Some(copy) => {
                let copy = copy.open(Access::Read).during(BACKING_UP)?;
                stat.len = sys::stat_file(&copy).during(BACKING_UP)?.len;
                Arc::new(copy)
            }
            None => rewrite.original.file()?,
        };
        Self::copy(&source, &stat, at, rewrite)
    }

    /// As [`write`](Self::write), for a file that has already changed.
    pub fn write_from_saved(old: &SavedFile, rewrite: &mut Rewrite) -> Step<(Self, File)> {
        let source = old.place().open(Access::Read).during(KEEPING)?;
        let stat = sys::stat_file(&source).during(KEEPING)?;
        Self::copy(&source, &stat, None, rewrite)
    }

    fn copy(
        file: &File,
        stat: &Stat,
        at: Option<Place>,
        rewrite: &mut Rewrite,
    ) -> Step<(Self, File)> {
        let Rewrite { original, settings, metadata, backup, warnings, .. } = rewrite;
        let cancellation = &settings.cancellation;
        // A caller who narrows the file's mode does not want its old content to stay readable.
        let widest_mode = metadata.overrides.mode;
        let source = Source { file, stat, zeroes: original.zeroes(), widest_mode };
        let (copy, place) = match backup {
            Some(place) => {
                let directory = place.directory.open().during(BACKING_UP)?;
                (source.copy_into(&directory, at, cancellation, BACKING_UP)?, Place::clone(place))
            }
            None => {
                let directories = beside_or_temp(&original.place.directory);
                in_first_usable(directories, KEEPING, |directory| {
                    let place = hidden_place(&original.place, &directory.known).during(KEEPING)?;
                    Ok((source.copy_into(directory, None, cancellation, KEEPING)?, place))
                })?
            }
        };
        inheritance::warn_of(warnings, "the backup", copy.losses);
        // This notes the real path, by which the directory is found again even after a `chdir`.
        place.directory.real_path();
        let is_hidden = backup.is_none();
        Ok((Self { place, waiting: Some(copy.name), earlier: None, is_hidden }, copy.file))
    }

    pub fn place(&self) -> &Place {
        &self.place
    }

    pub fn is_hidden(&self) -> bool {
        self.is_hidden
    }

    pub fn is_installed(&self) -> bool {
        self.waiting.is_none()
    }

    /// Saves what has the backup's name, as `at` or else beside it. `action` names the step.
    pub fn save_earlier(
        &mut self,
        at: Option<&Place>,
        rewrite: &mut Rewrite,
        action: &'static str,
    ) -> Step<()> {
        self.earlier = SavedFile::link_or_copy(&self.place, at, rewrite, action)?;
        Ok(())
    }

    /// Gives the copy its real name. The earlier backup must have been saved.
    pub fn install(&mut self, warnings: &mut Warnings) -> Step<()> {
        let Some(waiting) = &mut self.waiting else { return Ok(()) };
        let expect = if self.earlier.is_some() { Expect::Something } else { Expect::Nothing };
        match replace(&self.place, waiting, self.earlier.as_mut(), expect, warnings, &|| Ok(())) {
            Ok(()) => {
                self.waiting = None;
                Ok(())
            }
            Err(RenameFailure::NotTried(cause)) => Err(cause),
            Err(RenameFailure::Refused(error)) => Err(Cause::io(BACKING_UP, error)),
            Err(RenameFailure::NameLost(error)) => {
                let mut text = os_message(&error);
                if let Some(path) = self.leave_earlier() {
                    text += &format!(", and the earlier one is now {}", printable(path));
                }
                Err(Cause::io(BACKING_UP, io::Error::other(text)))
            }
        }
    }

    /// Both steps, for a backup that no journal has to know of.
    pub fn save_earlier_and_install(&mut self, rewrite: &mut Rewrite) -> Step<()> {
        self.save_earlier(None, rewrite, "replace the earlier backup")?;
        self.install(&mut rewrite.warnings)
    }

    pub fn sync_name(&self, synced: &mut SyncedDirectories, durability: Durability) -> Step<()> {
        synced.sync(&self.place.directory, durability).during(SYNCING_DIRECTORY)
    }

    /// Ends the backup as it stands, and returns the earlier one for the caller to discard.
    pub fn into_earlier(self) -> Option<SavedFile> {
        self.earlier
    }

    /// Leaves the earlier backup under our name for it, and returns that.
    pub fn leave_earlier(&mut self) -> Option<PathBuf> {
        self.earlier.take()?.leave()
    }

    /// Leaves the backup's name as it was. A set does this through its rollback log instead.
    pub fn roll_back(mut self, warnings: &mut Warnings) {
        let unneeded = if self.is_installed() {
            let earlier = self.earlier.as_ref().map(SavedFile::place);
            match restore::rename_back(&self.place, earlier, None) {
                Ok(ours) => ours,
                Err(_) => {
                    // The file's own result matters more, so this is only a warning. If there was
                    // no earlier backup, ours stays, and nothing is lost.
                    if let Some(path) = self.leave_earlier() {
                        let path = printable(path);
                        let text =
                            format!("the earlier backup could not be put back, and is {path}");
                        warnings.add(WarningKind::Leftover, &text);
                    }
                    None
                }
            }
        } else {
            self.earlier.take()
        };
        if let Some(unneeded) = unneeded {
            unneeded.discard(warnings);
        }
    }
}

/// The first hidden copy may be the only one of the good content, so it is never replaced. Later
/// ones share a second name.
fn hidden_place(file: &Place, directory: &Arc<Directory>) -> io::Result<Place> {
    let hash = hash_of(&sys::name_key(&file.name), file.directory.elsewhere_than(directory));
    let first = directory.place(DerivedName::FirstMistake.name(hash));
    if first.stat()?.is_none() {
        return Ok(first);
    }
    Ok(directory.place(DerivedName::LatestMistake.name(hash)))
}

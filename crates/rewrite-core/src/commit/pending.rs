//! One file on its way through the commit, and the steps that are the same for every method.

use std::fs::File;
use std::path::Path;
use std::sync::Arc;

use crate::commit::backup::{self, Backup};
use crate::commit::late_write::{self, Logger};
use crate::commit::method::{self, Method};
use crate::commit::saved::Aside;
use crate::commit::{FileStep, in_place, inheritance, permissions, recovery_copy, rename};
use crate::content::NewContent;
use crate::content::temp_file::{self, Purpose};
use crate::error::cause::{Cause, During, Failure, Step};
use crate::error::{EndState, Result};
use crate::fs::directory::{Directory, Place};
use crate::fs::durability::{Durability, SyncedDirectories};
use crate::fs::names::name_hash;
use crate::fs::temp::TempName;
use crate::original::writers::Writers;
use crate::outcome::{Change, Outcome};
use crate::rewrite::Rewrite;
use crate::set::entry::Entry;
use crate::staged::Staged;
use crate::sys;

const NAMING: &str = "name the temporary file";
const WRITING: &str = "write the new content";
const SYNCING_DIRECTORY: &str = "sync its directory";

/// A drop before the change removes all that was made for it.
#[derive(Debug)]
pub(crate) struct Pending {
    pub(crate) method: Method,
    pub(crate) change: Change,
    pub(crate) new: New,
    /// Our files that are written and not yet synced.
    pub(crate) unsynced: Vec<File>,
    pub(crate) backup: Option<Box<Backup>>,
    /// The old file, where we must be able to reach it without its name or a descriptor.
    pub(crate) old: Option<Aside>,
    /// In a set: what the journal says of it.
    pub(crate) entry: Option<Box<Entry>>,
    /// Whether the file holds our change, or may.
    pub(crate) is_changed: bool,
    /// Whether the caller wants the old file kept, because the change may be a mistake.
    pub(crate) keeps_replaced: bool,
    pub(crate) logger: Logger,
    /// Whether a name of ours has left its directory since that was synced.
    pub(crate) has_removed: bool,
    pub(crate) replaced_copy: Option<Box<Path>>,
    pub(crate) failure: Option<Box<Failure>>,
    // This comes last, so that the lock outlives the temporary files.
    pub(crate) rewrite: Box<Rewrite>,
}

/// Where the new content waits.
#[derive(Debug, Default)]
pub(crate) enum New {
    /// There is none, or it is in the file.
    #[default]
    None,
    Open(Box<NewContent>),
    /// It takes no descriptor. Up to `common` it is known to equal the old.
    Named {
        name: TempName,
        len: u64,
        common: u64,
    },
}

impl New {
    /// Open content at this point belongs to a file that has failed or is given up.
    pub(crate) fn closed(self) -> Self {
        if matches!(self, Self::Open(_)) { Self::None } else { self }
    }
}

impl Pending {
    pub fn new(staged: Staged) -> Self {
        let Staged { content, method, change, keeps_replaced, mut rewrite, .. } = staged;
        let method = method.for_change(change);
        if rewrite.backup.is_some() && rewrite.original.old().is_some_and(|old| old.links > 1) {
            // The earlier backup may be one of those links.
            rewrite.original.expect_links();
        }
        let content = content.filter(|_| method != Method::Nothing);
        Self {
            method,
            change,
            new: content.map_or(New::None, |content| New::Open(Box::new(content))),
            unsynced: Vec::new(),
            backup: None,
            old: None,
            entry: None,
            is_changed: false,
            keeps_replaced: keeps_replaced
                && change == Change::Replaced
                && method != Method::Nothing,
            logger: Logger::None,
            has_removed: false,
            replaced_copy: None,
            failure: None,
            rewrite,
        }
    }

    pub fn locks_itself(&self) -> bool {
        self.rewrite.locks_itself
    }

    pub fn has_failed(&self) -> bool {
        self.failure.is_some()
    }

    /// For two changes of one file. Removing one of its names leaves a change under another alone.
    pub fn supersedes(&self, earlier: &Self) -> bool {
        let [ours, theirs] = [self, earlier].map(|file| &file.rewrite.original.place);
        (ours.directory.is(&theirs.directory) && name_hash(&ours.name) == name_hash(&theirs.name))
            || ![self.change, earlier.change].contains(&Change::Removed)
    }

    /// Its entries in the undo log of a set, in the order in which they change.
    pub(crate) fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.backup.iter().flat_map(|backup| &backup.entry).chain(self.entry.as_deref())
    }

    /// Takes the step unless an earlier one has failed.
    pub(crate) fn attempt(&mut self, step: FileStep<'_>) {
        if self.failure.is_none() {
            self.failure = step(self).err().map(Box::new);
        }
    }

    pub(crate) fn may_fall_back(&self) -> Step<bool> {
        method::may_fall_back(&self.rewrite)
    }

    /// `directory` is the file's own, perhaps under another mount, from which no `link` leads here.
    pub(crate) fn reach_through(&mut self, directory: &Arc<Directory>) -> Step<()> {
        let original = &mut self.rewrite.original;
        if original.place.directory.real_path() == directory.real_path() {
            return Ok(());
        }
        original.place.directory = Arc::clone(directory);
        if let (New::Open(content), Method::Rename) = (&mut self.new, self.method) {
            let Rewrite { original, settings, .. } = &*self.rewrite;
            let moved = temp_file::create(&self.rewrite, Purpose::Rename)?;
            moved.fill_from(
                &content.temp.file,
                content.len,
                original.zeroes(),
                &settings.cancellation,
                WRITING,
            )?;
            content.temp = moved;
        }
        Ok(())
    }

    /// Gives content that is to be renamed a name, `at` or else beside the file, and its metadata.
    pub(crate) fn name_new_content(&mut self, at: Option<Place>) -> Step<()> {
        let content = match std::mem::take(&mut self.new) {
            New::Open(content) if self.method == Method::Rename => *content,
            other => {
                self.new = other;
                return Ok(());
            }
        };
        let NewContent { temp, len, common } = content;
        let (file, name) =
            temp.into_named(len, self.rewrite.original.zeroes(), at).during(NAMING)?;
        self.new = New::Named { name, len, common };
        let losses = inheritance::inherit(&self.rewrite, &file)?;
        if inheritance::affects_access(&losses) && self.may_fall_back()? {
            self.method = Method::InPlace;
        } else {
            inheritance::refuse_unless_forced(
                &self.rewrite.metadata,
                &losses,
                Cause::MetadataLoss,
            )?;
            inheritance::warn_of(&mut self.rewrite.warnings, "the file", losses);
        }
        self.unsynced.push(file);
        Ok(())
    }

    /// Lets the disk work on a whole group while we wait for the first sync.
    pub(crate) fn start_write_back(&self) -> Step<()> {
        let mut files =
            self.unsynced.iter().filter(|_| self.rewrite.settings.durability == Durability::Sync);
        files.try_for_each(|file| sys::start_write_back(file, 0, 0)).during(WRITING)
    }

    pub(crate) fn sync(&mut self) -> Step<()> {
        let Rewrite { settings, warnings, .. } = &mut *self.rewrite;
        std::mem::take(&mut self.unsynced).into_iter().try_for_each(|file| {
            settings.durability.sync_file(&file, warnings).during("sync the new content")?;
            sys::close(file).during(WRITING)
        })
    }

    /// Changes the file, if it is still as we read it.
    pub(crate) fn change(&mut self, writers: &Writers) -> Result<(), Failure> {
        let changed = match self.method {
            Method::Nothing => return Ok(self.rewrite.original.verify()?),
            Method::Permissions => permissions::change(&mut self.rewrite),
            Method::InPlace => in_place::commit(self),
            Method::Rename | Method::Remove => match rename::commit(self, writers) {
                Err(Failure { cause: Cause::Irreplaceable(_), .. })
                    if self.method == Method::Rename && self.may_fall_back()? =>
                {
                    self.method = Method::InPlace;
                    in_place::commit(self)
                }
                renamed => renamed,
            },
        };
        self.is_changed = changed.as_ref().err().is_none_or(Failure::has_changed_the_file);
        changed
    }

    pub(crate) fn sync_directory(&self, synced: &mut SyncedDirectories) -> Step<()> {
        if !self.method.changes_names() {
            return Ok(());
        }
        synced
            .sync(&self.rewrite.original.place.directory, self.rewrite.settings.durability)
            .during(SYNCING_DIRECTORY)
    }

    /// Lets go of all that was kept for a rollback, once the file is in its final state.
    pub(crate) fn release(&mut self) {
        if self.is_changed && self.method.changes_names() {
            // A sync may have failed too, but another program's write that would be lost matters more.
            self.failure = late_write::check(self).err().map(Box::new).or(self.failure.take());
        }
        self.new = New::None;
        backup::settle(self);
        if let Some(old) = self.old.take() {
            self.has_removed |= self.entry.is_none();
            old.discard(&mut self.rewrite.warnings);
        }
        self.attempt(&mut |file| recovery_copy::discard_damaged(&mut file.rewrite));
    }

    /// Otherwise a power cut could bring them back as litter.
    pub(crate) fn sync_removals(&mut self, synced: &mut SyncedDirectories) {
        self.attempt(&mut |file| {
            let own = file.has_removed.then_some(&file.rewrite.original.place.directory);
            let all = own.into_iter().chain(file.backup.as_ref().and_then(|it| it.unsynced()));
            let mut all = all.map(Arc::clone);
            Ok(all
                .try_for_each(|directory| synced.sync(&directory, file.rewrite.settings.durability))
                .during(SYNCING_DIRECTORY)?)
        });
    }

    pub fn into_result(mut self) -> Result<Outcome> {
        let Some(failure) = self.failure.take() else {
            let path = std::mem::take(&mut self.rewrite.original.path);
            let (change, warnings) = (self.change, std::mem::take(&mut self.rewrite.warnings.0));
            return Ok(Outcome {
                path,
                change,
                warnings,
                replaced_copy: self.replaced_copy.take(),
            });
        };
        let end_state = failure.end_state.or(self.is_changed.then_some(EndState::NewButNotDurable));
        Err(self.rewrite.error(Failure { cause: failure.cause, end_state }))
    }
}

//! Making a [`Member`] of a planned file: all that needs space goes into the private directory.
//!
//! | Operation | The parts that it gets here |
//! |---|---|
//! | A rename | [`Part::New`], the new file with its metadata |
//! | A write in place | [`Part::Old`] and [`Part::Copy`], copies of the old and the new content |
//! | New permissions | [`Part::Mode`], a stub with the old ones |
//! | A removal | None |
//! | A backup | [`Part::New`], under the backup's name |

use std::fs::File;
use std::sync::Arc;

use super::{KEEPING, LoggedBackup, Member, Work};
use crate::commit::applied::Effect;
use crate::commit::backup::Backup;
use crate::commit::new_file::{NamedContent, NewFile, Unsynced};
use crate::commit::planned::{self, Operation, Planned, Target};
use crate::commit::saved::{Extent, SavedFile};
use crate::content::temp_file::{self, Purpose};
use crate::content::{NewContent, WRITING};
use crate::error::cause::{Cause, Conflict, During, Step};
use crate::fs::fingerprint::FullFingerprint;
use crate::fs::temp::{self, TempFile};
use crate::rewrite::Rewrite;
use crate::set::entry::Entry;
use crate::set::journal::Location;
use crate::set::log::Log;
use crate::set::private::{Part, container};
use crate::sys;

impl Member {
    fn new(target: Target) -> Self {
        Self {
            unsynced: Unsynced::default(),
            work: None,
            backup: None,
            effect: Effect::Untouched,
            failure: None,
            target,
        }
    }

    /// For a file of a set that has already been given up.
    pub(in crate::set) fn unprepared(planned: Planned) -> Self {
        drop(planned.operation);
        let mut member = Self::new(planned.target);
        member.close();
        member
    }

    /// Writes its parts, which are yet to be synced.
    pub(in crate::set) fn prepare(planned: Planned, has_logger: bool, log: &mut Log) -> Self {
        let mut member = Self::new(planned.target);
        if let Err(cause) = member.write_parts(planned.operation, has_logger, log) {
            member.unsynced = Unsynced::default();
            member.fail(cause);
        }
        member
    }

    pub(in crate::set) fn start_write_back(&mut self) {
        let durability = self.target.rewrite.settings.durability;
        if let Err(cause) = self.unsynced.start_write_back(durability) {
            self.unsynced = Unsynced::default();
            self.fail(cause);
        }
    }

    pub(in crate::set) fn sync(&mut self) {
        if let Err(cause) = self.unsynced.sync_and_close(&mut self.target.rewrite) {
            self.fail(cause);
        }
    }

    /// Gives up its descriptors, so that any number of members can wait for the commit.
    pub(in crate::set) fn close(&mut self) {
        // This notes the real path, while the given one still leads to the directory.
        self.target.rewrite.original.place.directory.real_path();
        self.target.rewrite.close();
    }

    fn write_parts(
        &mut self,
        operation: Option<Operation<NewContent>>,
        has_logger: bool,
        log: &mut Log,
    ) -> Step<()> {
        let rewrite = &mut *self.target.rewrite;
        let unsynced = &mut self.unsynced;
        let work = match planned::confirm(operation, has_logger, rewrite)? {
            None => return Ok(()),
            Some(Operation::Rename(content)) => for_rename(content, rewrite, unsynced, log)?,
            Some(Operation::WriteInPlace(content)) => near_or_in_temp(|location| {
                for_write_in_place(&content, location, rewrite, unsynced, log)
            })?,
            Some(Operation::SetPermissions) => {
                near_or_in_temp(|location| for_permissions(location, rewrite, log))?
            }
            Some(Operation::Remove) => {
                let entry = start_entry(Location::Near, rewrite, log)?;
                Work { operation: Operation::Remove, old: None, entry }
            }
        };
        self.work = Some(Box::new(work));
        self.write_backup(log)
    }

    /// A hidden copy is not written here, but [after the commit](crate::commit::applied::Applied::keep_hidden_copy).
    fn write_backup(&mut self, log: &mut Log) -> Step<()> {
        let is_due = Backup::is_due(&self.target);
        let rewrite = &mut *self.target.rewrite;
        let Some(place) = &mut rewrite.backup else { return Ok(()) };
        if !is_due {
            return Ok(());
        }
        let mut entry = log.entry_for(place, Location::Near, &mut rewrite.warnings)?;
        // The entry reaches the same name through the mount of its private directory.
        **place = entry.place.clone();
        let (backup, file) = Backup::write(Some(entry.part(Part::New)), rewrite)?;
        note_new_file(&mut entry, &file)?;
        self.unsynced.push(file);
        self.backup = Some(Box::new(LoggedBackup { backup, entry }));
        Ok(())
    }
}

/// Parts that are only ever copied can lie anywhere, as they must if the file's own directory
/// cannot be written or is full.
fn near_or_in_temp(mut write_parts: impl FnMut(Location) -> Step<Work>) -> Step<Work> {
    match write_parts(Location::Near) {
        Err(cause) if container::is_unusable(&cause) => write_parts(Location::Temporary),
        other => other,
    }
}

/// Gives the file its entry in the log.
///
/// One directory can be mounted twice, and no link or rename leads from one mount to the other.
/// So from here on the file is reached through the mount of its private directory.
fn start_entry(location: Location, rewrite: &mut Rewrite, log: &mut Log) -> Step<Entry> {
    let place = &mut rewrite.original.place;
    let entry = log.entry_for(place, location, &mut rewrite.warnings)?;
    if place.directory.real_path() != entry.place.directory.real_path() {
        place.directory = Arc::clone(&entry.place.directory);
    }
    Ok(entry)
}

fn for_rename(
    mut content: NewContent,
    rewrite: &mut Rewrite,
    unsynced: &mut Unsynced,
    log: &mut Log,
) -> Step<Work> {
    let first_mount = Arc::clone(&rewrite.original.place.directory);
    let mut entry = start_entry(Location::Near, rewrite, log)?;
    if !content.is_source && !Arc::ptr_eq(&first_mount, &rewrite.original.place.directory) {
        // The temporary file was made on the first mount, and has to follow.
        let moved = temp_file::create(rewrite, Purpose::Rename)?;
        let zeroes = rewrite.original.zeroes();
        let cancellation = &rewrite.settings.cancellation;
        moved.fill_from(&content.temp.file, content.len, zeroes, cancellation, WRITING)?;
        content.temp = moved;
    }

    let mut new = NewFile::make(content, Some(entry.part(Part::New)), rewrite)?;
    let mut old = None;
    let operation = if new.falls_back {
        turn_to_in_place(&mut new.content, &mut old, &mut entry, rewrite)?;
        Operation::WriteInPlace(new.content)
    } else {
        note_new_file(&mut entry, &new.file)?;
        Operation::Rename(new.content)
    };
    unsynced.push(new.file);
    Ok(Work { operation, old, entry })
}

/// Gives a file that was to be renamed the parts for a write in place.
pub(super) fn turn_to_in_place(
    new: &mut NamedContent,
    old: &mut Option<SavedFile>,
    entry: &mut Entry,
    rewrite: &mut Rewrite,
) -> Step<()> {
    // A hard link would see our writes.
    if let Some(mut link) = old.take_if(|old| old.is_link()) {
        link.name.remove().during(KEEPING)?;
    }
    if old.is_none() {
        *old = Some(copy_old_file(entry, Part::Old, Extent::Whole, rewrite)?);
    }
    new.name.move_to(entry.part(Part::Copy)).during(KEEPING)?;
    entry.after = after_change_in_place(rewrite);
    Ok(())
}

fn for_write_in_place(
    content: &NewContent,
    location: Location,
    rewrite: &mut Rewrite,
    unsynced: &mut Unsynced,
    log: &mut Log,
) -> Step<Work> {
    let mut entry = start_entry(location, rewrite, log)?;
    let old = copy_old_file(&entry, Part::Old, Extent::Whole, rewrite)?;

    let NewContent { temp: source, len, common, is_source } = content;
    let zeroes = rewrite.original.zeroes();
    let cancellation = &rewrite.settings.cancellation;
    let directory = entry.private.directory.open().during(KEEPING)?;
    let copy = TempFile::copy_of(&source.file, *len, zeroes, &directory, cancellation, KEEPING)?;
    if let (true, Some(source)) = (is_source, &rewrite.source) {
        source.verify_content()?;
    }
    let named = copy.into_named(*len, zeroes, Some(entry.part(Part::Copy)));
    let (file, name) = named.during(KEEPING)?;
    temp::make_usable(&file).during(KEEPING)?;
    unsynced.push(file);

    entry.after = after_change_in_place(rewrite);
    let operation = Operation::WriteInPlace(NamedContent { name, differing: *common..*len });
    Ok(Work { operation, old: Some(old), entry })
}

fn for_permissions(location: Location, rewrite: &mut Rewrite, log: &mut Log) -> Step<Work> {
    let mut entry = start_entry(location, rewrite, log)?;
    let old = copy_old_file(&entry, Part::Mode, Extent::Metadata, rewrite)?;
    entry.after = after_change_in_place(rewrite);
    Ok(Work { operation: Operation::SetPermissions, old: Some(old), entry })
}

fn copy_old_file(
    entry: &Entry,
    part: Part,
    extent: Extent,
    rewrite: &mut Rewrite,
) -> Step<SavedFile> {
    let at = entry.part(part);
    let copy = SavedFile::copy(&entry.place, &at.directory, Some(&at), extent, rewrite, KEEPING)?;
    copy.ok_or(Cause::Conflict(Conflict::Removed))
}

/// What the journal says of a file after a change in place. Only the permissions are read, since
/// the content is compared with the parts. The other fields are filled in from the old file.
fn after_change_in_place(rewrite: &Rewrite) -> Option<FullFingerprint> {
    let old = rewrite.original.fingerprint()?;
    let permissions = old.permissions.with(rewrite.metadata.overrides);
    Some(FullFingerprint {
        len: old.len,
        modified: old.modified,
        digest: old.head_digest,
        permissions,
    })
}

/// Notes in `entry` what `file`, which is to be renamed into place, is like.
fn note_new_file(entry: &mut Entry, file: &File) -> Step<()> {
    const READING: &str = "read the new content";
    entry.after = Some(FullFingerprint::of(file).during(READING)?);
    entry.identity = sys::identity(file).during(READING)?;
    Ok(())
}

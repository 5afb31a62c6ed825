//! The check after the rename, of the old file that has lost its name.
//!
//! A program that takes no lock can write between our last comparison and the rename, or keep
//! the file open as a logger does. Either way its bytes land in the old inode. We can still
//! reach that, through our descriptor or a hard link.

use std::fs::File;
use std::io;
use std::path::PathBuf;

use crate::cancel::Cancellation;
use crate::commit::method::Method;
use crate::commit::pending::Pending;
use crate::commit::saved::Aside;
use crate::error::cause::{Cause, During, Failure, Step};
use crate::error::{EndState, Result};
use crate::fs::copy::Source;
use crate::fs::durability::Durability;
use crate::fs::fingerprint::{QuickFingerprint, read_head};
use crate::fs::names::Unique;
use crate::fs::staging::{beside_or_temp, in_first_usable};
use crate::fs::transfer;
use crate::original::Original;
use crate::original::writers::{Writers, stays_open};
use crate::outcome::Warnings;
use crate::rewrite::Rewrite;
use crate::settings::KeepInode;
use crate::sys::{self, Stat, if_present};

const LOOKING: &str = "look at the old file once more";
const KEEPING: &str = "keep the old file";

/// Whether a program keeps the old file open for writing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Logger {
    None,
    /// It had a writer just before the rename.
    Suspected,
    Found,
    /// A lease has shown one that `/proc` does not, and cannot be tried again.
    Unseen,
}

/// The files for which `has_writer` stays true. They all share one wait.
fn with_lasting_writer<'a>(
    files: impl Iterator<Item = &'a mut Pending>,
    has_writer: fn(&Pending, &Writers) -> bool,
) -> Vec<&'a mut Pending> {
    let mut left: Vec<_> = files.collect();
    stays_open(&mut || {
        let writers = Writers::default();
        left.retain(|file| has_writer(file, &writers));
        !left.is_empty()
    });
    left
}

/// With `KeepInode::Auto`, a file that has a logger is written in place.
pub(crate) fn spare_loggers(files: &mut [Pending]) {
    let may_turn = |file: &&mut Pending| {
        file.method == Method::Rename && file.rewrite.settings.commit.keep_inode == KeepInode::Auto
    };
    let has_writer = |file: &Pending, writers: &Writers| file.rewrite.original.has_writer(writers);
    for file in with_lasting_writer(files.iter_mut().filter(may_turn), has_writer) {
        file.attempt(&mut |file| {
            file.method = if file.may_fall_back()? { Method::InPlace } else { file.method };
            Ok(())
        });
    }
}

/// Warns of each program that still writes to an old file.
pub(crate) fn find_loggers(files: &mut [Pending]) {
    let is_replaced = |file: &&mut Pending| file.is_changed && file.method.changes_names();
    let writers = Writers::default();
    for file in with_lasting_writer(files.iter_mut().filter(is_replaced), writes_to_old_file) {
        let Some(old) = file.rewrite.original.watched() else { continue };
        let (writer, appends) = writers.describe(old.id);
        let text = format!(
            "{writer} still has it open for writing, and what it writes from now on goes to the old file"
        );
        file.rewrite.warnings.add_writer(text, appends);
        file.logger = Logger::Found;
    }
}

fn writes_to_old_file(file: &Pending, writers: &Writers) -> bool {
    let original = &file.rewrite.original;
    original.watched().is_some_and(|old| match (original.held_file(), &file.old) {
        _ if file.logger == Logger::Unseen => true,
        (None, Some(aside)) => aside.has_writer(old.id, writers, file.logger == Logger::Suspected),
        (handle, _) => writers.has_any(old.id, handle, original.capabilities()),
    })
}

/// Fails if the old file has been written to, and keeps it then, or for a logger.
pub(crate) fn check(file: &mut Pending) -> Result<(), Failure> {
    let Rewrite { original, settings, .. } = &*file.rewrite;
    let Some(before) = original.watched().and(original.fingerprint()) else { return Ok(()) };
    let Some(link) = file.old.take_if(|old| old.is_link()) else {
        let handle = original.held_file().filter(|_| original.capabilities().replaces_open_files);
        return handle.map_or(Ok(()), |handle| check_descriptor(original, handle, before));
    };
    let directory = &original.place.directory;
    match link.is_written(before).during(LOOKING) {
        Err(cause) => {
            Err(cause.leaving(link.leave().map_or(EndState::New, EndState::NewWithRecoveryCopy)))
        }
        Ok(true) => {
            let kept = link.keep(Unique::Conflict, directory);
            Err(Cause::LateWrite.leaving(EndState::NewOverLateWrite(Some(kept))))
        }
        Ok(false) if file.logger == Logger::Found && settings.commit.keep_replaced_if_open => {
            file.replaced_copy = Some(link.keep(Unique::StillWritten, directory).into());
            Ok(())
        }
        Ok(false) => {
            file.old = Some(link);
            Ok(())
        }
    }
}

fn check_descriptor(
    original: &Original,
    handle: &File,
    before: QuickFingerprint,
) -> Result<(), Failure> {
    let written = written_through(original, handle, before);
    let Some(now) = written.during(LOOKING).map_err(|cause| cause.leaving(EndState::New))? else {
        return Ok(());
    };
    // The message says that the change is lost if no directory can take the copy.
    let kept = save(original, handle, &now).ok();
    Err(Cause::LateWrite.leaving(EndState::NewOverLateWrite(kept)))
}

/// The old file as it is now, if it has been written to.
fn written_through(
    original: &Original,
    handle: &File,
    before: QuickFingerprint,
) -> io::Result<Option<Stat>> {
    // On 9p a descriptor follows the name, so `fstat` describes whatever has that now, or fails.
    let Some(mut now) = if_present(sys::stat_file(handle))? else { return Ok(None) };
    if now.links > 0 && (now.len, now.modified) != (before.len, before.modified) {
        let by_name = || original.place.stat().map(|it| it.map(|it| (it.len, it.modified)));
        let (first, again, last) = (by_name()?, sys::stat_file(handle)?, by_name()?);
        if first != last || last == Some((again.len, again.modified)) {
            // Its reads still reach the old file, unless a cache ends them at the new length.
            let len = transfer::end_by_reading(handle, before.len)?;
            let grown = original.old().map(|old| Stat { len, ..*old });
            return Ok(grown.filter(|_| len > before.len && ![now.len, again.len].contains(&len)));
        }
        now = again;
    }
    Ok(before.is_outdated_by(&now, &|| read_head(handle, before.len))?.then_some(now))
}

fn save(original: &Original, file: &File, stat: &Stat) -> Step<PathBuf> {
    let source = Source { file, stat, zeroes: original.zeroes(), widest_mode: None };
    in_first_usable(beside_or_temp(&original.place.directory), KEEPING, |directory| {
        let copy = source.copy_into(directory, None, &Cancellation::NEVER, KEEPING)?;
        Durability::Sync.sync_and_close(copy.file, &mut Warnings::default()).during(KEEPING)?;
        Ok(Aside::adopt(copy.name).keep(Unique::Conflict, &directory.known))
    })
}

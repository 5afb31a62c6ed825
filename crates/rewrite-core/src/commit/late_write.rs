//! The second look at the old file, after it has lost its name.
//!
//! A program that takes no lock can write between our last comparison and the rename, or keep
//! the file open as a logger does. Either way its bytes land in the old inode. We can still
//! reach that: on a local disk we have it open, and elsewhere it has a second name.

use std::fs::File;
use std::io;
use std::path::PathBuf;

use super::backup::hidden_place;
use super::rename::Renamed;
use crate::error::cause::{Cause, During, Step};
use crate::error::{EndState, Result};
use crate::options::Settings;
use crate::outcome::Warnings;
use crate::sibling::copy::Original;
use crate::sibling::scratch::{self, TempName, with_free_name};
use crate::sibling::staging::{beside_or_temp, in_first_usable};
use crate::sys::{self, Stat};
use crate::target::writers::{stays_open, warn_of_writer};
use crate::target::{Target, Transaction};

const LOOKING: &str = "look at the old file once more";
const KEEPING: &str = "keep the old file";

/// The old file as we read it, unless changes to it do not matter.
fn watched(transaction: &Transaction) -> Option<Stat> {
    transaction.target.replaced().copied().filter(|_| !transaction.settings.overwrite)
}

pub(super) fn was_written(old: &Stat, now: &Stat) -> bool {
    (old.len, old.modified) != (now.len, now.modified)
}

/// For an old file that has a second name. That name is removed, or the file is kept
/// under a lasting one, which is returned.
pub(super) fn look_by_name(
    transaction: &mut Transaction,
    renamed: &mut Renamed,
) -> Result<Option<PathBuf>> {
    let watched = watched(transaction).filter(|_| !renamed.swap.is_previous_a_copy());
    let (Some(old), Some(link)) = (watched, &renamed.swap.previous) else {
        renamed.swap.make_final(&mut transaction.warnings);
        return Ok(None);
    };
    let Transaction { target, settings, warnings, .. } = transaction;
    let has_writer = || {
        link.open().is_ok_and(|file| target.has_writer(&file))
            || renamed.old_node.as_ref().is_some_and(sys::has_writer)
    };
    // FUSE and NFS keep a name of their own for as long as anyone here has the file open.
    let is_hidden = || {
        !target.is_local() && matches!(link.place.stat(), Ok(Some(now)) if now.links > old.links)
    };
    let is_for_writing = || has_writer() || sys::find_opener(old.id, true).is_some();
    let is_open =
        renamed.has_writer || (stays_open(&|| has_writer() || is_hidden()) && is_for_writing());
    if is_open {
        warn_of_writer(warnings, &old);
    }
    let is_written = match link.stat_afresh().during(LOOKING) {
        Ok(now) => now.is_some_and(|now| was_written(&old, &now)),
        Err(cause) => {
            return Err(
                transaction.fail_leaving(cause, EndState::NewWithRecoveryCopy(link.place.path()))
            );
        }
    };
    if is_written {
        let kept = name_as_conflict(link);
        return Err(
            transaction.fail_leaving(Cause::LateWrite, EndState::NewOverLateWrite(Some(kept)))
        );
    }
    if is_open && settings.keep_replaced_if_open {
        let place = hidden_place(target, &target.place.directory);
        let moved =
            place.directory.open().and_then(|directory| directory.rename(link.name(), &place.name));
        // If it cannot have that name, it keeps the one that it has.
        return Ok(Some(if moved.is_ok() { place.path() } else { link.place.path() }));
    }
    renamed.swap.make_final(warnings);
    Ok(None)
}

/// For an old file that only our descriptor keeps.
pub(super) fn look_by_descriptor(transaction: &mut Transaction) -> Result<()> {
    let (Some(old), Some(file)) = (watched(transaction), transaction.target.held_file()) else {
        return Ok(());
    };
    if stays_open(&|| transaction.target.has_writer(file)) {
        warn_of_writer(&mut transaction.warnings, &old);
    }
    let now = sys::stat_file(file)
        .during(LOOKING)
        .map_err(|cause| transaction.fail_leaving(cause, EndState::New))?;
    if !was_written(&old, &now) {
        return Ok(());
    }
    // The message says that the change is lost if no directory can take the copy.
    let kept = save(&transaction.target, file, &now).ok();
    Err(transaction.fail_leaving(Cause::LateWrite, EndState::NewOverLateWrite(kept)))
}

fn save(target: &Target, file: &File, stat: &Stat) -> Step<PathBuf> {
    // These settings have no cancel, which must not stop the rescue.
    let settings = Settings::default();
    let original = Original { file, stat, zeroes: target.zeroes(), widest_mode: None };
    in_first_usable(beside_or_temp(&target.place.directory), KEEPING, |directory| {
        let mut copy = original.copy_into(directory, &settings, KEEPING)?;
        scratch::sync_and_close(copy.file, &settings, &mut Warnings::default()).during(KEEPING)?;
        copy.name.keep();
        Ok(name_as_conflict(&copy.name))
    })
}

/// Gives it a name of its own, `.rewrite-XXXXXXXX.conflict`, or else leaves it the one that it has.
pub(super) fn name_as_conflict(file: &TempName) -> PathBuf {
    let rename = || -> io::Result<PathBuf> {
        let directory = file.place.directory.open()?;
        let mut is_moved = false;
        let name = with_free_name(".conflict", &mut |name| {
            directory.rename_new(file.name(), name).map(|moved| is_moved = moved)
        })?;
        // The caller reports a failure in any case, and the content is safe under the new name.
        let _ = if is_moved { Ok(()) } else { directory.remove(file.name()) }
            .and_then(|()| directory.sync_names());
        Ok(directory.known.place(&name).path())
    };
    rename().unwrap_or_else(|_| file.place.path())
}

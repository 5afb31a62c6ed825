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
use crate::outcome::{WarningKind, Warnings};
use crate::sibling::copy::Original;
use crate::sibling::scratch::{self, TempName, with_free_name};
use crate::sibling::staging::{beside_or_temp, in_first_usable};
use crate::sys::{self, Stat};
use crate::target::writers::{name_of_writer, stays_open};
use crate::target::{Target, Transaction};

const LOOKING: &str = "look at the old file once more";
const KEEPING: &str = "keep the old file";

/// The old file as we read it, unless changes to it do not matter.
fn watched(transaction: &Transaction) -> Option<Stat> {
    transaction.target.replaced().copied().filter(|_| !transaction.settings.overwrite)
}

fn was_written(old: &Stat, now: &Stat) -> bool {
    (old.len, old.modified) != (now.len, now.modified)
}

fn warn_of_writer(warnings: &mut Warnings, writer: Option<String>) {
    let writer = writer.as_deref().unwrap_or("another program");
    let text = format!(
        "{writer} still has it open for writing, and what it writes from now on goes to the old file"
    );
    warnings.add(WarningKind::OpenForWriting, &text);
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
    let has_writer = || link.open().is_ok_and(|file| target.has_writer(&file));
    // FUSE and NFS keep a name of their own for as long as anyone here has the file open.
    let is_hidden = || {
        !target.is_local() && matches!(link.place.stat(), Ok(Some(now)) if now.links > old.links)
    };
    let mut keeps = false;
    if renamed.has_writer || stays_open(&|| has_writer() || is_hidden()) {
        let writer = name_of_writer(old.id);
        if renamed.has_writer || writer.is_some() || has_writer() {
            warn_of_writer(warnings, writer);
            keeps = settings.keep_replaced_if_open;
        }
    }
    let is_written = match link.place.stat().during(LOOKING) {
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
    if keeps {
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
        warn_of_writer(&mut transaction.warnings, name_of_writer(old.id));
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
fn name_as_conflict(file: &TempName) -> PathBuf {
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
